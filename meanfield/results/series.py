"""Named paths, read from the records of the mean field or of a batch of replicates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meanfield.model.accounts import CELL_SERIES, ECONOMY_SERIES, POLICY_SERIES
from meanfield.scenario.course import CourseTable
from meanfield.scenario.policy.measures import Watch
from meanfield.scenario.society.cells import GROUP, Cells
from meanfield.support.arrays import Array, sum_rows
from meanfield.support.errors import InputError, suggest

CHANGES = ("output", "measured_output", "consumption", "hours", "onsite_hours", "inequality")
# Words for a series that are nearer in spelling to another, or to none.
SYNONYMS = {
    **dict.fromkeys(("infectious", "prevalence", "sick", "active", "peak_infected"), "infected"),
    **dict.fromkeys(("infections", "incidence", "cases", "new_cases"), "new_infections"),
    **dict.fromkeys(("deaths", "death", "died"), "dead"),
    "attack_rate": "ever_infected",
    "gdp": "output",
    "tax": "consumption_tax",
    "lockdown": "closure",
}


Row = tuple[str, str | None]  # a quantity and its owner, which is None for the whole economy


class Valuation(NamedTuple):
    """What turns a path of utility into a lasting change in consumption."""

    discount: float
    after_the_end: Array  # (G, S): the discounted value of all later periods, to somebody in this state in the last one
    without_epidemic: Array  # (G,): the welfare that those alive in period 0 would have had
    lives: Array  # (G,): their discounted periods of life then
    lasting_spending: float  # what they would have spent in those, discounted


@dataclass(frozen=True, eq=False)
class Catalog:
    """Says which rows of a record make up each series.

    `NAME.PART` is a group's or a level's part of a total, `via.CHANNEL` a channel's new infections, `via.CHANNEL.PART`
    both at once, and `NAME_change` the relative change from before the epidemic. Masses and quantities are per initial
    head. A record has rows for each cell. What is stored of it has them for each part instead.
    """

    course: CourseTable
    cells: Cells
    channels: tuple[str, ...]
    periods_per_year: int
    before: tuple[float, ...]  # each row's pre-epidemic level
    cases_at_start: Array  # (G,)
    cell_shares: Array
    watches: tuple[Watch, ...]
    rationed: tuple[str, ...]  # the names of the moves that give doses
    instruments: frozenset[str]  # of its measures
    has_policy_series: bool
    borrows: bool
    has_drift: bool
    valuation: Valuation

    @property
    def groups(self) -> tuple[str, ...]:
        return self.cells.levels[GROUP]

    def members(self, part: str) -> list[int]:
        """The cells of a group or a level; or all, for ""."""
        return self.cells.parts[part] if part else list(range(len(self.cells)))

    def share_of(self, part: str) -> float:
        """Of the initial population. In a town it may be 0."""
        return float(self.cell_shares[self.members(part)].sum()) if part else 1.0

    def ever_infected_at_start(self, part: str = "") -> float:
        return sum(self.cases_at_start[self.members(part)].tolist())

    @property
    def state_columns(self) -> list[str]:
        """The states, as tables and run folders name them."""
        return ["infected" if self.course.is_short and name == "infectious" else name for name in self.course.names]

    @property
    def totals(self) -> list[str]:
        """The series that count people."""
        return list(dict.fromkeys([*self.state_columns, "infected", "new_infections", *self.entries]))

    @property
    def entries(self) -> list[str]:
        """The series of entries into a state, like new_deaths, that a trigger watches."""
        return list(self.course.counted)

    @property
    def doses(self) -> list[str]:
        return [f"doses.{name}" for name in self.rationed]

    @property
    def has_trigger(self) -> bool:
        return bool(self.watches)

    @property
    def named_triggers(self) -> list[str]:
        return [f"trigger.{watch.name}" for watch in self.watches if watch.name]

    @property
    def _of_each_cell(self) -> list[str]:
        return [*self.state_columns, *CELL_SERIES, *(f"via.{channel}" for channel in self.channels)]

    def _laid_out(self, owners: Sequence[str], of_each: list[str]) -> list[Row]:
        """In the order of model/accounts.py."""
        return [
            *((name, None) for name in ECONOMY_SERIES),
            *((name, owner) for owner in owners for name in of_each),
            *(("utility", owner) for owner in owners),
            ("trigger", None),
            ("contact_drift", None),
            *((name, owner) for name in (*self.entries, *self.doses) for owner in owners),
            *((name, None) for name in POLICY_SERIES if self.has_policy_series),
            *((name, None) for name in self.named_triggers),
        ]

    @cached_property
    def layout(self) -> list[Row]:
        return self._laid_out(self.cells.names, self._of_each_cell)

    def rows_shared_with(self, other: "Catalog") -> tuple[list[int], list[int]]:
        """The rows of the quantities that both record, in this one's records and in the other's."""
        theirs = {quantity: row for row, quantity in enumerate(other.layout)}
        own = [row for row, quantity in enumerate(self.layout) if quantity in theirs]
        return own, [theirs[self.layout[row]] for row in own]

    def _sums(self, infectious: Iterable[str]) -> dict[str, list[str]]:
        """By series, the quantities of one owner that it adds up."""
        column_of = dict(zip(self.course.names, self.state_columns, strict=True))
        vias = [f"via.{channel}" for channel in self.channels]
        sums = {name: [name] for name in (*self._of_each_cell, "utility", *self.entries, *self.doses)}
        if self.doses:
            sums["doses"] = self.doses
        sums |= {state: [column] for state, column in column_of.items()}
        sums["infected"] = list(infectious)
        sums["carriers"] = [column for state, column in column_of.items() if state in self.course.carriers]
        sums |= {"new_infections": vias, "ever_infected": vias}
        return sums | {f"{name}_change": [name] for name in CHANGES if name in sums}

    @cached_property
    def cell_rows(self) -> list[dict[str, list[int]]]:
        """By cell and series."""
        row_of = {key: row for row, key in enumerate(self.layout)}
        by_cell = []
        for cell, stages in self.course.by_cell.items():
            living = zip(self.state_columns, stages.values(), strict=False)
            sums = self._sums(column for column, stage in living if stage.infectiousness)
            by_cell.append({name: [row_of[term, cell] for term in terms] for name, terms in sums.items()})
        return by_cell

    def _of_the_economy(self, layout: list[Row]) -> dict[str, list[int]]:
        """A policy's series that has no row is 0."""
        rows: dict[str, list[int]] = {name: [] for name in POLICY_SERIES}
        rows |= {name: [row] for row, (name, owner) in enumerate(layout) if owner is None}
        rows["debt"] = rows["borrowed"]
        return rows | {f"{name}_change": rows[name] for name in CHANGES if name in rows}

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        rows = self._of_the_economy(self.layout)
        for part in (*self.cells.parts, ""):
            members = [self.cell_rows[g] for g in self.members(part)]
            for name in members[0]:
                rows[_of(name, part)] = [row for own in members for row in own[name]]
        return rows

    @cached_property
    def _stored_layout(self) -> list[Row]:
        """Which states are infectious may differ within a part, so with splits that series is stored too."""
        of_each = [*self._of_each_cell, "infected"] if self.cells.splits else self._of_each_cell
        return self._laid_out(list(self.cells.parts), list(dict.fromkeys(of_each)))

    @cached_property
    def stored(self) -> list[str]:
        return [_of(name, part) for name, part in self._stored_layout]

    def to_store(self, records: Array) -> Array:
        """(…, stored, H) from records (…, rows, H). Without a split they are the same."""
        if not self.cells.splits:
            return records
        return np.stack([self.read(name, records) for name in self.stored], axis=-2)

    def stored_rows_of(self, name: str) -> list[int]:
        """`rows_of`, for what is stored."""
        rows = self.rows_of(name)
        return self._stored_rows[name] if self.cells.splits else rows

    @cached_property
    def _stored_rows(self) -> dict[str, list[int]]:
        row_of = {key: row for row, key in enumerate(self._stored_layout)}
        rows = self._of_the_economy(self._stored_layout)
        for name, terms in self._sums(["infected"]).items():
            for part in self.cells.parts:
                rows[_of(name, part)] = [row_of[term, part] for term in terms]
            rows[name] = [row_of[term, group] for group in self.groups for term in terms]
        return rows

    @property
    def aggregates(self) -> list[str]:
        changes = [f"{name}_change" for name in CHANGES]
        vias = [f"via.{channel}" for channel in self.channels]
        names = [*self.totals, "ever_infected", *CELL_SERIES, *ECONOMY_SERIES, *changes, *vias]
        names += [name for name in POLICY_SERIES if name in self.instruments]
        if self.borrows:
            names += ["borrowed", "debt"]
        if self.doses:
            names += ["doses", *self.doses]
        if self.has_trigger:
            names += ["trigger", *self.named_triggers]
        if self.has_drift:
            names.append("contact_drift")
        return names

    @property
    def has_inequality(self) -> bool:
        return not np.isnan(self.level_before("inequality"))

    def rows_of(self, name: str) -> list[int]:
        if name not in self.rows:
            raise InputError(f"There is no series '{name}'. {self._advice(name)}")
        return self.rows[name]

    def _advice(self, name: str) -> str:
        kind, dot, part = str(name).partition(".")
        if (meant := SYNONYMS.get(kind.casefold(), "") + dot + part) in self.rows:
            return f"Did you mean '{meant}'?"
        return suggest(name, dict.fromkeys(self.aggregates + list(self.rows)))

    def level_before(self, name: str) -> float:
        return sum(self.before[row] for row in self.rows_of(name))

    def read(self, name: str, records: Array) -> Array:
        """A series (..., H) from records (..., rows, H)."""
        return self.finish(name, sum_rows(records, self.rows_of(name)))

    def finish(self, name: str, row_sum: Array) -> Array:
        """A series from the sum of its rows."""
        kind, _, part = name.partition(".")
        if kind.endswith("_change"):
            return row_sum / (self.level_before(name) or np.nan) - 1
        if kind == "ever_infected":
            return np.cumsum(row_sum, axis=-1) - row_sum + self.ever_infected_at_start(part)
        if kind == "debt" and self.borrows:
            return _owed(row_sum, self.valuation.discount)
        return row_sum


def _owed(borrowed: Array, discount: float) -> Array:
    """At the start of each period: D′ = (D + borrowed) / β."""
    owed = np.zeros_like(borrowed)
    for t in range(1, owed.shape[-1]):
        owed[..., t] = (owed[..., t - 1] + borrowed[..., t - 1]) / discount
    return owed


def _of(name: str, part: str | None) -> str:
    return f"{name}.{part}" if part else name
