"""A fit's files, each with its own options. What their columns mean is decided in meanfield.tables."""

import dataclasses
import datetime
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from meanfield import InputError, TableOptions
from meanfield.support.errors import require_choice, warn
from meanfield.tables import waves
from meanfield.tables.changes import Changes, as_changes
from meanfield.tables.counts import Counts, Kind, columns_about, read_counts, topic_of
from meanfield.tables.options import UnmatchedOption
from meanfield.tables.reader import Table

FilePath = str | os.PathLike[str]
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
        given = {role: {k: v for k, v in vars(one).items() if v is not None} for role, one in by_role.items()}
        self.shared, self.own = given.pop("all", {}), given
        self.name, self.start = name, start
        self.lines: list[str] = []
        self._used: set[str] = set()  # the roles read, and the shared options that named something
        self._unmatched: dict[str, UnmatchedOption] = {}

    def _read(self, role: str, path: FilePath, take: Callable[[Table], Read], ignoring: tuple[str, ...] = ()) -> Read:
        own = self.own.get(role, {})
        if role in ("deaths", "recovered"):  # they are of the same place as the cases
            own = {key: value for key, value in self.own.get("cases", {}).items() if key == "country"} | own
        shared = {key: value for key, value in self.shared.items() if key not in own and key not in ignoring}
        dropped = []
        while True:
            try:
                counted = role not in USUAL_COLUMNS
                found = take(Table(Path(path), TableOptions(**shared, **own), self.name, counted, self.start))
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

    def changes(self, role: str, path: FilePath, unit: str | None, base: float | None) -> Changes:
        series = self._read(
            role, path, lambda table: table.series(table.value_column(USUAL_COLUMNS[role]), monthly=role == "income")
        )
        gaps = np.diff(series.values.index) - 1
        is_daily = series.unit == "date" and len(gaps) and gaps.min() == 0
        if role == "mobility" and is_daily and 0 < gaps.max() <= SHORT_GAP and not series.options.gaps:
            first = series.label(series.values.index[(gaps > 0).argmax()] + 1, "date")
            warn(f"{series.path} lacks {gaps.sum()} days, from {first}. They are interpolated.")
            series = dataclasses.replace(series, options=dataclasses.replace(series.options, gaps="interpolate"))
        changes = as_changes(series, role, unit, base, self.start)
        self.lines.append(changes.line)
        return changes

    def cases(
        self, path: FilePath, kind: str | None, deaths: FilePath | None, recovered: FilePath | None
    ) -> waves.Curve:
        """Active cases if the file has them, or if they follow from deaths and recoveries. Otherwise new cases."""
        path = Path(path)
        table, cases = self._counts("cases", path, kind, ("cumulative",) if deaths or recovered else ())
        values = cases.series.values
        if cases.kind == "active":
            if deaths or recovered:
                raise InputError(f"{path} has active cases already. Drop --deaths and --recovered.")
            return waves.active_cases(path, values)
        if deaths or recovered or (cases.kind == "cumulative" and kind is None):
            given = {"deaths": deaths, "recovered": recovered}
            sources = {role: Path(file) if file else _beside(table, role) for role, file in given.items()}
            if curve := self._active(cases, sources, asked=bool(deaths or recovered)):
                return curve
        return waves.new_cases(path, values, cases.kind == "cumulative")

    def reported(self, role: str, path: FilePath, kind: str | None) -> Counts:
        """New or cumulative counts. Totals come first, because a blank day leaves no doubt in them."""

        def take(table: Table) -> Counts:
            topics = {topic for topic in ("cases", "deaths") if columns_about(table, topic)}
            topics = topics or {topic_of(table.path.stem) or role}
            if role not in topics and not table.options.column:
                raise InputError(f"{path} holds the {min(topics)}, not the {role}. Check the flag, or give --column.")
            return read_counts(table, role, kind, ("cumulative", "new"), undated=True)

        counts = self._read(role, path, take)
        if counts.kind == "active":
            raise InputError(f"{path} has active cases, and a likelihood needs new or cumulative ones. Give those.")
        self.lines.append(counts.line)
        return counts

    def _counts(
        self, role: str, path: Path, kind: str | None, prefer: tuple[Kind, ...], ignoring: tuple[str, ...] = ()
    ) -> tuple[Table, Counts]:
        table, counts = self._read(role, path, lambda table: (table, read_counts(table, role, kind, prefer)), ignoring)
        self.lines.append(counts.line)
        return table, counts

    def _active(self, cases: Counts, sources: dict[str, Path | None], asked: bool) -> waves.Curve | None:
        path, active = cases.series.path, cases.cumulative
        for role, source in sources.items():
            if source is None and asked:
                raise InputError(
                    f"Active cases need the {role} too, and none are in or beside {path}. "
                    f"Give --{role}, or give --cases alone to fit new cases."
                )
        for role, source in sources.items() if all(sources.values()) else ():
            assert source is not None
            is_same_file = source.resolve() == path.resolve()
            table, counts = self._counts(role, source, None, ("cumulative",), ("column", "row") * is_same_file)
            if is_same_file and counts.series.title == cases.series.title:
                raise InputError(f"{path} has no column of the {role}. Name it, like --column {role}=HEADER.")
            if role == "recovered" and not counts.series.values.any():
                warn(f"{table.path} reports no recoveries, so new cases are fitted in place of active ones.")
                return None
            active = (active - counts.cumulative).dropna()
        if not all(sources.values()):
            return None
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


def _beside(table: Table, role: str) -> Path | None:
    """The same file if it has such a column, or else JHU's file of that name."""
    sibling = table.path.with_name(table.path.name.replace("confirmed", role))
    if columns_about(table, role):
        return table.path
    return sibling if topic_of(sibling.stem) == role and sibling.exists() else None
