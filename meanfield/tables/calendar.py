"""A scenario's periods, as dates."""

import datetime
from dataclasses import dataclass

import numpy as np

from meanfield.support.arrays import Array

Moment = int | datetime.date


@dataclass(frozen=True)
class Calendar:
    """Converts between dates and periods."""

    start: datetime.date | None
    period_days: int
    horizon: int

    def period_of(self, moment: Moment) -> int:
        """The period that contains a date. It may lie outside the horizon."""
        if isinstance(moment, int):
            return moment
        if self.start is None:
            raise ValueError(
                f"uses the date {moment}, but the scenario has no start date. Set start, like start = 2020-03-17."
            )
        return (moment - self.start).days // self.period_days

    def name_of(self, period: int) -> str:
        return f"period {period} ({self.date_of(period)})" if self.start else f"period {period}"

    def date_of(self, period: int) -> datetime.date:
        assert self.start is not None
        return self.start + datetime.timedelta(days=period * self.period_days)


def span_weights(first_days: Array, end_days: Array, period_days: int, periods: int) -> Array:
    """(spans, periods): each period's part in the mean over a span of days. Days before the start count, as 0."""
    starts = period_days * np.arange(periods)
    overlaps = np.minimum(end_days[:, None], starts + period_days) - np.maximum(first_days[:, None], starts)
    return overlaps.clip(0) / (end_days - first_days)[:, None]
