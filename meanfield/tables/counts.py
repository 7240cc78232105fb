"""A table's cases, deaths or recoveries, with the whole description of their reading settled."""

import contextlib
import dataclasses
import functools
import re
from typing import NamedTuple, cast

import pandas as pd

from meanfield.support.errors import InputError, quietly, require_choice, warn
from meanfield.tables import absences
from meanfield.tables.kinds import ENDS_HIGH, KINDS, Kind, decide_kind, kind_in
from meanfield.tables.options import how_to_set, refuse_stated
from meanfield.tables.reader import Measure, Table
from meanfield.tables.spans import with_span
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.words import says, says_only, topic_of

_PLAIN = ("deaths", "recovered", "cases", "infections", "total", *KINDS)
_MOST_NEIGHBOURS = 6  # other series that are read to see whether one is the total of another


class Counts(NamedTuple):
    series: TimeSeries
    kind: Kind
    line: str  # what was read

    @property
    def cumulative(self) -> pd.Series:
        return self.series.values.cumsum() if self.kind == "new" else self.series.values


def measures_of(table: Table, topic: str) -> list[Measure]:
    return [measure for measure in table.measures_of_counts() if topic_of(measure.title) == topic]


def read_counts(
    table: Table, topic: str, kind: str | None = None, prefer: tuple[Kind, ...] = (), undated: bool = False
) -> Counts:
    """The table's "cases", "deaths" or "recovered". `kind` is the user's word on what they are, as the option is.

    `undated` allows counts by period, and by month.
    """
    stated = _stated_kind(table, kind)
    measure = _choose(table, topic, wanted=(stated, None) if stated else prefer)
    prefer_periods = undated and not table.near
    series = table.series(measure, prefer_periods)
    _check_topic(table, series, topic)
    _check_is_a_count(table, series.title, is_for_sums=undated)
    if topic == "recovered":
        series = _until_abandoned(series)

    @functools.cache  # they are read only if needed, and then once
    def neighbours() -> list[pd.Series]:
        return _neighbours(table, topic, measure, prefer_periods)

    decided = stated or decide_kind(
        absences.with_totals_held(series),
        topic,
        usual="new" if table.is_series else None,
        by_neighbour=lambda: _shown_by(series.values, neighbours()),
    )
    if decided != "cumulative":
        refuse_stated(table.options, f"The counts in {table.path} are not cumulative", "first_total")
    series = absences.with_whole_regions(series.settle(counts=decided), decided)
    if decided == "new" and len(series.blanks):
        total = next((other for other in neighbours() if _adds_up(series.values, other)), None)
        series = absences.with_blanks_of(series, total)
    series = _with_times_settled(table, series, decided, undated)
    series = absences.with_gaps(series, decided, table.near, may_refuse=undated)
    if decided == "cumulative":
        series = absences.with_first_total(series, table.near)
    noun = "recoveries" if topic == "recovered" else topic
    return Counts(series, decided, series.announce(f"{decided} {noun}"))


def _with_times_settled(table: Table, series: TimeSeries, kind: Kind, undated: bool) -> TimeSeries:
    """With the options span, dated and numbering."""
    series = with_span(series, kind)
    if undated and series.options.span == "day" and says(series.title, "weekly", "monthly") and not series.stated.span:
        raise InputError(
            f"{table.path} has '{series.title}' for each day, as a rolling sum would. Give each day's own count. "
            f"If that is what these are: {how_to_set('span', 'day')}"
        )
    if not undated and (series.unit == "month" or not series.is_dated):
        raise InputError(f"{table.path} needs a day or a week for each count. Add a column `date`.")
    if series.is_dated or series.options.numbering:
        return series
    from_one = series.unit != "period" and series.listed[0] == 1 and not table.is_series
    return series.settle(numbering="from-1" if from_one else "from-0")


def _stated_kind(table: Table, kind: str | None) -> Kind | None:
    if kind is not None:
        require_choice("kind of counts", kind, KINDS)
    return cast(Kind | None, table.options.counts or kind)


def _choose(table: Table, topic: str, wanted: tuple[Kind | None, ...]) -> Measure:
    """A title that says no more than what is counted beats one with other words, like `new_cases_imported`."""
    candidates = [] if table.options.column else measures_of(table, topic)
    if not candidates:
        return table.only_measure(("value", "count"))
    candidates = [measure for measure in candidates if says_only(measure.title, *_PLAIN)] or candidates
    for kind in (*wanted, "active", "new", None, "cumulative"):
        found = [measure for measure in candidates if kind_in(measure.title) == kind]
        if found:
            break
    if len(found) == 1:
        return found[0]
    plainest = [measure for measure in found if not says(measure.title, "infections")]
    if len(plainest) == 1:
        return plainest[0]
    option = "row" if found[0].label else "column"
    names = ", ".join(measure.label.text if measure.label else measure.title for measure in found)
    raise InputError(f"{table.path} has several {option}s that could hold the {topic}: {names}. {how_to_set(option)}")


def _check_topic(table: Table, series: TimeSeries, topic: str) -> None:
    held = topic_of(series.title or table.path.stem)
    if topic == "cases" and held in ("deaths", "recovered"):
        if not (table.options.column or table.options.row):
            raise InputError(f"{table.path} holds the {held}, not the cases. Give the file of confirmed cases.")
        warn(f"'{series.title}' counts the {held}, who lag infections by weeks, and is fitted as if it were cases.")


def _check_is_a_count(table: Table, title: str, is_for_sums: bool) -> None:
    """A rate or a rolling sum has its peak in about the right place, and the wrong size."""
    is_by_time = says(title, "day", "week", "month") and not re.search(r"\d", title)  # cases_per_day
    has_a_base = says(title, "derived") and re.search(r"\d", title)
    if has_a_base or says(title, "rate", "percent") or re.search(r"%|100 ?k|\d[ _-]?day", title):
        doubt = f"'{title}' in {table.path} looks like a rate, an average or a rolling sum, and not a count of people."
        if is_for_sums and not (table.options.column or table.options.row):
            raise InputError(f"{doubt} Give plain counts. If that is what these are, name them with --column.")
        warn(doubt)
    elif says(title, "derived") and not is_by_time:
        warn(f"'{title}' in {table.path} may not be plain cases or deaths. Check that it is what you mean to fit.")


def _until_abandoned(series: TimeSeries) -> TimeSeries:
    """JHU's total of recoveries drops to 0 where it stopped collecting it."""
    values = series.values
    if not values.any() or values.iloc[-7:].any():
        return series
    last_reported = values.index[values != 0][-1]
    reported = values.loc[:last_reported]
    if kind_in(series.title) == "new" or reported.iloc[-1] < ENDS_HIGH * reported.max():
        return series
    parts = None if series.parts is None else series.parts.loc[reported.index]
    return dataclasses.replace(series, values=reported, parts=parts)


def _neighbours(table: Table, topic: str, chosen: Measure, prefer_periods: bool) -> list[pd.Series]:
    """The table's other counts of the same thing."""
    if table.header.is_wide and not chosen.label:
        return []
    others = []
    for measure in measures_of(table, topic)[:_MOST_NEIGHBOURS]:
        if measure.column != chosen.column or measure.label != chosen.label:
            with quietly(), contextlib.suppress(InputError):
                others.append(table.series(measure, prefer_periods).values)
    return others


def _adds_up(new: pd.Series, total: pd.Series) -> bool:
    """Whether the total nearly always rises by the new count, where either moves."""
    pairs = pd.concat([new, total.diff()], axis=1).dropna()
    pairs = pairs[pairs.any(axis=1)]
    return len(pairs) > 1 and (pairs.iloc[:, 0] == pairs.iloc[:, 1]).mean() > 0.9


def _shown_by(values: pd.Series, neighbours: list[pd.Series]) -> Kind | None:
    if any(_adds_up(other, values) for other in neighbours):
        return "cumulative"
    return "new" if any(_adds_up(values, other) for other in neighbours) else None
