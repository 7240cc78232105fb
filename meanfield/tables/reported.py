"""Counts of cases or deaths as sums over a scenario's periods, for a likelihood.

Days count from the scenario's start, and a span of them runs from its `first` up to its `end`.
"""

import datetime
import re

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar, Moment
from meanfield.tables.counts import Counts
from meanfield.tables.timeline import READS, TimeSeries


def sums_by_period(
    counts: Counts, calendar: Calendar, weekly: bool, first: Moment | None, last: Moment | None
) -> pd.DataFrame:
    """A row for each count: its `first` and `last` period, the share of their days `covered`, the `count`, and whether
    it is `used`. Those after `last` are kept, to score forecasts by.

    `weekly` adds up days. A whole number for `first` or `last` is in the file's own numbering, if it has no dates.
    """
    series, days = counts.series, calendar.period_days
    clock = _Clock(counts, calendar)
    spans = clock.spans(counts)
    if (early := spans["count"][spans["first"] < 0].sum()) > 0:
        warn(f"{series.path} has {early:,.0f} counted before the scenario's start, which are left out.")
    spans = spans[spans["first"] >= (0 if first is None else max(0, clock.days_of(first)[0]))]
    if (spans["end"] > (calendar.horizon - 1) * days).any() and last is None:
        warn(f"{series.path} covers {series.span}, past the horizon of {calendar.horizon}. The rest is left out.")
    sums = _merged(spans[spans["end"] <= (calendar.horizon - 1) * days], 7 if weekly and clock.length == 1 else days)
    clock.check_alignment(spans)
    sums["used"] = sums["end"] <= (np.inf if last is None else clock.days_of(last)[1])
    if len(sums) > 1 and sums["end"].iloc[-1] > spans["end"].max():  # its weekdays are no fair sample
        if sums["used"].iloc[-1]:
            READS.info(f"The last week of {series.path} is not complete, and is left out.")
        sums = sums.iloc[:-1]
    sums = _whole_counts(series, sums, calendar)
    if not sums["used"].any():
        raise InputError(
            f"No count in {series.path} can be used. It covers {series.span}, and each count must lie wholly inside "
            "the time that is fitted. Change the scenario's start or horizon, or --from and --to."
        )
    table = sums.assign(first=sums["first"] // days, last=sums["end"] // days - 1)
    return table[["first", "last", "covered", "count", "used"]]


class _Clock:
    """Which days a file's times stand for."""

    def __init__(self, counts: Counts, calendar: Calendar) -> None:
        series = self.series = counts.series
        self.calendar, times, name = calendar, series.values.index.to_numpy(), series.time_name
        self.scale = self.length = {"period": calendar.period_days, "week": 7}.get(series.unit, 1)
        self.origin = int(series.unit in ("week", "day") and series.listed[0] == 1)
        if self.origin:
            READS.info(f"In {series.path}, {series.unit} 1 is taken as the scenario's first {series.unit}.")
        if not series.is_dated:
            return
        if calendar.start is None:
            raise InputError(
                f"{series.path} has dates, but the scenario has no start date. Set start to the day of its first "
                "cases, like start = 2020-03-17."
            )
        self.origin = calendar.start.toordinal()
        if len(times) > 1 and np.gcd.reduce(np.diff(times)) % 7 == 0:
            says_end, says_start = re.search("end|report|daterep", name), re.search("start|begin|week|seman", name)
            at_end = bool(says_end) or (counts.kind == "cumulative" and not says_start)
            self.length, self.origin = 7, self.origin + 6 * at_end
            if not says_end and not says_start:
                warn(
                    f"{series.path} is weekly, and each date is taken as its week's {'last' if at_end else 'first'} "
                    "day. To say which it is, head the dates week_start or week_end."
                )

    def days_of(self, moment: Moment) -> tuple[int, int]:
        if isinstance(moment, int):
            origin, scale = (0, self.calendar.period_days) if self.series.is_dated else (self.origin, self.scale)
            return (moment - origin) * scale, (moment - origin + 1) * scale
        if self.calendar.start is None:
            raise InputError(f"The date {moment} needs a scenario with a start date. Set start, or give a period.")
        return (moment - self.calendar.start).days, (moment - self.calendar.start).days + 1

    def spans(self, counts: Counts) -> pd.DataFrame:
        """A total's gap is covered by the next report, and the first total by all the days since the start."""
        values = counts.series.values
        if counts.kind == "cumulative":
            values = values[(values != 0) | (values.cummax() == 0)]  # a total of 0 after others is a blank
        first = (values.index.to_numpy() - self.origin) * self.scale
        end, count = first + self.length, values.to_numpy()
        if counts.kind == "cumulative":
            first, count = np.append(min(0, first[0]), end[:-1]), np.diff(count, prepend=0)
        return pd.DataFrame({"first": first, "end": end, "count": count})

    def check_alignment(self, spans: pd.DataFrame) -> None:
        start, late = self.calendar.start, int(spans["end"].iloc[-1]) % 7 if len(spans) else 0
        if start and late and self.length == self.calendar.period_days == 7:
            raise InputError(
                f"The weeks of {self.series.path} begin on {start + datetime.timedelta(late):%A}s, and the scenario's "
                f"on {start:%A}s. Set start = {start + datetime.timedelta(late - 7 * (late > 3))}."
            )


def _merged(spans: pd.DataFrame, step: int) -> pd.DataFrame:
    """Spans that share a step of so many days become one, of whole steps."""
    grid = spans.assign(days=spans["end"] - spans["first"], first=spans["first"] // step, end=-(-spans["end"] // step))
    is_new = grid["first"] >= grid["end"].shift(fill_value=-1)
    sums = grid.groupby(is_new.cumsum()).agg({"first": "min", "end": "max", "count": "sum", "days": "sum"})
    sums[["first", "end"]] *= step
    return sums.assign(covered=sums["days"] / (sums["end"] - sums["first"]))


def _whole_counts(series: TimeSeries, sums: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    used = sums[sums["used"]]
    if len(negative := used[used["count"] < 0]):
        period = int(negative["first"].iloc[0]) // calendar.period_days
        warn(
            f"{series.path} has {len(negative)} negative count{'s' * (len(negative) > 1)}, the first in "
            f"{calendar.name_of(period)}. They are taken as missing. Those before them may be too high."
        )
    if (used["count"] % 1 != 0).any():
        warn(
            f"{series.path} has counts that are not whole, which are rounded. Smoothed data make intervals too narrow."
        )
    if partial := int((used["covered"] < 1).sum()):
        warn(f"{series.path} lacks days in {partial} weeks. They are taken as not counted, rather than as 0.")
    return sums[sums["count"] >= 0].round({"count": 0})
