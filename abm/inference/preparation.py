"""From a scenario, priors and data to a likelihood: which counts it can use, and which filter."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.inference.likelihood import FILTERS, Likelihood, beyond_gaussian, check_can_filter
from abm.inference.priors import Prior, values_at
from abm.inference.reports import first_possible
from meanfield import InputError, Scenario, SirmacroError
from meanfield.bridge import DRIFT_KEYS, cells_of, splits_apart, value_at
from meanfield.support import limits
from meanfield.support.errors import quietly, require_choice, warn

MANY_CARRIERS = 100  # the first cases that the Gaussian filter needs to be chosen
FIRST_PARTICLES = 500  # the warm-up then tunes their number
PARTICLES_WITHOUT_PRIORS = 5000  # only a few runs are needed, so they can be more exact


def without_early_counts(data: pd.DataFrame, scenario: Scenario, priors: Sequence[Prior]) -> pd.DataFrame:
    """A count of people who fell ill before period 0 would make every likelihood 0."""
    highest = {prior.key: prior.high for prior in priors}
    earliest = {}
    for name, report in scenario.reports.counted.items():
        longest_delay = highest.get(f"reports.{name}.delay", report.delay)
        earliest[name] = longest_delay + first_possible(scenario, name)
    early = (data["last"] < data["report"].map(earliest)) & (data["count"] > 0)
    if early.any():
        warn(
            f"{data['count'][early].sum():,.0f} cases or deaths are reported too early to come from the first cases, "
            "given the course and the delay. They are left out. To use them, set an earlier start."
        )
    if not (data["used"] & data["report"].isin(earliest))[~early].any():
        raise InputError("Every count comes before the end of its delay. Lower reports.*.delay, or give more data.")
    return data[~early].reset_index(drop=True)


def warn_about_idle_priors(scenario: Scenario, priors: Sequence[Prior], data: pd.DataFrame) -> None:
    keys = [prior.key for prior in priors]
    drifts = scenario.transmission.drift or "transmission.drift" in keys
    reacts = scenario.transmission.reaction or "transmission.reaction" in keys
    for key in keys:
        table, _, rest = key.partition(".")
        name = rest.partition(".")[0]
        lacking = ""
        if table == "reports" and name not in data["report"].to_numpy():
            lacking = f"--{name}"
        elif table == "transmission" and name in DRIFT_KEYS and not drifts:
            lacking = "transmission.drift"
        elif key == "transmission.tolerated" and not reacts:
            lacking = "transmission.reaction"
        if lacking:
            warn(f"Without {lacking}, the data say nothing of {key}, so its posterior is its prior.")


def make_likelihood(
    scenario: Scenario,
    priors: Sequence[Prior],
    data: pd.DataFrame,
    *,
    rule: str,
    filter: str | None,
    agents: int | None,
    particles: int | None,
) -> Likelihood:
    """Of the keys in `priors`. Unless `filter` is given, it is chosen for the scenario at the priors' medians."""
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
    without_files = Scenario.from_dict(scenario.replace(scales).to_dict())
    likelihood = Likelihood(without_files, data, agents, rule, "gaussian", None, scales)

    medians = values_at(priors, np.zeros(len(priors)))
    typical = likelihood.scenario_at(medians)
    check_can_filter(typical, rule, filter)
    if filter is None:
        filter = "particle" if particles or _needs_particles(typical, agents) else "gaussian"
    if filter == "particle":
        usual = FIRST_PARTICLES if priors else PARTICLES_WITHOUT_PRIORS
        likelihood = dataclasses.replace(likelihood, filter="particle", particles=particles or usual)

    try:
        _rehearse(likelihood, medians)
    except SirmacroError:
        if not priors:  # with priors, other values may yet be solved
            raise
    return likelihood


def _needs_particles(scenario: Scenario, agents: int | None) -> bool:
    first_cases = (agents or scenario.population) * cells_of(scenario).first_share
    has_many_cells = len(cells_of(scenario)) > limits.FEW_CELLS
    return first_cases < MANY_CARRIERS or bool(beyond_gaussian(scenario)) or has_many_cells or _starts_apart(scenario)


def _starts_apart(scenario: Scenario) -> bool:
    """Where a mixing keeps the first cases from some cells, the disease gets there by a few cases, and by chance."""
    return bool(splits_apart(scenario)) and not all(cell.initial_share for cell in cells_of(scenario))


def _rehearse(likelihood: Likelihood, values: dict[str, float]) -> None:
    """One cheap run of the filter. This also compiles, once, what every worker would."""
    if likelihood.particles:
        likelihood = dataclasses.replace(likelihood, particles=2)
    with quietly():
        likelihood.filtered(likelihood.design_at(values), 0)


def _check_scales_in_proportion(scenario: Scenario, key: str, scale: float) -> None:
    """The likelihood multiplies the path that it read at `scale`, so half the scale must give half the path."""

    def path_at(value: float) -> np.ndarray:
        return np.array(value_at(scenario.replace({key: value}).to_dict(), key.removesuffix(".scale")))

    if not np.allclose(path_at(scale), 2 * path_at(scale / 2), rtol=1e-3, atol=0):
        raise InputError(
            f"{key} cannot vary, because the file's chances are compounded to the scenario's {scenario.period}s. "
            f"Give it a row a {scenario.period}."
        )
