"""An estimate's numbers: `pose` reads the data and sets up the likelihood, and `compute` draws from the posterior."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.inference import diagnostics, sampling
from abm.inference.likelihood import Likelihood
from abm.inference.posterior import Posterior
from abm.inference.predictive import DrawnPast, draw_past
from abm.inference.preparation import make_likelihood, without_early_counts
from abm.inference.priors import Prior, read_priors
from abm.settings.design import keys_of
from experiments.storage.estimate_files import OF_DATA
from experiments.studies.data.files import Files
from experiments.studies.shared.estimates import carried_drift
from experiments.studies.shared.estimates.tables import quantile_table
from meanfield import InputError, Scenario, TableOptions
from meanfield.scenario.policy.paths import check_period
from meanfield.solving.solver import warn_about_r0
from meanfield.support.checks import named
from meanfield.tables.calendar import Moment
from meanfield.tables.cells.frames import Source
from meanfield.tables.reported import sums_by_period

BAND_DRAWS = 40  # whose pasts give the bands around the data
BAND_DRAWS_WITHOUT_PRIORS = 10


@dataclass(frozen=True)
class Sources:
    """The counts, and how to read them. Each field is the argument of `estimate`."""

    cases: Source | None = None
    deaths: Source | None = None
    first: Moment | str | None = None
    last: Moment | str | None = None
    weekly: bool = False
    counts: str | None = None
    options: TableOptions | Mapping[str, TableOptions] | None = None


@dataclass(frozen=True)
class Sizes:
    """Each is the argument of `estimate`. Checkpoints are known by these fields, in this order."""

    agents: int | None
    particles: int | None
    chains: int
    draws: int | None
    ess: int


@dataclass(frozen=True)
class Problem:
    scenario: Scenario  # as it was given
    priors: list[Prior]
    data: pd.DataFrame  # OF_DATA, and whether each count is `used` or kept to score forecasts by
    read: list[str]  # how each file was read
    likelihood: Likelihood
    sizes: Sizes


@dataclass(frozen=True)
class Estimation:
    problem: Problem
    seed: int
    posterior: Posterior
    answer: pd.DataFrame | sampling.LikelihoodValue  # the posterior table; or, if nothing varies, the log-likelihood
    fit: pd.DataFrame  # the data, with the quantiles of what the posterior expects of each count that was used
    drift: list[float]  # as carried_drift describes


def pose(
    scenario: Scenario,
    sources: Sources,
    vary: Mapping[str, Sequence[Any]],
    sizes: Sizes,
    rule: str,
    filter: str | None = None,
) -> Problem:
    priors = read_priors(scenario, vary)
    files = Files(sources.options, scenario.name, scenario.start)
    data = without_early_counts(_read_counts(files, sources, scenario), scenario, priors)
    used = data.loc[data["used"], OF_DATA]
    likelihood = make_likelihood(
        scenario, priors, used, rule=rule, filter=filter, agents=sizes.agents, particles=sizes.particles
    )
    return Problem(scenario, priors, data, files.lines, likelihood, sizes)


def _read_counts(files: Files, sources: Sources, scenario: Scenario) -> pd.DataFrame:
    with named("The first or last day to use"):
        first = None if sources.first is None else check_period(sources.first)
        last = None if sources.last is None else check_period(sources.last)
    tables = []
    for report, source in (("cases", sources.cases), ("deaths", sources.deaths)):
        if source is not None:
            counts = files.reported(report, source, sources.counts)
            sums = sums_by_period(counts, scenario.calendar, sources.weekly, first, last)
            tables.append(sums.assign(report=report))
    if not tables:
        raise InputError("There are no data. Give --cases, --deaths or both.")
    files.check_all_was_used()
    data = pd.concat(tables, ignore_index=True)
    return data[[*OF_DATA, "used"]].astype({"count": float})


def compute(problem: Problem, work: sampling.Work) -> Estimation:
    answer: pd.DataFrame | sampling.LikelihoodValue
    if problem.priors:
        posterior, answer = _sample(problem, work)
    else:
        posterior, answer = sampling.without_priors(problem.likelihood, work)

    used = problem.data[problem.data["used"]]
    pasts = _draw_pasts(posterior, used, work)
    bands = quantile_table(np.hstack([past.counts for past in pasts]))
    fit = problem.data.join(bands.set_axis(used.index))
    drift = carried_drift.of_medians(posterior, [past.log_rates for past in pasts])

    diagnostics.warn_about_fit(fit)
    warn_about_r0(posterior.fitted)
    return Estimation(problem, work.settings.seed, posterior, answer, fit, drift)


def _sample(problem: Problem, work: sampling.Work) -> tuple[Posterior, pd.DataFrame]:
    sizes = problem.sizes
    target = sampling.Target(problem.likelihood, problem.priors)
    tune = problem.likelihood.filter == "particle" and sizes.particles is None
    return sampling.sample(target, work, chains=sizes.chains, draws=sizes.draws, ess=sizes.ess, tune=tune)


def _draw_pasts(posterior: Posterior, used: pd.DataFrame, work: sampling.Work) -> list[DrawnPast]:
    draws = BAND_DRAWS if posterior.keys else BAND_DRAWS_WITHOUT_PRIORS
    keys = keys_of(work.settings.seed, range(draws))
    return work.afresh([functools.partial(draw_past, posterior, used, key) for key in keys])
