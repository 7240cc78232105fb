"""Futures from draws of a posterior, nested so that their variance can be split by source.

What to forecast is a table of `rows`: a `series`, its `first` and `last` period, and how far that is `ahead` of the
data. A report's series is named like reported_cases.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.execution.parallel import run_tasks
from abm.inference.posterior import Paths, Posterior, PosteriorDesign, future
from abm.inference.reports import OF_REPORTS, draw_reports, expected_reports, report_variance
from abm.settings.design import generator
from abm.settings.memory import core_count
from abm.settings.progress import progress_bar
from experiments.studies.shared.estimates.tables import quantile_table
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

REPORTED = "reported_"

PASTS = 4  # of one draw
WALKS = 2  # of drift from each past
CHANCES = 2  # under each walk
FUTURES = PASTS * WALKS * CHANCES


class Sample(NamedTuple):
    """The futures of one draw. The first of the sizes is the estimate's own population."""

    values: Array  # (rows, FUTURES), in the estimate's own population, with the reports drawn
    means: Array  # (sizes, rows, PASTS, WALKS, CHANCES), before reporting
    noise: Array  # (sizes, rows): the variance that reporting adds


class _Measured(NamedTuple):
    means: Array  # (rows, FUTURES)
    noise: Array


def rows_to_forecast(data: pd.DataFrame, now: int, periods: int, series: Iterable[str]) -> pd.DataFrame:
    """For `periods` from `now`: counts as long as each report's usual ones; and the `series` by period, from 0."""
    tables = []
    if periods > 0:
        for report, counts in data.groupby("report", sort=False):
            usual_length = int((counts["last"] - counts["first"] + 1).mode().iloc[0])
            length = min(periods, usual_length)
            first = np.arange(now, now + periods - length + 1, length)
            tables.append(pd.DataFrame({"series": REPORTED + report, "first": first, "last": first + length - 1}))
    every = np.arange(now + periods)
    for name in series:
        tables.append(pd.DataFrame({"series": name, "first": every, "last": every}))
    rows = pd.concat(tables, ignore_index=True)
    return rows.assign(ahead=rows["last"] + 1 - now)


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
    return rows.join(quantile_table(np.hstack([sample.values for sample in samples])))


def _sample(posterior: Posterior, rows: pd.DataFrame, other_sizes: Sequence[int], key: Any) -> Sample:
    stop = int(rows["last"].max()) + 1
    by_size = []
    with quietly():
        past = posterior.past(key, PASTS)
        outlook = posterior.outlook(past)
        for agents in (None, *other_sizes):
            paths = future(past, outlook, key, stop, walks=WALKS, each=CHANCES, agents=agents)
            by_size.append(_measure(paths, rows))

    rng = generator(key, OF_REPORTS)
    values = by_size[0].means.copy()
    for report in ("cases", "deaths"):
        own = (rows["series"] == REPORTED + report).to_numpy()
        values[own] = draw_reports(outlook.equilibrium.scenario, report, values[own], rng)

    means = np.array([measured.means for measured in by_size])
    noise = np.array([measured.noise for measured in by_size])
    return Sample(values, means.reshape(len(by_size), len(rows), PASTS, WALKS, CHANCES), noise.mean(axis=-1))


def _measure(paths: Paths, rows: pd.DataFrame) -> _Measured:
    design = paths.run.design
    scenario = design.equilibrium.scenario
    means = np.zeros((len(rows), FUTURES))
    noise = np.zeros_like(means)
    for name, own in rows.groupby("series"):
        if name.startswith(REPORTED):
            report = name.removeprefix(REPORTED)
            means[own.index] = expected_reports(scenario, report, design.agents * paths.flows, own.assign(covered=1.0))
            noise[own.index] = report_variance(scenario, report, means[own.index])
        else:
            means[own.index] = design.solution.catalog.read(name, paths.run.records).T
    return _Measured(means, noise)
