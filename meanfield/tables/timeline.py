"""A series as read from a file, and its values by period of a scenario."""

import dataclasses
import datetime
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set

READS = logging.getLogger("sirmacro.reads")  # a line at level INFO for each series read, which commands show
NO_TIMES = np.array([], int)


@dataclass(frozen=True)
class TimeSeries:
    path: Path
    values: pd.Series  # sorted; indexed by a date's ordinal for the units "date" and "month", else by a count from 0
    unit: str  # "date", "month", "period", "week" or "day"
    title: str
    in_percent: bool
    options: TableOptions  # the description of its reading: those stated, and those that the table settles
    listed: tuple[int, int]  # the first and last time in the file, with a value or without
    place: str = ""
    time_name: str = ""  # the header of the times
    stated: TableOptions = field(default_factory=TableOptions)
    blanks: Array = field(default_factory=NO_TIMES.copy)  # the times with no value
    parts: pd.DataFrame | None = None  # the regions that it is the sum of
    doubts: Mapping[str, str] = field(default_factory=dict)  # by option: a warning for whoever relies on it

    def settle(self, **found: Any) -> "TimeSeries":
        """With these options, unless they are None. What was stated stays, or is refused if the table rules it out."""
        for name in ("span", "dated"):
            stated = getattr(self.options, name)
            if stated and found.get(name) not in (None, stated):
                raise UnmatchedOption(
                    name, f"The times in {self.path} show that {name} is {found[name]}, not {stated}. Drop the option."
                )
        open_ones = {name: value for name, value in found.items() if getattr(self.options, name) is None}
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **open_ones))

    def doubting(self, option: str, warning: str) -> "TimeSeries":
        return dataclasses.replace(self, doubts={**self.doubts, option: warning})

    @property
    def times(self) -> Array:
        """Of all its rows, with a value or without."""
        return np.union1d(self.values.index, self.blanks)

    def moved_to(self, times: Array) -> "TimeSeries":
        """With others in place of its `times`."""
        new = pd.Series(times, self.times)
        values = self.values.set_axis(new[self.values.index].to_numpy())
        blanks = new[self.blanks].to_numpy()
        return dataclasses.replace(self, values=values, blanks=blanks, listed=(int(times[0]), int(times[-1])))

    @property
    def step(self) -> int:
        """From one time to the next, unless they are months."""
        return 7 if self.has_weekly_dates else 1

    @property
    def lead(self) -> int:
        """How many days before its date a value's time begins."""
        return 6 if self.options.dated == "end" else 0

    @property
    def origin(self) -> int:
        """The number of the scenario's first period, day or week, if it has no dates."""
        return 1 if self.options.numbering == "from-1" else 0

    def days_covered(self, calendar: Calendar) -> tuple[Array, Array]:
        """Each value's first day and the one after its last, counted from the scenario's start."""
        times = self.values.index.to_numpy()
        if not self.is_dated:
            length = days_in(self.unit, calendar)
            return (times - self.origin) * length, (times - self.origin + 1) * length
        if calendar.start is None:
            raise InputError(
                f"{self.path} has dates, but the scenario has no start date. Set start, like start = 2020-03-17."
            )
        starts = times - self.lead - calendar.start.toordinal()
        if self.unit == "month":
            return starts, starts + np.array([pd.Timestamp.fromordinal(time).days_in_month for time in times])
        return starts, starts + self.step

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
        return self.unit == "date" and self.options.span == "week"

    @property
    def span(self) -> str:
        return " to ".join(self.label(time, self.unit) for time in self.values.index[[0, -1]])

    def announce(self, meaning: str) -> str:
        """Log what was read, in one line, and return it."""
        column = f"'{self.title}'" if self.title else "its values"
        low, high = _brief(self.values.min()), _brief(self.values.max())
        place = f"{self.place}, " if self.place else ""
        line = f"Read {self.path}: {place}{column} as {meaning}, {self.span}, from {low} to {high}."
        READS.info(line)
        return line

    def by_day(self, calendar: Calendar, first: int = 0, last: int | None = None) -> NDArray[np.float64]:
        """A value for each day of the horizon, NaN outside the file's span and outside the days `first` to `last`.

        A weekly or monthly value holds for its whole week or month.
        """
        days = np.arange(calendar.horizon * calendar.period_days)
        starts, ends = self.days_covered(calendar)
        # One of its own times begins on the day time × scale − offset.
        scale = 1 if self.is_dated else days_in(self.unit, calendar)
        offset = self.values.index[0] * scale - starts[0]
        latest = np.maximum(np.searchsorted(starts, days, "right") - 1, 0)  # for each day, the last value to begin
        wanted = days >= first
        if last is not None:
            wanted &= days <= last
        inside = wanted & (days >= starts[0]) & (days < ends[-1])
        missing = inside & (days >= ends[latest])
        if missing.any() and not self.options.gaps:
            first_missing = ends[latest[missing.argmax()]]
            gap = self.label((first_missing + offset) // scale, self.unit)
            raise InputError(
                f"{self.path} has a gap: there is no value for {gap}. Add it, or have gaps filled. "
                f"{how_to_set('gaps', 'hold', 'interpolate', 'zero')}"
            )
        listed = (days >= self.listed[0] * scale - offset) & (days <= self.listed[1] * scale - offset)
        if (wanted & listed & ~inside).any() and inside.any():
            warn(f"{self.path} has empty values at its start or end. It is read as covering only {self.span}.")
        values = self.values.to_numpy()[latest]
        if self.options.gaps == "interpolate":
            middles = (starts + ends - 1) / 2
            values = np.where(missing, np.interp(days, middles, self.values.to_numpy()), values)
        elif self.options.gaps == "zero":
            values = np.where(missing, 0.0, values)
        return np.where(inside, values, np.nan)


def days_in(unit: str, calendar: Calendar) -> int:
    """The length of what a table counts. Unless that is days or weeks, it is the scenario's period."""
    return {"day": 1, "week": 7}.get(unit, calendar.period_days)


def _brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def mean_by_period(daily: NDArray[np.float64], calendar: Calendar) -> NDArray[np.float64]:
    """Over the days that have a value; NaN for a period with none."""
    days = daily.reshape(calendar.horizon, -1)
    known = np.count_nonzero(~np.isnan(days), axis=1)
    mean = np.nansum(days, axis=1) / np.where(known > 0, known, np.nan)
    lowest, highest = np.fmin.reduce(days, axis=1), np.fmax.reduce(days, axis=1)
    return np.where(lowest == highest, highest, mean)  # seven equal days keep their exact value
