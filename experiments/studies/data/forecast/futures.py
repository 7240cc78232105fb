"""Futures from draws of a posterior, nested so that their variance can be split by source."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.execution.parallel import run_tasks
from abm.inference.economy import Observed, observed_in, weights_of
from abm.inference.posterior import Paths, Posterior, PosteriorDesign, future
from abm.inference.reports import OF_REPORTS, draw_reports, expected_reports, report_variance
from abm.settings.design import generator
from abm.settings.memory import core_count
from abm.settings.progress import progress_bar
from experiments.studies.data.forecast.rows import REPORTED, is_of_economy
from experiments.studies.shared.estimates.tables import quantile_table
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

PASTS = 4  # of one draw
WALKS = 2  # of drift from each past
CHANCES = 2  # under each walk
FUTURES = PASTS * WALKS * CHANCES
OF_ERRORS = {"output": 1, "mobility": 2}  # the purposes under which a key's generator draws them


class Sample(NamedTuple):
    """The futures of one draw. The first of the sizes is the estimate's own population."""

    values: Array  # (rows, FUTURES), in the estimate's own population, with the reports drawn
    means: Array  # (sizes, rows, PASTS, WALKS, CHANCES), before reporting
    noise: Array  # (sizes, rows): the variance that reporting adds, or the economy's error


class _Measured(NamedTuple):
    means: Array  # (rows, FUTURES)
    noise: Array
    errors: Array  # of the economy, as drawn, less their means


def draw_samples(design: PosteriorDesign, rows: pd.DataFrame, other_sizes: Sequence[int] = ()) -> list[Sample]:
    """One for each of the design's replicates."""
    settings = design.settings
    keys = design.keys(range(settings.replicates))
    tasks = (functools.partial(_sample, design.posterior, rows, other_sizes, key) for key in keys)
    samples = []
    with progress_bar("Draws", settings.replicates, settings.progress) as advance:
        for sample in run_tasks(tasks, settings.workers or core_count(), settings.client, processes=True):
            samples.append(sample)
            advance(1)
    return samples


def with_quantiles(rows: pd.DataFrame, samples: Sequence[Sample]) -> pd.DataFrame:
    return rows.join(quantile_table(values_in(samples)))


def values_in(samples: Sequence[Sample]) -> Array:
    """(rows, futures)."""
    return np.hstack([sample.values for sample in samples])


def _sample(posterior: Posterior, rows: pd.DataFrame, other_sizes: Sequence[int], key: Any) -> Sample:
    stop = max(int(rows["last"].max()) + 1, posterior.likelihood.periods)
    by_size = []
    with quietly():
        past = posterior.past(key, PASTS)
        outlook = posterior.outlook(past)
        economy = observed_in(outlook.equilibrium.scenario, posterior.likelihood.data)
        for agents in (None, *other_sizes):
            paths = future(past, outlook, key, stop, walks=WALKS, each=CHANCES, agents=agents)
            measured = _measure(paths, rows)
            for observed in economy:
                _add_errors(measured, observed, paths, rows, generator(key, OF_ERRORS[observed.report]))
            by_size.append(measured)

    rng = generator(key, OF_REPORTS)
    values = by_size[0].means + by_size[0].errors
    for report in ("cases", "deaths"):
        own = (rows["series"] == REPORTED + report).to_numpy()
        values[own] = draw_reports(outlook.equilibrium.scenario, report, values[own], rows["last"].to_numpy()[own], rng)

    means = np.array([measured.means for measured in by_size])
    noise = np.array([measured.noise for measured in by_size])
    return Sample(values, means.reshape(len(by_size), len(rows), PASTS, WALKS, CHANCES), noise.mean(axis=-1))


def _measure(paths: Paths, rows: pd.DataFrame) -> _Measured:
    """The counts, and the model's own series."""
    design = paths.run.design
    scenario = design.equilibrium.scenario
    means, noise, errors = np.zeros((3, len(rows), FUTURES))
    for name, own in rows.groupby("series"):
        report = name.removeprefix(REPORTED)
        if report == name:
            means[own.index] = design.solution.catalog.read(name, paths.run.records).T
        elif not is_of_economy(name):
            means[own.index] = expected_reports(scenario, report, design.agents * paths.flows, own.assign(covered=1.0))
            noise[own.index] = report_variance(scenario, report, means[own.index], own["last"].to_numpy())
    return _Measured(means, noise, errors)


def _add_errors(
    measured: _Measured, observed: Observed, paths: Paths, rows: pd.DataFrame, rng: np.random.Generator
) -> None:
    """Fill in an economic report, and give the series that it observes the same error."""
    design = paths.run.design
    model = design.solution.catalog.read(observed.series, paths.run.records).T
    errors = observed.errors(model, rng)

    def fill(own: pd.DataFrame, weights: Array) -> None:
        measured.means[own.index] = weights @ (observed.share * model + errors.means)
        measured.noise[own.index] = np.diag(weights @ errors.variances @ weights.T).clip(0)[:, None]
        measured.errors[own.index] = weights @ (errors.drawn - errors.means)

    spans = rows[rows["series"] == REPORTED + observed.report]
    if len(spans):
        fill(spans, weights_of(design.equilibrium.scenario, spans, len(model)))
    by_period = rows[rows["series"] == observed.series]
    fill(by_period, np.eye(len(model))[by_period["first"]] / observed.share)
