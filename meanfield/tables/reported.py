"""Counts of cases or deaths as sums over a scenario's periods, for a likelihood.

Days count from the scenario's start, and a span of them runs from its `first` up to its `end`.
"""

import datetime

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar, Moment
from meanfield.tables.counts import Counts
from meanfield.tables.options import how_to_set
from meanfield.tables.timeline import READS, TimeSeries, days_in
from meanfield.tables.unfinished import unfinished_reports


def sums_by_period(
    counts: Counts, calendar: Calendar, weekly: bool, first: Moment | None, last: Moment | None
) -> pd.DataFrame:
    """A row for each count: its `first` and `last` period, the share of their days `covered`, the `count`, and whether
    it is `used`. Those after `last` are kept, to score forecasts by.

    `weekly` adds up days. A whole number for `first` or `last` is in the file's own numbering, if it has no dates.
    """
    series = counts.series
    sums = sums_as_reported(counts, calendar, weekly, first, last)
    if len(sums) > 1 and sums["is_cut_short"].iloc[-1]:  # its weekdays are no fair sample
        if sums["used"].iloc[-1]:
            READS.info(f"The last week of {series.path} is not complete, and is left out.")
        sums = sums.iloc[:-1]
    sums = _whole_counts(series, sums, calendar)
    require_some(series, sums)
    return sums[["first", "last", "covered", "count", "used"]]


def require_some(series: TimeSeries, sums: pd.DataFrame) -> None:
    if not sums["used"].any():
        raise InputError(
            f"No count in {series.path} can be used. It covers {series.span}, and each count must lie wholly inside "
            "the time that is fitted. Change the scenario's start or horizon, or --from and --to."
        )


def sums_as_reported(
    counts: Counts, calendar: Calendar, weekly: bool, first: Moment | None, last: Moment | None
) -> pd.DataFrame:
    """With those that a likelihood cannot use: corrections below 0, fractions, and a last week that `is_cut_short`."""
    series = counts.series
    days = calendar.period_days
    spans = _spans_of(counts, calendar)
    for doubt in series.doubts.values():
        warn(doubt)
    if series.origin and not series.stated.numbering:
        READS.info(f"In {series.path}, {series.unit} 1 is taken as the scenario's first {series.unit}.")
    early = spans["count"][spans["first"] < 0].sum()
    if early > 0:
        warn(f"{series.path} has {early:,.0f} counted before the scenario's start, which are left out.")

    since = 0 if first is None else days_of(first, series, calendar)[0]
    until = np.inf if last is None else days_of(last, series, calendar)[1]
    horizon = (calendar.horizon - 1) * days
    spans = spans[spans["first"] >= max(0, since)]
    if (spans["end"] > horizon).any() and last is None:
        warn(f"{series.path} covers {series.span}, past the horizon of {calendar.horizon}. The rest is left out.")
    _check_alignment(series, spans, calendar)
    _warn_if_unfinished(series, spans, calendar, min(until, horizon))

    step = 7 if weekly and series.options.span != "week" else days
    sums = _merged(spans[spans["end"] <= horizon], step)
    _warn_if_run_together(series, spans, sums, calendar)
    sums["used"] = sums["end"] <= until
    sums["is_cut_short"] = sums["end"] > spans["end"].max()
    return sums.assign(first=sums["first"] // days, last=sums["end"] // days - 1)


def _spans_of(counts: Counts, calendar: Calendar) -> pd.DataFrame:
    """The new counts in each. A total's gap is covered by the next report."""
    series = counts.series
    first, end = series.days_covered(calendar)
    spans = pd.DataFrame({"first": first, "end": end, "count": series.values.to_numpy()})
    if counts.kind == "cumulative":
        spans = spans[(spans["count"] != 0) | (spans["count"].cummax() == 0)]  # a total of 0 after others is a blank
        spans = spans.assign(
            first=spans["end"].shift(fill_value=min(0, first[0])), count=np.diff(spans["count"], prepend=0)
        )
        return spans.iloc[1:] if series.options.first_total == "level" else spans
    if series.options.span == "since-last" and len(spans) > 1:  # the first is taken to cover as long as the second
        return spans.assign(first=spans["end"].shift(fill_value=2 * end[0] - end[1]))
    return spans


def days_of(moment: Moment, series: TimeSeries, calendar: Calendar) -> tuple[int, int]:
    """The first day of a date, or of a number in the series' own numbering, and the day after its last."""
    if isinstance(moment, int):
        length = days_in(series.unit, calendar)
        return (moment - series.origin) * length, (moment - series.origin + 1) * length
    if calendar.start is None:
        raise InputError(f"The date {moment} needs a scenario with a start date. Set start, or give a period.")
    return (moment - calendar.start).days, (moment - calendar.start).days + 1


def _check_alignment(series: TimeSeries, spans: pd.DataFrame, calendar: Calendar) -> None:
    """Each count must be of whole periods. Where the weeks were a guess, another may fit."""
    if calendar.start is None or calendar.period_days == 1 or spans.empty:
        return
    if series.unit == "month":
        raise InputError(
            f"{series.path} has a count a month, and months are not made of the scenario's weeks. Give counts by day "
            'or by week, or use a daily scenario, such as scenario.with_period("day") makes.'
        )
    start = calendar.start
    late = int(spans["end"].iloc[-1]) % 7
    if late and series.has_weekly_dates:
        nearest = start + datetime.timedelta(late if late <= 3 else late - 7)
        raise InputError(
            f"The weeks of {series.path} begin on {nearest:%A}s, and the scenario's "
            f"on {start:%A}s. Set start = {nearest}.{_other_reading(series, late)}"
        )


def _other_reading(series: TimeSeries, late: int) -> str:
    """Advice, if a guess may be why its weeks begin so many days after the scenario's."""
    if series.options.weeks and not series.stated.weeks and late in (1, 6):
        return f" They are read as {series.options.weeks} weeks. If they are not, set --weeks."
    if not series.options.weeks and not series.stated.dated and late == (1 if series.lead else 6):
        side = "start" if series.lead else "end"
        return f" But if each date is its week's {side}, they fit. {how_to_set('dated', side)}"
    return ""


def _warn_if_run_together(series: TimeSeries, spans: pd.DataFrame, sums: pd.DataFrame, calendar: Calendar) -> None:
    """Each Monday's report of a weekend ties two weeks that begin on Mondays together."""
    longest = (sums["end"] - sums["first"]).max()
    if calendar.start and longest > 14 + (spans["end"] - spans["first"]).iloc[1:].max():
        weekday = int((spans["end"] % 7).mode().iloc[-1])
        warn(
            f"Reports in {series.path} straddle the scenario's weeks, so up to {longest // 7} weeks make one count, "
            f"which says little. Set start = {calendar.start + datetime.timedelta(weekday - 7)}, or use days."
        )


def _warn_if_unfinished(series: TimeSeries, spans: pd.DataFrame, calendar: Calendar, until: float) -> None:
    low = unfinished_reports(spans)
    if not low:
        return
    end = int(spans["first"].iloc[-low])  # of the complete counts
    if end >= until:
        return
    if series.is_dated:
        to = str(calendar.date_of(0) + datetime.timedelta(end - 1))
    else:
        _, ends = series.days_covered(calendar)
        to = str(series.values.index[ends <= end][-1])
    warn(
        f"The counts after {to} in {series.path} fall far below those before them, and may be incomplete. If so, the "
        f"epidemic would seem to be ending. To leave them out, set --to {to}."
    )


def _merged(spans: pd.DataFrame, step: int) -> pd.DataFrame:
    """Spans that share a step of so many days become one, of whole steps."""
    grid = spans.assign(
        days=spans["end"] - spans["first"],
        first=spans["first"] // step,
        end=(spans["end"] + step - 1) // step,  # rounded up
    )
    is_new = grid["first"] >= grid["end"].shift(fill_value=-1)
    sums = grid.groupby(is_new.cumsum()).agg({"first": "min", "end": "max", "count": "sum", "days": "sum"})
    sums[["first", "end"]] *= step
    return sums.assign(covered=sums["days"] / (sums["end"] - sums["first"]))


def _whole_counts(series: TimeSeries, sums: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    used = sums[sums["used"]]
    negative = used[used["count"] < 0]
    if len(negative):
        period = int(negative["first"].iloc[0])
        noun = "counts" if len(negative) > 1 else "count"
        warn(
            f"{series.path} has {len(negative)} negative {noun}, the first in "
            f"{calendar.name_of(period)}. They are taken as missing. Those before them may be too high."
        )
    if (used["count"] % 1 != 0).any():
        warn(
            f"{series.path} has counts that are not whole, which are rounded. Smoothed data make intervals too narrow."
        )
    return sums[sums["count"] >= 0].round({"count": 0})
