"""What is not in a table of counts: its absent rows, the holes in its regions, and the time before its first total."""

import dataclasses
import datetime

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.kinds import MOST_CORRECTIONS
from meanfield.tables.options import how_to_set
from meanfield.tables.timeline import NO_TIMES, TimeSeries

HANDFUL = 5  # a count so small that those beside it may well be 0
HIGH = 5  # times what the days since the start could bring at the rate that follows, for a total to be a level


def with_totals_held(series: TimeSeries) -> TimeSeries:
    """To judge what its counts are by: regions that never fall do not make their sum fall where they lack a time."""
    parts = series.parts
    if parts is None:
        return series
    held = parts.ffill()
    falls = (held.diff() < 0).to_numpy().sum()
    if falls > MOST_CORRECTIONS * parts.count().sum():
        return series
    return dataclasses.replace(series, values=held.sum(axis=1))


def with_blanks_of(series: TimeSeries, total: pd.Series | None) -> TimeSeries:
    """A blank new count is 0 where the total beside it stands still, as in WHO's weekly file."""
    if total is None or series.options.gaps:
        return series
    rises = total.diff().fillna(total)
    if (rises.reindex(series.blanks) != 0).any():
        return series
    return dataclasses.replace(series, values=series.values.reindex(series.times, fill_value=0.0), blanks=NO_TIMES)


def with_whole_regions(series: TimeSeries, kind: str) -> TimeSeries:
    """Their sum, where some lack a time that others have. Before its first row, a region has none."""
    parts = series.parts
    if parts is None:
        return series
    has_begun = parts.notna().cummax()
    has_hole = (parts.isna() & has_begun).any(axis=1)
    if not has_hole.any():
        return series
    gaps = series.options.gaps
    if gaps is None:
        warn(
            f"In {series.path}, some regions lack {has_hole.sum()} times that others have, from "
            f"{series.label(has_hole.idxmax(), series.unit)}. They are taken to have had no new counts then. "
            "Confirm that with --gaps zero, or leave those times out with --gaps missing."
        )
    if gaps == "missing":
        parts = parts[~has_hole]
    elif gaps == "interpolate":
        parts = parts.interpolate("index")
    elif gaps == "hold" or kind != "new":
        parts = parts.ffill()
    return dataclasses.replace(series, values=parts.sum(axis=1))


def with_gaps(series: TimeSeries, kind: str, start: datetime.date | None, may_refuse: bool) -> TimeSeries:
    """With the option gaps settled and applied. The date of a peak does not depend on it enough to refuse."""
    absent = _absent(series)
    gaps = series.options.gaps
    if gaps is None and kind == "new" and len(absent):
        inside = absent[(absent > series.values.index[0]) & (absent < series.values.index[-1])]
        if not len(inside) or not _absent_are_zero(series, inside, may_refuse):
            return _doubting_gaps(series, absent)
        gaps = "zero"
    if gaps in (None, "missing") or series.options.span == "since-last":
        return series
    if gaps == "zero" and kind == "new":
        absent = np.union1d(absent, _before_the_first(series, start))
    values = series.values.reindex(np.union1d(series.values.index, absent))
    if gaps == "zero" and kind != "cumulative":
        values = values.fillna(0.0)
    elif gaps == "interpolate":
        values = values.interpolate("index", limit_area="inside")
    else:
        values = values.ffill()
    return dataclasses.replace(series.settle(gaps=gaps), values=values.dropna())


def _absent(series: TimeSeries) -> Array:
    """The times with no value, from its first row to its last."""
    first, last = series.listed
    if series.options.span == "since-last":
        return NO_TIMES
    if series.unit == "month":
        months = pd.date_range(datetime.date.fromordinal(first), datetime.date.fromordinal(last), freq="MS")
        return np.setdiff1d([month.toordinal() for month in months], series.values.index)
    return np.setdiff1d(np.arange(first, last + 1, series.step), series.values.index)


def _before_the_first(series: TimeSeries, start: datetime.date | None) -> Array:
    """A tally that begins with a handful had none before. One that begins with more began to count late."""
    first = series.listed[0]
    if series.unit == "month" or (series.is_dated and start is None):
        return NO_TIMES
    earliest = start.toordinal() + series.lead if start and series.is_dated else series.origin
    late_from = 7 if series.options.span == "day" else 1
    if series.values.iloc[0] > HANDFUL and first - earliest >= late_from:
        return NO_TIMES
    return np.arange(first - series.step, earliest - 1, -series.step)


def _absent_are_zero(series: TimeSeries, absent: Array, may_refuse: bool) -> bool:
    """Whether the table leaves out its zeros: it has none, though its counts are so small that it should."""
    values = series.values
    parts = series.parts
    if parts is not None and parts.isna().any(axis=None) and parts.min(axis=None) == 1:  # each region is a tally
        values = parts.mean(axis=1)
    around = np.interp(absent, values.index, values.rolling(3, center=True, min_periods=1).median())
    means = values.rolling(7, center=True, min_periods=1).mean().clip(lower=1)
    chances = np.exp(-means)  # of a 0, by Poisson's law
    are_among_small_counts = np.mean(around <= 2 * HANDFUL) >= 0.5
    are_zeros_expected = chances.sum() > 0.02 * len(absent)
    if (values == 0).any() or not (are_among_small_counts and are_zeros_expected):
        return False
    if np.prod(1 - chances) < 0.01:  # of no 0 at all, were these a fair sample
        warn(
            f"{series.path} has many small counts but never 0, so its {len(absent)} absent times are taken as 0. "
            "Confirm that with --gaps zero, or set --gaps missing if they were not counted."
        )
        return True
    if not may_refuse or series.options.span != "day":  # a period that is left out distorts no other
        return False
    raise InputError(
        f"{series.path} has no value for {series.label(absent[0], series.unit)}. Its counts there are small and "
        f"never 0, so it may have had none then, or not have been counted. "
        f"{how_to_set('gaps', 'zero', 'missing')}"
    )


def _doubting_gaps(series: TimeSeries, absent: Array) -> TimeSeries:
    times = f"{series.options.span or 'period'}s"
    first = series.label(absent[0], series.unit)
    doubt = (
        f"{series.path} lacks {times}: {len(absent)}, from {first}. They are taken as not counted. Confirm that with "
        "--gaps missing; or set --gaps zero if they had none, or --span since-last if the next count covers them."
    )
    return series.settle(gaps="missing").doubting("gaps", doubt)


def with_first_total(series: TimeSeries, start: datetime.date | None) -> TimeSeries:
    """With the option first_total settled.

    A level has two signs: it is far more than the days since the start could bring, and a steady flow follows.
    """
    totals = series.values
    if series.options.first_total or len(totals) < 3:
        return series.settle(first_total="count")
    first = int(totals.index[0])
    if series.options.span == "day":
        soon = totals.iloc[:8]
        high = float(HIGH)
    else:
        soon = totals.iloc[:3]
        high = HIGH / 2
    rate = (soon.max() - soon.iloc[0]) / (soon.index[-1] - first)
    covered = _time_in_first_total(series, start)
    if covered <= 0 or totals.iloc[0] <= high * covered * rate + 4 * HANDFUL:
        return series.settle(first_total="count")
    found = (
        f"The total in {series.path} is already {totals.iloc[0]:,.0f} on its first day, "
        f"{series.label(first, series.unit)}, far more than it then adds."
    )
    rises = soon.diff().iloc[1:]
    is_steady = rises.median() > 0 and rises.median() > 0.2 * rises.mean()
    if is_steady:
        advice = "That is taken as the level to count from, as by --first-total level. Or set --first-total count."
    else:
        advice = "All of them are counted since the start. To leave them out, set --first-total level."
    return series.settle(first_total="level" if is_steady else "count").doubting("first_total", f"{found} {advice}")


def _time_in_first_total(series: TimeSeries, start: datetime.date | None) -> int:
    """From the scenario's start to the end of the first value's time: in days, or in what the table counts."""
    begins = int(series.values.index[0]) - series.lead
    length = 31 if series.unit == "month" else series.step
    if not series.is_dated:
        return begins + length - series.origin
    if start is None:
        return length
    return begins + length - start.toordinal()
