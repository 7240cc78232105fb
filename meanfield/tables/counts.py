"""What a column of counts means: new, cumulative or active. Decided here, once, from its header and its values."""

import dataclasses
import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError, require_choice, warn
from meanfield.tables.options import how_to_set
from meanfield.tables.reader import Table
from meanfield.tables.timeline import TimeSeries

Kind = Literal["new", "cumulative", "active"]
KINDS: tuple[Kind, ...] = ("active", "new", "cumulative")  # in order of preference, where a file has several
_SAYS: dict[Kind, str] = {
    "active": r"activ|current|prevalen|\bnow\b|\binfectious\b",
    "new": r"\bnew|daily|weekly|inciden|increase|nuevo|diario|nouveau|\bneu",
    "cumulative": r"\bcum|total|acumul|to date",
}
_TOPICS = {
    "deaths": r"death|deceas|\bdead|died|fatal|fallec|muert|deces",
    "recovered": r"recover|cured|recuper|discharg",
    "cases": r"\bcases?\b|cases$|confirm|casos|\bcas\b|\bactiv[eo]s?\b|infect|positiv|inciden",
}
_DERIVED = r"\bper\b|rate|ratio|%|percent|smooth|average|\bavg|mean|100 ?k|\d+ ?days?|\btests?\b|hospital|\bicu\b"
_ADVICE = "Say what they are with --counts new, cumulative or active."


class Counts(NamedTuple):
    series: TimeSeries
    kind: Kind
    line: str  # what was read

    @property
    def cumulative(self) -> pd.Series:
        return self.series.values.cumsum() if self.kind == "new" else self.series.values


def _words(title: str) -> str:
    plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\-]", " ", plain).lower()


def topic_of(title: str) -> str | None:
    return next((topic for topic, pattern in _TOPICS.items() if re.search(pattern, _words(title))), None)


def _kind_in(title: str) -> Kind | None:
    return next((kind for kind, pattern in _SAYS.items() if re.search(pattern, _words(title))), None)


def columns_about(table: Table, topic: str) -> list[int]:
    """Plain counts only: not rates, averages or tests."""
    titles = table.header.titles
    numeric = [] if table.header.is_wide else table.header.numeric_columns
    return [i for i in numeric if topic_of(titles[i]) == topic and not re.search(_DERIVED, _words(titles[i]))]


def read_counts(
    table: Table, topic: str, kind: str | None = None, prefer: tuple[Kind, ...] = (), undated: bool = False
) -> Counts:
    """The table's "cases", "deaths" or "recovered". `kind` is the user's word on what they are.

    `undated` allows counts by period.
    """
    if kind is not None:
        require_choice("kind of counts", kind, KINDS)
    series = table.series(
        _choose_column(table, topic, (kind,) if kind else prefer), prefer_periods=undated and not table.near
    )
    if series.unit == "month" or not (series.is_dated or undated):
        raise InputError(f"{table.path} needs a day or a week for each count. Add a column `date`.")
    held = topic_of(series.title or table.path.stem)
    if topic == "cases" and held in ("deaths", "recovered"):
        if not (table.options.column or table.options.row):
            raise InputError(f"{table.path} holds the {held}, not the cases. Give the file of confirmed cases.")
        warn(f"'{series.title}' counts the {held}, who lag infections by weeks, and is fitted as if it were cases.")
    if topic == "recovered" and _is_cumulative(reported := series.values.loc[: series.values[::-1].ne(0).idxmax()]):
        series = dataclasses.replace(series, values=reported)  # JHU's count drops to 0 where it stopped collecting it
    decided = next((one for one in KINDS if one == kind), None) or _decide(series, topic)
    return Counts(series, decided, series.announce(f"{decided} {'recoveries' if topic == 'recovered' else topic}"))


def _choose_column(table: Table, topic: str, wanted: tuple[str, ...]) -> int | None:
    titles, candidates = table.header.titles, columns_about(table, topic)
    if table.options.column or not candidates:
        return table.value_column(("value", "count"))
    for kind in (*wanted, *KINDS[:2], None, KINDS[2]):
        found = [i for i in candidates if _kind_in(titles[i]) == kind]
        plainest = [i for i in found if re.fullmatch(r"(confirmed )?cases|confirmed", _words(titles[i]))]
        if len(found) == 1 or len(plainest) == 1:
            return (plainest or found)[0]
        if found:
            break
    names = ", ".join(titles[i] for i in found)
    raise InputError(f"{table.path} has several columns that could hold the {topic}: {names}. {how_to_set('column')}")


def _decide(series: TimeSeries, topic: str) -> Kind:
    title = series.title or series.path.stem
    said, rises, where = _kind_in(title), _is_cumulative(series.values), f"The counts '{title}' in {series.path}"
    rises |= said == "cumulative" and series.values.is_monotonic_increasing  # a small town's total may stand still
    if topic != "cases":
        if said == "cumulative" and not rises:
            raise InputError(f"{where} are named as cumulative, but they fall. Correct them, or rename the column.")
        if rises and not said and series.title and series.values.any() and not _levels_off(series.values):
            warn(f"{where} never fall, so they are read as cumulative. If they are not, head them new_{topic}.")
        return "new" if said == "new" or not rises else "cumulative"
    if said == "cumulative" and not rises:
        raise InputError(f"{where} are named as cumulative, but they fall. {_ADVICE}")
    if said and said != "cumulative" and rises and _levels_off(series.values):
        raise InputError(f"{where} are named as {said}, but they level off and never fall, like a total. {_ADVICE}")
    if said:
        return said
    if rises:
        if not _levels_off(series.values) and "confirm" not in title.lower():
            warn(f"{where} never fall, so they are read as cumulative, which may be wrong. {_ADVICE}")
        return "cumulative"
    if not re.search(r"\bcas(es|os)?\b|confirm", _words(title)):
        raise InputError(f"{where} rise and fall, so they could be new cases or active ones. {_ADVICE}")
    if not _is_ragged(series.values):
        warn(f"{where} rise and fall, and are read as new cases. If they are active ones, set --counts active.")
    return "new"


def _is_cumulative(values: pd.Series) -> bool:
    """Allowing for blank days entered as 0, and for a few corrections."""
    reported = values[values != 0]
    if len(reported) < 2:
        return not values.any() or bool(values.iloc[-1])
    steps = np.diff(reported)
    steady = reported.rolling(5, center=True, min_periods=1).median()
    few_falls = (steps < 0).sum() <= max(1, 0.06 * (steps != 0).sum())
    return bool(few_falls and steady.iloc[-1] >= 0.7 * steady.max() and reported.iloc[-1] > reported.iloc[0])


def _levels_off(values: pd.Series) -> bool:
    """Whether the last third adds next to nothing, which no wave does without then falling."""
    return len(values) > 8 and values.iloc[-1] > 0 and values.iloc[-len(values) // 3] > 0.97 * values.iloc[-1]


def _is_ragged(values: pd.Series) -> bool:
    """A flow jumps about from one report to the next, and a stock cannot."""
    high = values > 0.2 * values.quantile(0.95)
    return bool(((values.diff().diff().shift(-1).abs() / values)[high]).median() > 0.15)
