"""`estimate`: from files of counts to the posterior of scenario keys."""

import dataclasses
import functools
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.inference import diagnostics
from abm.inference import sampling as inference
from abm.inference.likelihood import FILTERS, MANY_CARRIERS, Likelihood, check_can_filter
from abm.inference.posterior import Posterior
from abm.inference.priors import Prior, read_priors
from abm.inference.reports import draw_reports, expected_reports, first_possible
from abm.settings.design import generator, keys_of
from abm.settings.options import Settings
from experiments.storage.checkpoint import Work, resumable
from experiments.storage.estimate_files import FILTER_VERSION, OF_DATA, watches_flow
from experiments.storage.files import write_file as write_file
from experiments.storage.identity import identity_of
from experiments.storage.study_folder import append_point as append_point
from experiments.storage.study_folder import read_points as read_points
from experiments.studies.data.files import Files
from experiments.studies.shared import carried_drift
from experiments.studies.shared.estimates import Estimate, described, quantile_table
from experiments.studies.shared.study import noting_warnings
from meanfield import InputError, Scenario, SirmacroError, TableOptions
from meanfield.scenario.overrides import value_at
from meanfield.scenario.policy_paths import check_period
from meanfield.solving.solver import warn_about_r0
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import quietly, require_choice, warn
from meanfield.tables.calendar import Moment
from meanfield.tables.cells.frames import Source
from meanfield.tables.reported import sums_by_period

LIKELIHOOD_RULE = "feedback"
LIKELIHOOD_PARTICLES = 5000  # where nothing varies
BAND_DRAWS, BAND_PATHS = 40, 25


def estimate(
    scenario: Scenario,
    *,
    cases: Source | None = None,
    deaths: Source | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    agents: int | None = None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
    weekly: bool = False,
    counts: str | None = None,
    options: TableOptions | Mapping[str, TableOptions] | None = None,
    filter: str | None = None,
    particles: int | None = None,
    chains: int = 4,
    draws: int | None = None,
    ess: int = 400,
    seed: int | None = None,
    rule: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | Callable[[], Path] | None = None,
) -> Estimate:
    """The posterior of the keys in `vary` given reported counts; with nothing to vary, the log-likelihood.

    cases, deaths: a file, a DataFrame, or a Series by period or by date, whose counts are new unless its name or
        `counts` say otherwise. The scenario's `reports` say how they arise.
    vary: by dotted key, its prior: (low, high), (low, high, "log") or (low, high, "normal", mean, sd).
    agents: the population, if it is not the scenario's.
    first, last: the dates or periods to use. Later counts are kept, to score forecasts by.
    weekly: add up days into weeks, which removes the pattern of weekdays.
    counts: "new" or "cumulative", where the files leave that open. `options` are as for `fit`.
    filter: "particle" or "gaussian". By default the second, unless there are few first cases or `particles` are given.
    draws: of each chain after its warm-up. By default they go on until the effective sample of every key is `ess`.
    rule: of the likelihood and of all that is forecast from it; "feedback" by default,
        since "markov" takes several times as long.
    checkpoint: a file for finished work, from which the same call, with the same seed, resumes. With more `draws` or
        `ess`, it goes on from the chains there.
    seed, workers, client, progress: as for `simulate`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"estimate takes a Scenario, not {scenario!r}. Make one with sirmacro.load('peru').")
    settings = Settings(
        agents or 1, 1, seed, "counts", rule or LIKELIHOOD_RULE, workers=workers, client=client, progress=progress
    )
    limits = {"agents": (agents, 1, 10**15), "particles": (particles, 2, 10**7), "chains": (chains, 2, 64)}
    whole: dict[str, Any] = {}
    for name, (value, *ends) in (limits | {"draws": (draws, 8, 10**6), "ess": (ess, 20, 10**5)}).items():
        with named(name):
            whole[name] = None if value is None else check_whole(value, *ends)
    with noting_warnings() as noted:
        priors = read_priors(scenario, vary or {})
        files = Files(options, scenario.name, scenario.start)
        data = _read(files, scenario, {"cases": cases, "deaths": deaths}, counts, weekly, first, last)
        data = _after_delay(data, scenario, priors)
        likelihood = _likelihood(scenario, priors, data, settings.rule, filter, whole["agents"], whole["particles"])
        target = inference.Target(likelihood, priors)
        how = [likelihood.filter, settings.seed, settings.rule]
        own = identity_of(scenario, data, priors, whole | {"draws": None, "ess": None}, how)
        recipe = [scenario.to_toml(), data.to_csv(), priors, whole, *how]
        earlier = None if watches_flow(scenario) else hashlib.sha256(repr(recipe).encode()).hexdigest()
        work = Work(settings, resumable(checkpoint, own, earlier), bool(priors))
        if priors:
            tune = likelihood.filter == "particle" and not particles
            posterior, table = inference.sample(target, work, whole["chains"], whole["draws"], whole["ess"], tune)
            results: dict[str, Any] = {"posterior": table.to_dict("index")}
        else:
            posterior, results = inference.without_priors(likelihood, work)
        fit, drift = _bands_and_drift(posterior, data, work)
        diagnostics.warn_about_fit(fit)
        warn_about_r0(posterior.fitted)
    about = {
        "seed": settings.seed,
        "read": files.lines,
        "warnings": noted,
        "results": results,
        "given": scenario.to_toml(),
        "drift": drift,
        "filter_version": FILTER_VERSION,
    }
    return described(posterior, fit, about | {"priors": [dataclasses.asdict(prior) for prior in priors]})


def _read(
    files: Files, scenario: Scenario, sources: Mapping[str, Source | None], kind: str | None, weekly: bool, *ends: Any
) -> pd.DataFrame:
    with named("The first or last day to use"):
        first, last = (None if end is None else check_period(end) for end in ends)
    tables = []
    for report, source in sources.items():
        if source is not None:
            counts = files.reported(report, source, kind)
            tables.append(sums_by_period(counts, scenario.calendar, weekly, first, last).assign(report=report))
    if not tables:
        raise InputError("There are no data. Give --cases, --deaths or both.")
    files.check_all_was_used()
    return pd.concat(tables, ignore_index=True)[[*OF_DATA, "used"]].astype({"count": float})


def _after_delay(data: pd.DataFrame, scenario: Scenario, priors: Sequence[Prior]) -> pd.DataFrame:
    """A count of people who fell ill before period 0 would make every likelihood 0."""
    longest = {prior.key: prior.high for prior in priors}
    delays = {name: longest.get(f"reports.{name}.delay", report.delay) for name, report in scenario.reports}
    delays = {name: delay + first_possible(scenario, name) for name, delay in delays.items()}
    early = (data["last"] < data["report"].map(delays)) & (data["count"] > 0)
    if early.any():
        warn(
            f"{data['count'][early].sum():,.0f} cases or deaths are reported too early to come from the first cases, "
            "given the course and the delay. They are left out. To use them, set an earlier start."
        )
    if not data["used"][~early].any():
        raise InputError("Every count comes before the end of its delay. Lower reports.*.delay, or give more data.")
    return data[~early].reset_index(drop=True)


def _likelihood(
    scenario: Scenario,
    priors: Sequence[Prior],
    data: pd.DataFrame,
    rule: str,
    filter: str | None,
    agents: int | None,
    particles: int | None,
) -> Likelihood:
    if filter is not None:
        require_choice("filter", filter, FILTERS)
    if filter == "gaussian" and particles:
        raise InputError("The Gaussian filter has no particles. Drop --particles, or --filter.")
    if agents and any(prior.key == "population" for prior in priors):
        raise InputError("--agents fixes the population, so it cannot vary too. Drop one of them.")
    # A path's file is read once, so that workers and a stored estimate do not need it.
    scales = {prior.key: prior.high for prior in priors if prior.key.endswith(".scale")}
    for key, scale in scales.items():
        _check_scales_in_proportion(scenario, key, scale)
    alone = Scenario.from_dict(scenario.replace(scales).to_dict())
    likelihood = Likelihood(alone, data.loc[data["used"], OF_DATA], agents, rule, "gaussian", None, scales)
    middle = inference.Target(likelihood, priors).values(np.zeros(len(priors)))
    typical = likelihood.scenario_at(middle)
    check_can_filter(typical, rule, filter)
    first_cases = (agents or typical.population) * typical.disease.initial_share
    is_small = first_cases < MANY_CARRIERS or typical.policy.trigger or particles
    if filter == "particle" or (filter is None and is_small):
        particles = particles or (inference.FIRST_PARTICLES if priors else LIKELIHOOD_PARTICLES)
        likelihood = dataclasses.replace(likelihood, filter="particle", particles=particles)
    try:
        with quietly():  # this also compiles, once, what every worker would
            dataclasses.replace(likelihood, particles=particles and 2).filtered(likelihood.design_at(middle), 0)
    except SirmacroError:
        if not priors:
            raise
    return likelihood


def _check_scales_in_proportion(scenario: Scenario, key: str, scale: float) -> None:
    path = key.removesuffix(".scale")
    full, half = (np.array(value_at(scenario.replace({key: at}).to_dict(), path)) for at in (scale, scale / 2))
    if not np.allclose(full, 2 * half, rtol=1e-3, atol=0):
        raise InputError(
            f"{key} cannot vary, because the file's chances are compounded to the scenario's {scenario.period}s. "
            f"Give it a row a {scenario.period}."
        )


def _draw_past(posterior: Posterior, data: pd.DataFrame, key: Any) -> tuple[list[list[int]], Array]:
    """Of one draw: new reports of the same epidemic, and its log contact rates."""
    with quietly():
        past = posterior.past(key, BAND_PATHS)
    design, rng, drawn = past.run.design, generator(key, 0), []
    for report, counts in data.groupby("report", sort=False):
        means = expected_reports(design.equilibrium.scenario, report, design.agents * past.flows, counts)
        drawn += draw_reports(design.equilibrium.scenario, report, means, rng).tolist()
    return drawn, carried_drift.log_rates(past)


def _bands_and_drift(posterior: Posterior, data: pd.DataFrame, work: Work) -> tuple[pd.DataFrame, list[float]]:
    used, keys = data[data["used"]], keys_of(work.settings.seed, range(BAND_DRAWS if posterior.keys else 10))
    counts, rates = zip(
        *work.afresh([functools.partial(_draw_past, posterior, used, key) for key in keys]), strict=True
    )
    fit = data.join(quantile_table(np.hstack(counts)).set_axis(used.index))
    return fit, carried_drift.of_medians(posterior, rates)
