"""Named paths, read from the records of the mean field or of a batch of replicates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meanfield.model.accounts import ECONOMY_SERIES, GROUP_SERIES
from meanfield.scenario.course import CourseTable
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
    "lockdown": "onsite_restriction",
}


class Valuation(NamedTuple):
    """What turns a path of utility into a lasting change in consumption."""

    discount: float
    after_the_end: Array  # (G, S): the discounted value of all later periods, to somebody in this state in the last one
    without_epidemic: Array  # (G,): the welfare that those alive in period 0 would have had
    lives: Array  # (G,): their discounted periods of life then


@dataclass(frozen=True, eq=False)
class Catalog:
    """Says which stored rows make up each series.

    `NAME.GROUP` is one group's part of a total, `via.CHANNEL` a channel's new infections, `via.CHANNEL.GROUP` both at
    once, and `NAME_change` the relative change from before the epidemic. Masses and quantities are per initial head.
    """

    course: CourseTable
    groups: tuple[str, ...]
    channels: tuple[str, ...]
    periods_per_year: int
    before: tuple[float, ...]  # each stored row's pre-epidemic level
    ever_infected_at_start: tuple[float, ...]  # by group
    shares: tuple[float, ...]
    has_trigger: bool
    has_drift: bool
    valuation: Valuation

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
        """The series of entries into a state, like new_deaths. There is one only where a trigger watches it."""
        return [self.course.watched] if self.course.counted else []

    @cached_property
    def stored(self) -> list[str]:
        per_group = [*self.state_columns, *GROUP_SERIES, *(f"via.{channel}" for channel in self.channels)]
        by_group = [f"{name}.{group}" for group in self.groups for name in per_group]
        utilities = [f"utility.{group}" for group in self.groups]
        entries = [f"{name}.{group}" for name in self.entries for group in self.groups]
        return [*ECONOMY_SERIES, *by_group, *utilities, "trigger", "contact_drift", *entries]

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        rows = {name: [row] for row, name in enumerate(self.stored)}
        vias = [f"via.{channel}" for channel in self.channels]
        for group, stages in self.course.by_group.items():
            of_state = dict(
                zip(self.course.names, (rows[f"{name}.{group}"] for name in self.state_columns), strict=True)
            )
            rows |= {f"{name}.{group}": own for name, own in of_state.items()}
            rows[f"infected.{group}"] = [of_state[name][0] for name in stages if stages[name].infectiousness]
            rows[f"carriers.{group}"] = [of_state[name][0] for name in stages if name in self.course.carriers]
            rows[f"new_infections.{group}"] = [rows[f"{via}.{group}"][0] for via in vias]
            rows[f"ever_infected.{group}"] = rows[f"new_infections.{group}"]
        for name in (*self.course.names, *self.totals, "carriers", "ever_infected", *GROUP_SERIES, "utility", *vias):
            rows[name] = [row for group in self.groups for row in rows[f"{name}.{group}"]]
        for name in CHANGES:
            for suffix in ("", *(f".{group}" for group in self.groups)):
                if name + suffix in rows:
                    rows[f"{name}_change{suffix}"] = rows[name + suffix]
        return rows

    @property
    def aggregates(self) -> list[str]:
        changes = [f"{name}_change" for name in CHANGES]
        vias = [f"via.{channel}" for channel in self.channels]
        names = [*self.totals, "ever_infected", *GROUP_SERIES, *ECONOMY_SERIES, *changes, *vias]
        if self.has_trigger:
            names.append("trigger")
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

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {group: g for g, group in enumerate(self.groups)}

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
        kind, _, group = name.partition(".")
        if kind.endswith("_change"):
            return row_sum / (self.level_before(name) or np.nan) - 1
        if kind == "ever_infected":
            by_group = self.ever_infected_at_start
            at_start = by_group[self._numbers[group]] if group else sum(by_group)
            return np.cumsum(row_sum, axis=-1) - row_sum + at_start
        return row_sum
