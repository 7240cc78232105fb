"""How the economy is reported: as the mean change of a series over a span of days, with an error that persists.

    report = mean over the span of (share × the model's change + error)

The error is a random walk by period, whose sd over a month is the report's `sd`. It starts a month before period 0.
In `data`, such a report's `count` is the change, over the days from `first_day` up to `end_day`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from meanfield import Scenario
from meanfield.bridge import Catalog, span_weights
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

SERIES_OF = {"output": "output_change", "mobility": "onsite_hours_change"}  # by report
MONTH = 365.25 / 12  # days

# A report's parts of the Gaussian filter's state: its error, its last period's value, and its sum over the span so far.
PARTS = 3
ERROR, LATEST, SUM = range(PARTS)


class Errors(NamedTuple):
    """By period, of a report's error given the data and some paths of the model."""

    means: Array  # (periods, R)
    variances: Array  # (periods, periods): their covariance, which is the same for all
    drawn: Array  # (periods, R)


class Observed:
    """One report's data. The K spans do not overlap, and no two end in one period."""

    def __init__(self, scenario: Scenario, report: str, rows: pd.DataFrame) -> None:
        law = getattr(scenario.reports, report)
        self.report = report
        self.series = SERIES_OF[report]
        self.share = law.share
        self.first_variance = law.sd**2
        self.step_variance = law.sd**2 * scenario.period_days / MONTH
        self.values = rows["count"].to_numpy()
        self.first = rows["first"].to_numpy()
        self.last = rows["last"].to_numpy()
        self.weights = weights_of(scenario, rows, self.last[-1] + 1)  # (K, periods to its last)

    def _covariance(self, periods: int) -> Array:
        return self.first_variance + self.step_variance * np.minimum.outer(np.arange(periods), np.arange(periods))

    @cached_property
    def _whitening(self) -> Array:
        """(K, K), lower triangular: it turns the spans' errors into independent standard normals."""
        root = np.linalg.cholesky(self.weights @ self._covariance(self.weights.shape[1]) @ self.weights.T)
        return linalg.solve_triangular(root, np.eye(len(root)), lower=True)

    def log_density(self, span: int, model: Array) -> Array:
        """(R,): of one span's value given the earlier ones, where the model's means over the spans are (K, R)."""
        row = self._whitening[span]
        surprise = row @ (self.values[:, None] - self.share * model)
        return np.log(row[span] / np.sqrt(2 * np.pi)) - surprise**2 / 2

    def errors(self, model: Array, rng: np.random.Generator) -> Errors:
        """For the model's series (periods, R), which may go on after the data."""
        periods = len(model)
        weights = np.pad(self.weights, ((0, 0), (0, periods - self.weights.shape[1])))
        prior = self._covariance(periods)
        gain = prior @ weights.T @ self._whitening.T @ self._whitening
        means = gain @ (self.values[:, None] - self.share * weights @ model)

        # A free walk, less what its own means over the spans would have told of it, has the law of the rest.
        sds = np.sqrt([self.first_variance, *[self.step_variance] * (periods - 1)])
        free = np.cumsum(sds[:, None] * rng.standard_normal(model.shape), axis=0)
        return Errors(means, prior - gain @ weights @ prior, means + free - gain @ weights @ free)


def weights_of(scenario: Scenario, rows: pd.DataFrame, periods: int) -> Array:
    """(rows, periods): each period's part in a span's mean."""
    return span_weights(rows["first_day"].to_numpy(), rows["end_day"].to_numpy(), scenario.period_days, periods)


def observed_in(scenario: Scenario, data: pd.DataFrame) -> list[Observed]:
    if "first_day" not in data:
        return []
    reports = data["report"].to_numpy()
    return [Observed(scenario, report, data[reports == report]) for report in SERIES_OF if report in reports]


@by_address
class Spans(NamedTuple):
    """E reports, for the Gaussian filter. A period that two spans share is summed for the earlier, and carried."""

    loads: Array  # (E, rows of the record): with which those add up to share × (1 + the model's change)
    shares: Array  # (E,)
    step_variances: Array  # (E,)
    opens: Array  # (E, T): whether a span's sum starts afresh
    carried: Array  # (E, T): there, the weight of the period before
    weights: Array  # (E, T)
    values: Array  # (E, T): of the span that ends with it, or NaN


def spans_of(economy: list[Observed], catalog: Catalog, periods: int) -> Spans:
    shape = (len(economy), periods)
    spans = Spans(
        loads=np.zeros((len(economy), len(catalog.layout) if economy else 0)),
        shares=np.array([observed.share for observed in economy], float),
        step_variances=np.array([observed.step_variance for observed in economy], float),
        opens=np.zeros(shape, bool),
        carried=np.zeros(shape),
        weights=np.zeros(shape),
        values=np.full(shape, np.nan),
    )
    for e, observed in enumerate(economy):
        spans.loads[e, catalog.rows_of(observed.series)] = observed.share / catalog.level_before(observed.series)
        spans.values[e, observed.last] = observed.values
        free_from = 0
        for first, last, weights in zip(observed.first, observed.last, observed.weights, strict=True):
            opens = max(first, free_from)
            spans.opens[e, opens] = True
            spans.carried[e, opens] = weights[first] if opens > first else 0.0
            spans.weights[e, opens : last + 1] = weights[opens : last + 1]
            free_from = last + 1
    return spans
