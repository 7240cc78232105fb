"""A study's data files, each with its own options. What their columns mean is decided in meanfield.tables."""

import datetime
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from meanfield import InputError, TableOptions
from meanfield.support.errors import require_choice, warn
from meanfield.tables import TimeSeries, waves
from meanfield.tables.cells.frames import Frame, Source, opened
from meanfield.tables.changes import as_changes
from meanfield.tables.counts import Counts, measures_of, read_counts
from meanfield.tables.kinds import Kind
from meanfield.tables.options import UnmatchedOption, settled
from meanfield.tables.reader import Table
from meanfield.tables.words import topic_of

Read = TypeVar("Read")
ROLES = ("mobility", "income", "output", "cases", "deaths", "recovered")
USUAL_COLUMNS = {  # of the roles that hold levels. The others hold counts
    "mobility": ("workplaces", "workplace", "mobility", "value"),
    "income": ("income", "output", "gdp", "change", "value"),
    "output": ("output", "gdp", "income", "change", "value"),
}
SHORT_GAP = 6  # days of mobility that are filled in without being asked
IMPOSSIBLE = 0.01  # negative active cases, as a share of their peak, beyond which none are believed
MOST_TITLES = 8  # in a message


class Levels(NamedTuple):
    """Mobility, income or output, with the unit and the base that were stated for it."""

    source: Source | None = None
    unit: str | None = None
    base: float | None = None


class Files:
    """Reads each file in one of the ROLES, and keeps in `lines` how it did.

    An option for all files applies to those in which it names something, and must do so in one. `name` and `start` are
    the scenario's.
    """

    def __init__(
        self, options: TableOptions | Mapping[str, TableOptions] | None, name: str, start: datetime.date | None
    ) -> None:
        by_role = dict(options) if isinstance(options, Mapping) else {"all": options or TableOptions()}
        for role in by_role:
            require_choice("file", role, ("all", *ROLES))
        if not all(isinstance(one, TableOptions) for one in by_role.values()):
            raise InputError("options must be TableOptions, or those by file, like TableOptions(country='Peru').")
        given: dict[str, dict[str, Any]] = {role: settled(one) for role, one in by_role.items()}
        self.shared = given.pop("all", {})
        self.own = given  # by role
        self.name = name
        self.start = start
        self.lines: list[str] = []
        self._roles_read: set[str] = set()
        self._matched: set[str] = set()  # the shared options that named something in a file
        self._unmatched: dict[str, UnmatchedOption] = {}  # the first refusal of each shared option

    def read(
        self, role: str, source: Source | Frame, take: Callable[[Table], Read], ignoring: tuple[str, ...] = ()
    ) -> Read:
        """What `take` finds in the source. It tries again without each shared option that names nothing there.

        `ignoring` are shared options that are not for this file.
        """
        data = opened(source, role)
        own = self._options_of(role)
        shared = {key: value for key, value in self.shared.items() if key not in own and key not in ignoring}
        holds_counts = role not in USUAL_COLUMNS
        dropped: list[str] = []
        while True:
            try:
                found = take(Table(data, TableOptions(**shared, **own), self.name, holds_counts, self.start))
            except InputError as error:
                if not (isinstance(error, UnmatchedOption) and error.option in shared):
                    raise self._explained(error, dropped) from None
                del shared[error.option]
                dropped.append(error.option)
                self._unmatched.setdefault(error.option, error)
            else:
                self._roles_read.add(role)
                self._matched.update(shared)
                return found

    def _options_of(self, role: str) -> dict[str, Any]:
        own = self.own.get(role, {})
        of_cases = self.own.get("cases", {})
        if role in ("deaths", "recovered") and "country" in of_cases:  # they are of the same place as the cases
            return {"country": of_cases["country"]} | own
        return own

    def _explained(self, error: InputError, dropped: list[str]) -> InputError:
        """A dropped option that no file has matched is probably the mistake, so its refusal comes first."""
        for option in dropped:
            if option not in self._matched:
                return InputError(f"{self._unmatched[option]} And without that option: {error}")
        return InputError(str(error))

    def check_all_was_used(self) -> None:
        for option, error in self._unmatched.items():
            if option not in self._matched:
                raise InputError(str(error))
        for role in self.own:
            if role not in self._roles_read:
                raise InputError(f"There are options for the {role}, but no such file is read. Give one, or drop them.")

    def changes(self, role: str, levels: Levels) -> TimeSeries | None:
        """Mobility, income or output, as changes from before the epidemic. None without a file."""
        if levels.source is None:
            return None
        series = self.read(
            role, levels.source, lambda table: table.levels(USUAL_COLUMNS[role], monthly=role != "mobility")
        )
        if role == "mobility":
            series = _with_short_gaps_filled(series)
        changes = as_changes(series, role, levels.unit, levels.base, self.start)
        self.lines.append(changes.line)
        return changes.series

    def cases(self, source: Source, kind: str | None, deaths: Source | None, recovered: Source | None) -> waves.Curve:
        """Active cases if the file has them, or if they follow from deaths and recoveries. Otherwise new cases."""
        given = {"deaths": deaths, "recovered": recovered}
        asks_for_active = deaths is not None or recovered is not None
        table, cases = self._counts("cases", source, kind, prefer=("cumulative",) if asks_for_active else ())
        if cases.kind == "active":
            if asks_for_active:
                raise InputError(f"{table.path} has active cases already. Drop --deaths and --recovered.")
            return waves.active_cases(table.path, cases.series.values)

        kind_is_stated = kind is not None or bool(table.options.counts)
        if asks_for_active or (cases.kind == "cumulative" and not kind_is_stated):
            sources = _sources_of_ended(table, given, required=asks_for_active)
            in_same_table = [role for role, one in sources.items() if one is table.source or _is_same(one, source)]
            curve = self._active(cases, sources, in_same_table) if sources else None
            if curve:
                return curve

        if cases.series.options.span == "since-last":
            return waves.new_cases(table.path, cases.cumulative, True)
        return waves.new_cases(table.path, cases.series.values, cases.kind == "cumulative")

    def reported(self, role: str, source: Source, kind: str | None) -> Counts:
        """New or cumulative counts."""
        self._refuse_rival(role, kind)
        counts = self.read(role, source, lambda table: reported_counts(table, role, kind))
        if counts.kind == "active":
            raise InputError(
                f"{counts.series.path} has active cases, and a likelihood needs new or cumulative ones. Give those."
            )
        self.lines.append(counts.line)
        return counts

    def _refuse_rival(self, role: str, kind: str | None) -> None:
        """The argument yields to an option for one file, and not to one for all."""
        if not kind or "counts" in self.own.get(role, {}):
            return
        for_all = self.shared.get("counts", kind)
        if for_all != kind:
            raise InputError(f"counts is {kind}, and {for_all} in the options. Drop one of them.")

    def _counts(
        self,
        role: str,
        source: Source | Frame,
        kind: str | None,
        prefer: tuple[Kind, ...],
        ignoring: tuple[str, ...] = (),
    ) -> tuple[Table, Counts]:
        self._refuse_rival(role, kind)
        table, counts = self.read(role, source, lambda table: (table, read_counts(table, role, kind, prefer)), ignoring)
        self.lines.append(counts.line)
        return table, counts

    def _active(
        self, cases: Counts, sources: Mapping[str, Source | Frame], in_same_table: list[str]
    ) -> waves.Curve | None:
        """The cases less the deaths and recoveries in `sources`; or None, with a warning, if that is in doubt."""
        path = cases.series.path
        active = cases.cumulative
        for role, source in sources.items():
            # In the table of the cases, a column or a row for all files is that of the cases.
            ignoring = ("column", "row") if role in in_same_table else ()
            table, counts = self._counts(role, source, None, ("cumulative",), ignoring)
            if role in in_same_table and counts.series.title == cases.series.title:
                raise InputError(f"{path} has no column of the {role}. Name it, like --column {role}=HEADER.")
            if role == "recovered" and not counts.series.values.any():
                warn(f"{table.path} reports no recoveries, so new cases are fitted in place of active ones.")
                return None
            active = (active - counts.cumulative).dropna()
        if active.empty:
            raise InputError(f"The cases in {path} share no dates with the deaths and recoveries. Check those files.")
        if active.min() < -IMPOSSIBLE * active.max():
            first_negative = datetime.date.fromordinal(active[active < 0].index[0])
            warn(
                f"Deaths and recoveries exceed the confirmed cases in {path} from "
                f"{first_negative}, so active cases would be negative. These data are in doubt. "
                "New cases are fitted in place of active ones."
            )
            return None
        instead = " If recoveries are undercounted, fit new cases: give --cases alone, with --counts cumulative."
        return waves.active_cases(path, active)._replace(instead=instead)


def reported_counts(table: Table, role: str, kind: str | None) -> Counts:
    """The table's counts, unless it is named as holding others than the `role`.

    Totals come first, because a blank day leaves no doubt in them.
    """
    titles = list(dict.fromkeys(measure.title for measure in table.measures_of_counts()))
    topics = {topic for topic in map(topic_of, titles) if topic}
    if not topics:
        topics = {topic_of(table.path.stem) or role}
    is_chosen = table.options.column or table.options.row
    if role not in topics and not is_chosen:
        found = f" Its counts are {', '.join(titles[:MOST_TITLES])}." if titles else ""
        raise InputError(
            f"{table.path} holds the {min(topics)}, and nothing that is named as {role}.{found} "
            "Check the flag, or give --column."
        )
    return read_counts(table, role, kind, ("cumulative", "new"), undated=True)


def _with_short_gaps_filled(series: TimeSeries) -> TimeSeries:
    """For daily values, if the user has not said what to do about gaps."""
    gaps = np.diff(series.values.index) - 1
    is_daily = series.options.span == "day" and series.is_dated and (gaps == 0).any()
    if is_daily and 0 < gaps.max() <= SHORT_GAP and not series.options.gaps:
        before_first_gap = series.values.index[np.flatnonzero(gaps)[0]]
        first = series.label(before_first_gap + 1, "date")
        warn(f"{series.path} lacks {gaps.sum()} days, from {first}. They are interpolated.")
        return series.settle(gaps="interpolate")
    return series


def _sources_of_ended(table: Table, given: Mapping[str, Source | None], required: bool) -> dict[str, Source | Frame]:
    """Of the deaths and the recovered: as `given`, or else in or beside the table of cases. Empty unless both are."""
    sources = {}
    for role, source in given.items():
        found = _beside(table, role) if source is None else source
        if found is not None:
            sources[role] = found
        elif required:
            raise InputError(
                f"Active cases need the {role} too, and none are in or beside {table.path}. "
                f"Give --{role}, or give --cases alone to fit new cases."
            )
        else:
            return {}
    return sources


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike):
        return Path(one).resolve() == Path(other).resolve()
    return one is other


def _beside(table: Table, role: str) -> Path | Frame | None:
    """The same table if it has such counts, or else JHU's file of that name."""
    if measures_of(table, role):
        return table.source
    sibling = table.path.with_name(table.path.name.replace("confirmed", role))
    return sibling if topic_of(sibling.stem) == role and sibling.exists() else None
