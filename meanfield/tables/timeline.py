"""A series as read from a file, and its values by period of a scenario."""

import datetime
import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar
from meanfield.tables.options import TableOptions, how_to_set

READS = logging.getLogger("sirmacro.reads")  # a line at level INFO for each series read, which commands show


@dataclass(frozen=True)
class TimeSeries:
    path: Path
    values: pd.Series  # sorted; indexed by a date's ordinal for the units "date" and "month", else by a count from 0
    unit: str  # "date", "month", "period", "week" or "day"
    title: str
    in_percent: bool
    options: TableOptions
    listed: tuple[int, int]  # the first and last time in the file, with a value or without
    place: str = ""
    time_name: str = ""  # the simplified header of the times

    @staticmethod
    def label(time: int, unit: str) -> str:
        if unit not in ("date", "month"):
            return f"{unit} {time}"
        return datetime.date.fromordinal(time).strftime("%B %Y" if unit == "month" else "%Y-%m-%d")

    @property
    def is_dated(self) -> bool:
        return self.unit in ("date", "month")

    @property
    def has_weekly_dates(self) -> bool:
        times = self.values.index.to_numpy()
        return bool(self.unit == "date" and len(times) > 1 and np.gcd.reduce(np.diff(times)) % 7 == 0)

    @property
    def span(self) -> str:
        return " to ".join(self.label(time, self.unit) for time in self.values.index[[0, -1]])

    def announce(self, meaning: str) -> str:
        """Log what was read, in one line, and return it."""
        column = f"'{self.title}'" if self.title else "its values"
        low, high = (
            f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" for value in self.values.agg(["min", "max"])
        )
        place = f"{self.place}, " if self.place else ""
        line = f"Read {self.path}: {place}{column} as {meaning}, {self.span}, from {low} to {high}."
        READS.info(line)
        return line

    def by_day(self, calendar: Calendar, first: int = 0, last: int | None = None) -> NDArray[np.float64]:
        """A value for each day of the horizon, NaN outside the file's span and outside the days `first` to `last`.

        A weekly or monthly value holds for its whole week or month.
        """
        if self.is_dated and calendar.start is None:
            raise InputError(
                f"{self.path} has dates, but the scenario has no start date. Set start, like start = 2020-03-17."
            )
        origin = calendar.start.toordinal() if calendar.start and self.is_dated else 0
        days = np.arange(calendar.horizon * calendar.period_days)
        scale = {"period": calendar.period_days, "week": 7}.get(self.unit, 1)
        starts = self.values.index.to_numpy() * scale - origin
        ends = starts + self._lengths(scale)
        latest = np.maximum(np.searchsorted(starts, days, "right") - 1, 0)
        wanted = (days >= first) & (days <= (days[-1] if last is None else last))
        inside = wanted & (days >= starts[0]) & (days < ends[-1])
        values, missing = self.values.to_numpy()[latest], inside & (days >= ends[latest])
        if missing.any() and not self.options.gaps:
            gap = self.label((ends[latest[missing.argmax()]] + origin) // scale, self.unit)
            raise InputError(
                f"{self.path} has a gap: there is no value for {gap}. Add it, or have gaps filled. {how_to_set('gaps')}"
            )
        listed = (days >= self.listed[0] * scale - origin) & (days <= self.listed[1] * scale - origin)
        if (wanted & listed & ~inside).any() and inside.any():
            warn(f"{self.path} has empty values at its start or end. It is read as covering only {self.span}.")
        if self.options.gaps == "interpolate":
            values = np.where(missing, np.interp(days, (starts + ends - 1) / 2, self.values.to_numpy()), values)
        return np.where(inside, values, np.nan)

    def _lengths(self, scale: int) -> NDArray[np.int64]:
        """How many days each value stands for."""
        times = self.values.index.to_numpy()
        if self.unit == "month":
            return np.array([pd.Timestamp.fromordinal(time).days_in_month for time in times])
        return np.full(len(times), 7 if self.has_weekly_dates else scale)


def mean_by_period(daily: NDArray[np.float64], calendar: Calendar) -> NDArray[np.float64]:
    """Over the days that have a value; NaN for a period with none."""
    days = daily.reshape(calendar.horizon, -1)
    known, highest = ~np.isnan(days), np.fmax.reduce(days, axis=1)
    mean = np.nansum(days, axis=1) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)
    return np.where(highest == np.fmin.reduce(days, axis=1), highest, mean)  # seven equal days keep their exact value
