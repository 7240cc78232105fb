"""A fit's files, each with its own options. What their columns mean is decided in meanfield.tables."""

import datetime
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from meanfield import InputError, TableOptions
from meanfield.support.errors import require_choice, warn
from meanfield.tables import waves
from meanfield.tables.cells.frames import Frame, Source, opened
from meanfield.tables.changes import Changes, as_changes
from meanfield.tables.counts import Counts, measures_of, read_counts
from meanfield.tables.kinds import Kind
from meanfield.tables.options import UnmatchedOption, settled
from meanfield.tables.reader import Table
from meanfield.tables.words import topic_of

Read = TypeVar("Read")
ROLES = ("mobility", "income", "cases", "deaths", "recovered")
USUAL_COLUMNS = {
    "mobility": ("workplaces", "workplace", "mobility", "value"),
    "income": ("income", "output", "gdp", "change", "value"),
}
SHORT_GAP = 6  # days of mobility that are filled in without being asked
IMPOSSIBLE = 0.01  # negative active cases, as a share of their peak, beyond which none are believed


class Files:
    """An option for all files applies to those in which it names something, and must do so in one."""

    def __init__(
        self, options: TableOptions | Mapping[str, TableOptions] | None, name: str, start: datetime.date | None
    ) -> None:
        by_role = dict(options) if isinstance(options, Mapping) else {"all": options or TableOptions()}
        for role in by_role:
            require_choice("file", role, ("all", *ROLES))
        if not all(isinstance(one, TableOptions) for one in by_role.values()):
            raise InputError("options must be TableOptions, or those by file, like TableOptions(country='Peru').")
        given: dict[str, dict[str, Any]] = {role: settled(one) for role, one in by_role.items()}
        self.shared, self.own = given.pop("all", {}), given
        self.name, self.start = name, start
        self.lines: list[str] = []
        self._used: set[str] = set()  # the roles read, and the shared options that named something
        self._unmatched: dict[str, UnmatchedOption] = {}

    def read(
        self, role: str, source: Source | Frame, take: Callable[[Table], Read], ignoring: tuple[str, ...] = ()
    ) -> Read:
        data = opened(source, role)
        own = self.own.get(role, {})
        if role in ("deaths", "recovered"):  # they are of the same place as the cases
            own = {key: value for key, value in self.own.get("cases", {}).items() if key == "country"} | own
        shared = {key: value for key, value in self.shared.items() if key not in own and key not in ignoring}
        dropped = []
        while True:
            try:
                counted = role not in USUAL_COLUMNS
                found = take(Table(data, TableOptions(**shared, **own), self.name, counted, self.start))
            except InputError as error:
                if isinstance(error, UnmatchedOption) and error.option in shared:
                    del shared[error.option]
                    dropped.append(self._unmatched.setdefault(error.option, error))
                    continue
                unexplained = [str(one) for one in dropped if one.option not in self._used]
                raise InputError(" And without that option: ".join([*unexplained[:1], str(error)])) from None
            self._used |= {role, *shared}
            return found

    def check_all_was_used(self) -> None:
        for option, error in self._unmatched.items():
            if option not in self._used:
                raise InputError(str(error))
        for role in self.own.keys() - self._used:
            raise InputError(f"There are options for the {role}, but no such file is read. Give one, or drop them.")

    def changes(self, role: str, path: Source, unit: str | None, base: float | None) -> Changes:
        series = self.read(role, path, lambda table: table.levels(USUAL_COLUMNS[role], monthly=role == "income"))
        gaps = np.diff(series.values.index) - 1
        is_daily = series.options.span == "day" and series.is_dated and len(gaps) and gaps.min() == 0
        if role == "mobility" and is_daily and 0 < gaps.max() <= SHORT_GAP and not series.options.gaps:
            first = series.label(series.values.index[(gaps > 0).argmax()] + 1, "date")
            warn(f"{series.path} lacks {gaps.sum()} days, from {first}. They are interpolated.")
            series = series.settle(gaps="interpolate")
        changes = as_changes(series, role, unit, base, self.start)
        self.lines.append(changes.line)
        return changes

    def cases(self, source: Source, kind: str | None, deaths: Source | None, recovered: Source | None) -> waves.Curve:
        """Active cases if the file has them, or if they follow from deaths and recoveries. Otherwise new cases."""
        given = {"deaths": deaths, "recovered": recovered}
        asked = any(one is not None for one in given.values())
        table, cases = self._counts("cases", source, kind, ("cumulative",) if asked else ())
        if cases.kind == "active":
            if asked:
                raise InputError(f"{table.path} has active cases already. Drop --deaths and --recovered.")
            return waves.active_cases(table.path, cases.series.values)
        if asked or (cases.kind == "cumulative" and kind is None and not table.options.counts):
            sources = {role: _beside(table, role) if one is None else one for role, one in given.items()}
            same = [role for role, one in sources.items() if one is table.source or _is_same(one, source)]
            if curve := self._active(cases, sources, same, asked):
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
        if kind and self.shared.get("counts", kind) != kind and "counts" not in self.own.get(role, {}):
            raise InputError(f"counts is {kind}, and {self.shared['counts']} in the options. Drop one of them.")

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
        self, cases: Counts, sources: dict[str, Source | Frame | None], same: list[str], asked: bool
    ) -> waves.Curve | None:
        """`same` are the roles whose source is that of the cases."""
        path, active = cases.series.path, cases.cumulative
        if lacking := [role for role, source in sources.items() if source is None]:
            if asked:
                raise InputError(
                    f"Active cases need the {lacking[0]} too, and none are in or beside {path}. "
                    f"Give --{lacking[0]}, or give --cases alone to fit new cases."
                )
            return None
        for role, source in sources.items():
            assert source is not None
            table, counts = self._counts(role, source, None, ("cumulative",), ("column", "row") * (role in same))
            if role in same and counts.series.title == cases.series.title:
                raise InputError(f"{path} has no column of the {role}. Name it, like --column {role}=HEADER.")
            if role == "recovered" and not counts.series.values.any():
                warn(f"{table.path} reports no recoveries, so new cases are fitted in place of active ones.")
                return None
            active = (active - counts.cumulative).dropna()
        if active.empty:
            raise InputError(f"The cases in {path} share no dates with the deaths and recoveries. Check those files.")
        if active.min() < -IMPOSSIBLE * active.max():
            warn(
                f"Deaths and recoveries exceed the confirmed cases in {path} from "
                f"{datetime.date.fromordinal(active.lt(0).idxmax())}, so active cases would be negative. These data "
                "are in doubt. New cases are fitted in place of active ones."
            )
            return None
        instead = " If recoveries are undercounted, fit new cases: give --cases alone, with --counts cumulative."
        return waves.active_cases(path, active)._replace(instead=instead)


def reported_counts(table: Table, role: str, kind: str | None) -> Counts:
    """Totals come first, because a blank day leaves no doubt in them."""
    titles = {measure.title: topic_of(measure.title) for measure in table.measures_of_counts()}
    topics = {topic for topic in titles.values() if topic} or {topic_of(table.path.stem) or role}
    if role not in topics and not (table.options.column or table.options.row):
        found = f" Its counts are {', '.join(list(titles)[:8])}." * bool(titles)
        raise InputError(
            f"{table.path} holds the {min(topics)}, and nothing that is named as {role}.{found} "
            "Check the flag, or give --column."
        )
    return read_counts(table, role, kind, ("cumulative", "new"), undated=True)


def _is_same(one: object, other: object) -> bool:
    are_paths = isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike)
    return one is other or (are_paths and Path(str(one)).resolve() == Path(str(other)).resolve())


def _beside(table: Table, role: str) -> Path | Frame | None:
    """The same table if it has such counts, or else JHU's file of that name."""
    if measures_of(table, role):
        return table.source
    sibling = table.path.with_name(table.path.name.replace("confirmed", role))
    return sibling if topic_of(sibling.stem) == role and sibling.exists() else None
