"""`read`: how a table is understood, and its values by period, with no model run."""

import dataclasses
import datetime
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.studies.data.files import Files, reported_counts
from experiments.studies.data.read.report import describe_reading
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, TableOptions
from meanfield.scenario.policy_paths import check_period
from meanfield.support.checks import check_date, named
from meanfield.support.errors import quietly, require_choice, suggest, warn
from meanfield.tables.calendar import Calendar, Moment
from meanfield.tables.cells.frames import Frame, Source, opened
from meanfield.tables.counts import Counts
from meanfield.tables.kinds import kind_in
from meanfield.tables.options import settled
from meanfield.tables.reader import Table
from meanfield.tables.reported import days_of, require_some, sums_as_reported
from meanfield.tables.timeline import TimeSeries, mean_by_period
from meanfield.tables.words import topic_of

HOLDS = ("cases", "deaths", "recovered", "levels")
MOST_PERIODS = 100_000


def read(
    source: Source,
    options: TableOptions | None = None,
    *,
    of: str | None = None,
    start: datetime.date | str | None = None,
    period: str | None = None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
    **stated: str | int,
) -> pd.DataFrame:
    """A file's, a Series' or a DataFrame's values by period, read as `estimate`, `fit` or a policy would.

    Counts are the new ones in each period; levels and active cases are its mean. `attrs["options"]` are the
    TableOptions that state the whole reading, and `attrs["reading"]` has it in words.

    of: "cases", "deaths", "recovered" or "levels". By default, what the headers say that it holds.
    start, period: the first day of period 0, and "day" or "week". By default, the table's own.
    first, last: the dates or periods to keep.
    stated: any of the TableOptions, like country="Peru".
    """
    known = [field.name for field in dataclasses.fields(TableOptions)]
    if options is not None and not isinstance(options, TableOptions):
        raise InputError(f"options is {options!r}. Give TableOptions, or keywords like country='Peru'.")
    given: dict[str, Any] = dict(settled(options or TableOptions()))
    for name, value in stated.items():
        if name not in known:
            raise InputError(f"read has no argument '{name}'. {suggest(name, known)}")
        if given.setdefault(name, value) != value:
            raise InputError(f"{name} is {value!r}, and {given[name]!r} in the options. Drop one of them.")
    study = study_of(source, {"all": TableOptions(**given)}, None, of, start, period, first, last)
    values = study.tables["values"]
    values.attrs = {"reading": study.summary["reading"], "options": TableOptions(**study.summary["options"])}
    return values


@keeps_warnings
def study_of(
    source: Source,
    options: Mapping[str, TableOptions],
    counts: str | None,
    of: str | None,
    start: datetime.date | str | None,
    period: str | None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
) -> Study:
    if of is not None:
        require_choice("of", of, HOLDS)
    if period is not None:
        require_choice("period", period, ("day", "week"))
    with named("The start, or the first or last day"):
        day_0 = None if start is None else check_date(start)
        since, until = (None if end is None else check_period(end) for end in (first, last))
    data = opened(source, of or "values")
    of = of or _what_it_holds(data, options, counts, day_0)
    files, found = Files(options, "", day_0), None
    if of == "levels":
        if counts:
            raise InputError("Levels are not counts. Drop --counts or --of.")
        series = files.read("mobility", data, lambda table: table.levels(("value",)))
        series.announce("levels")
    else:
        found = files.read(of, data, functools.partial(reported_counts, role=of, kind=counts))
        series = found.series
    files.check_all_was_used()
    calendar = _calendar(series, day_0, period)
    if found is None or found.kind == "active":
        return describe_reading(series, of, _means(series, calendar, since, until), calendar)
    return describe_reading(series, of, _sums(found, calendar, since, until), calendar)


def _what_it_holds(
    data: Path | Frame, options: Mapping[str, TableOptions], counts: str | None, start: datetime.date | None
) -> str:
    if len(roles := [role for role in options if role in HOLDS]) == 1:
        return roles[0]

    def take(table: Table) -> str:
        chosen = table.options.column or table.options.row or ""
        topics = (
            {topic_of(measure.title) for measure in table.measures_of_counts()} if not table.options.column else set()
        )
        if len(topics) > 1 and not topic_of(chosen):
            held = " and ".join(sorted(map(str, topics)))
            raise InputError(f"{table.path} has {held}. Choose with --of, like --of {min(map(str, topics))}.")
        titles = [table.header.titles[i] for i in table.header.numeric_columns if not table.header.is_wide]
        name = "" if isinstance(data, Frame) else table.path.stem
        says_counts = counts or table.options.counts or table.options.regions or kind_in(chosen or " ".join(titles[:2]))
        return topic_of(chosen) or next(iter(topics), None) or topic_of(name) or ("cases" if says_counts else "levels")

    with quietly():
        return Files(options, "", start).read("cases", data, take)


def _calendar(series: TimeSeries, start: datetime.date | None, period: str | None) -> Calendar:
    """Long enough for all its values."""
    days = 7 if (period or series.options.span or "week") == "week" else 1
    if start is None and series.is_dated:
        start = datetime.date.fromordinal(int(series.times[0]) - series.lead)
        if series.options.span == "since-last" and len(series.values) > 1:
            start -= datetime.timedelta(int(np.diff(series.values.index)[0]) - 1)
    calendar = Calendar(start, days, 0)
    end = int(series.days_covered(calendar)[1][-1])
    if not 0 < end <= MOST_PERIODS * days:
        raise InputError(f"{series.path} covers {series.span}, before the start or too long after it. Change --start.")
    return dataclasses.replace(calendar, horizon=end // days + 3)


def _sums(counts: Counts, calendar: Calendar, first: Moment | None, last: Moment | None) -> pd.DataFrame:
    sums = sums_as_reported(counts, calendar, False, first, last)
    require_some(counts.series, sums)
    if corrections := int((sums["used"] & (sums["count"] < 0)).sum()):
        warn(f"{counts.series.path} has corrections below 0 in {corrections} periods. An estimate leaves them out.")
    sums = sums[sums["used"]].rename(columns={"first": "period", "last": "last_period", "count": "value"})
    return sums.set_index("period")[["last_period", "covered", "value"]]


def _means(series: TimeSeries, calendar: Calendar, first: Moment | None, last: Moment | None) -> pd.DataFrame:
    if series.options.counts:  # as in a fit
        series = series.settle(gaps="interpolate")
    first_day = 0 if first is None else days_of(first, series, calendar)[0]
    daily = series.by_day(calendar, first_day, None if last is None else days_of(last, series, calendar)[1] - 1)
    covered = (~np.isnan(daily)).reshape(calendar.horizon, -1).mean(axis=1)
    if not covered.any():
        raise InputError(f"{series.path} covers {series.span}, and nothing between --from and --to. Change them.")
    columns = {"last_period": range(calendar.horizon), "covered": covered, "value": mean_by_period(daily, calendar)}
    return pd.DataFrame(columns).rename_axis("period").dropna()
