"""A reading's numbers: what a table holds, and its values by period."""

import dataclasses
import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.studies.data.files import Files, reported_counts
from meanfield import InputError, TableOptions
from meanfield.support.errors import quietly, warn
from meanfield.tables.calendar import Calendar, Moment
from meanfield.tables.cells.frames import Frame, Source, opened
from meanfield.tables.counts import Counts
from meanfield.tables.kinds import kind_in
from meanfield.tables.reader import Table
from meanfield.tables.reported import days_of, require_some, sums_as_reported
from meanfield.tables.timeline import TimeSeries, mean_by_period
from meanfield.tables.words import topic_of

HOLDS = ("cases", "deaths", "recovered", "levels")
MOST_PERIODS = 100_000
SPARE_PERIODS = 3  # of a calendar, beyond the last whole one with a value


@dataclass(frozen=True)
class Reading:
    """`values` are by first period: the `last_period`, the share of days `covered` and the `value`; after `date` and
    `last_date`, if the calendar has a start.
    """

    series: TimeSeries
    of: str  # one of HOLDS
    calendar: Calendar
    values: pd.DataFrame

    @property
    def are_new(self) -> bool:
        """Whether the values are new counts, which add up. Otherwise they are means."""
        return self.series.options.counts in ("new", "cumulative")


def compute(
    source: Source,
    options: Mapping[str, TableOptions],
    *,
    counts: str | None = None,
    of: str | None = None,
    start: datetime.date | None = None,
    period: str | None = None,
    first: Moment | None = None,
    last: Moment | None = None,
) -> Reading:
    """The arguments are those of `study_of`, once checked."""
    data = opened(source, of or "values")
    of = of or _what_it_holds(data, options, counts, start)
    files = Files(options, "", start)
    found = None
    if of == "levels":
        if counts:
            raise InputError("Levels are not counts. Drop --counts or --of.")
        series = files.read("mobility", data, lambda table: table.levels(("value",)))
        series.announce("levels")
    else:
        found = files.read(of, data, functools.partial(reported_counts, role=of, kind=counts))
        series = found.series
    files.check_all_was_used()

    calendar = _calendar(series, start, period)
    if found is None or found.kind == "active":
        values = _means(series, calendar, first, last)
    else:
        values = _sums(found, calendar, first, last)
    if calendar.start:
        values = _with_dates(values, calendar)
    return Reading(series, of, calendar, values)


def _what_it_holds(
    data: Path | Frame, options: Mapping[str, TableOptions], counts: str | None, start: datetime.date | None
) -> str:
    """One of HOLDS: the role that the options are for, or else what the table seems to hold."""
    roles = [role for role in options if role in HOLDS]
    if len(roles) == 1:
        return roles[0]
    is_file = not isinstance(data, Frame)
    with quietly():
        return Files(options, "", start).read("cases", data, lambda table: _guess(table, is_file, counts))


def _guess(table: Table, is_file: bool, counts: str | None) -> str:
    """From the chosen column or row, or else the headers, or else the file's name, or else any sign of counts."""
    chosen = table.options.column or table.options.row or ""
    topics = set()
    if not table.options.column:
        topics = {topic_of(measure.title) for measure in table.measures_of_counts()}
    if topic := topic_of(chosen):
        return topic
    if len(topics) > 1:
        held = sorted(map(str, topics))
        raise InputError(f"{table.path} has {' and '.join(held)}. Choose with --of, like --of {held[0]}.")
    if topic := next(iter(topics), None):
        return topic
    if is_file and (topic := topic_of(table.path.stem)):
        return topic
    if counts or table.options.counts or table.options.regions or kind_in(chosen or _first_titles(table)):
        return "cases"
    return "levels"


def _first_titles(table: Table) -> str:
    """Of two columns of numbers. In a wide table those are times, and say nothing."""
    header = table.header
    if header.is_wide:
        return ""
    titles = [header.titles[i] for i in header.numeric_columns]
    return " ".join(titles[:2])


def _calendar(series: TimeSeries, start: datetime.date | None, period: str | None) -> Calendar:
    """Long enough for all its values."""
    period = period or series.options.span or "week"
    days = 7 if period == "week" else 1
    if start is None and series.is_dated:
        start = _first_day(series)
    calendar = Calendar(start, days, 0)
    _, ends = series.days_covered(calendar)
    end = int(ends[-1])
    if not 0 < end <= MOST_PERIODS * days:
        raise InputError(f"{series.path} covers {series.span}, before the start or too long after it. Change --start.")
    return dataclasses.replace(calendar, horizon=end // days + SPARE_PERIODS)


def _first_day(series: TimeSeries) -> datetime.date:
    """That its first value covers. A first count since the last is taken to cover as long as the second."""
    day = datetime.date.fromordinal(int(series.times[0]) - series.lead)
    if series.options.span == "since-last" and len(series.values) > 1:
        first, second = series.values.index[:2]
        day -= datetime.timedelta(int(second - first) - 1)
    return day


def _sums(counts: Counts, calendar: Calendar, first: Moment | None, last: Moment | None) -> pd.DataFrame:
    sums = sums_as_reported(counts, calendar, False, first, last)
    require_some(counts.series, sums)
    used = sums[sums["used"]]
    corrections = int((used["count"] < 0).sum())
    if corrections:
        warn(f"{counts.series.path} has corrections below 0 in {corrections} periods. An estimate leaves them out.")
    values = used.rename(columns={"first": "period", "last": "last_period", "count": "value"})
    return values.set_index("period")[["last_period", "covered", "value"]]


def _means(series: TimeSeries, calendar: Calendar, first: Moment | None, last: Moment | None) -> pd.DataFrame:
    if series.options.counts:  # as in a fit
        series = series.settle(gaps="interpolate")
    first_day = 0
    last_day = None
    if first is not None:
        first_day, _ = days_of(first, series, calendar)
    if last is not None:
        _, day_after = days_of(last, series, calendar)
        last_day = day_after - 1
    daily = series.by_day(calendar, first_day, last_day)
    covered = (~np.isnan(daily)).reshape(calendar.horizon, -1).mean(axis=1)
    if not covered.any():
        raise InputError(f"{series.path} covers {series.span}, and nothing between --from and --to. Change them.")
    columns = {"last_period": range(calendar.horizon), "covered": covered, "value": mean_by_period(daily, calendar)}
    return pd.DataFrame(columns).rename_axis("period").dropna()


def _with_dates(values: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    start = pd.Timestamp(calendar.start)
    days = calendar.period_days
    dates = {
        "date": start + pd.to_timedelta(days * values.index, "D"),
        "last_date": start + pd.to_timedelta(days * (values["last_period"] + 1) - 1, "D"),
    }
    return values.assign(**dates)[[*dates, *values.columns]]
