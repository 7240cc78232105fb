"""One replicate's people, its infection tree, and what the tree shows."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.engines import make_engine
from abm.results.events import NONE, Events
from abm.results.homes import spread_at_home
from abm.results.losses import Livelihoods, distribution
from abm.settings.design import Design, public_numbers
from abm.settings.memory import require_memory
from abm.settings.places import Places, workplace_rows
from meanfield.bridge import GROUP, Cells, outcomes_html
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.display import Shown
from meanfield.support.errors import require_choice

TABLE_BYTES_PER_AGENT = 300
FIRST_CASE = "first case"
HEALTH = ("never infected", "infected", "died")
NEVER_INFECTED, INFECTED, DIED = range(3)
PER_HEAD = ("earnings", "income")


class Replicate(Shown):
    """Everything is as of the last period's start, like the outcomes. `recorded` names a step's own series."""

    def __init__(self, design: Design, number: int) -> None:
        if design.engine != "counts":
            what = f"Tables of {design.agents:,} people"
            rows = design.agents * max(1.0, design.equilibrium.summary["attack_rate"])
            require_memory(rows * TABLE_BYTES_PER_AGENT, what, "Use fewer agents.")
        keys = design.keys(range(number, number + 1))
        self.number = number
        self.equilibrium = design.equilibrium
        self.agents = design.agents
        self._design = design
        self._key = keys[0]
        (self._record, self._history) = make_engine(design).history(self._key)
        self.recorded = tuple(sorted(self._history.recorded))
        self._vaccine_period = int(design.discovery_periods(keys)[1][0])
        self._events = Events.before(design.horizon - 1, self._history, design.solution.catalog)

    def _headline(self) -> str:
        return (
            f"Replicate {self.number} of '{self.equilibrium.scenario.name}': {len(self._events.infections):,} "
            f"infections among {self.agents:,} agents, seed {self._design.seed}"
        )

    def _html(self) -> str:
        own = pd.DataFrame(self._design.solution.outcomes_of(self._record[None]), ["replicate"]).T
        return outcomes_html(own.assign(meanfield=pd.Series(self.equilibrium.summary)))

    def series(self, name: str) -> Array:
        """One path as an array: a column of `paths`, or a group's part of it, like "infected.informal_low"."""
        if name in self.recorded:
            return self._history.recorded[name].copy()
        if name in PER_HEAD:
            return self._livelihoods.per_head(name)
        if name == "transfer_cost":
            return self._livelihoods.per_head("transfer")
        return self._design.solution.catalog.read(name, self._record).copy()

    @cached_property
    def paths(self) -> pd.DataFrame:
        """The realised epidemic and economy, one row a period."""
        names = (*self._design.solution.catalog.aggregates, *PER_HEAD)
        return pd.DataFrame({name: self.series(name) for name in names}).rename_axis("period")

    @cached_property
    def people(self) -> pd.DataFrame:
        """One row a person: group, levels, final state, infections, and how, when and by whom they last were."""
        history = self._history
        scenario = self.equilibrium.scenario
        events = self._events
        catalog = self._design.solution.catalog
        last = self._design.horizon - 1
        latest = events.latest_infection(np.arange(len(self._cell_of)), last)
        infected = latest != NONE
        course = catalog.course

        def of_latest(by_infection: Array) -> Array:
            return _looked_up(by_infection, latest)

        columns = {
            **self._levels(self._cell_of),
            "state": pd.Categorical.from_codes(events.state[events.is_last], course.names),
            "infected_in": _whole(of_latest(events.period[events.infections])),
            "channel": self._channels(of_latest(events.channel[events.infections])),
            "infector": self._public(of_latest(events.infector[events.infections])),
            "last_infectious": _whole(of_latest(self._last_infectious)),
            "last_sick": _whole(of_latest(events.ends(np.isin(course.names, list(course.ill))))),
            "infections": np.bincount(events.person[events.infections], minlength=len(latest)),
        }
        contacts = scenario.contacts
        if contacts.discoveries:
            columns["vaccinated"] = ~infected & (self._vaccine_period <= last)
        if contacts.dispersion:
            columns["infectiousness"] = np.where(infected, history.infectiousness, np.nan)
        if contacts.susceptibility_cv:
            columns["susceptibility"] = history.susceptibility
        if history.places:
            columns |= self._places(history.places)
        return pd.DataFrame(columns, pd.Index(self._identity, name="person")).sort_index()

    def _places(self, places: Places) -> dict[str, Any]:
        """A column for each sector that has workplaces, and one for homes."""
        scenario = self.equilibrium.scenario
        columns: dict[str, Any] = {}
        if not len(places.of_person):
            return columns
        for channel in workplace_rows(scenario)[1]:
            sector = self._design.solution.catalog.channels[channel].removeprefix("work.")
            row = places.row[self._cell_of, channel]
            numbers = places.of_person[row, np.arange(len(row))].astype(np.int64)
            columns[f"workplace.{sector}"] = _whole(np.where(row < 0, NONE, numbers))
        if scenario.contacts.homes:
            columns["home"] = places.homes
        return columns

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each stay of a person in a state: the `first` and `last` period that they start in it."""
        events = self._events
        catalog = self._design.solution.catalog
        settled = events.is_last | np.append(events.period[1:] != events.period[:-1], True)  # a period's last move
        person = events.person[settled]
        first = events.period[settled] + 1
        state = events.state[settled]
        is_new = (first == 0) | (state != np.roll(state, 1))
        person = person[is_new]
        first = first[is_new]
        state = state[is_new]
        following = np.roll(first, -1)
        table = {
            "person": self._identity[person],
            **self._levels(self._cell_of[person]),
            "state": pd.Categorical.from_codes(state, catalog.course.names),
            "first": first,
            "last": np.where(following == 0, self._design.horizon, following) - 1,
        }
        return pd.DataFrame(table).sort_values("person", kind="stable", ignore_index=True)

    @cached_property
    def tree(self) -> pd.DataFrame:
        """One row an infection, in order of time. First cases have period −1. They and imports have no infector."""
        return self._cases.drop(columns="finished")

    @cached_property
    def _cases(self) -> pd.DataFrame:
        events = self._events
        person, period, infector = (
            column[events.infections] for column in (events.person, events.period, events.infector)
        )
        parent = events.latest_infection(infector, period)
        has_parent = parent != NONE
        table = {
            "person": self._identity[person],
            **self._levels(self._cell_of[person]),
            "period": period.astype(np.int64),
            "channel": self._channels(events.channel[events.infections]),
            "infector": self._public(infector),
            **self._levels(_looked_up(self._cell_of, infector), prefix="infector_"),
            "generation_interval": _whole(np.where(has_parent, period - _looked_up(period, parent), NONE)),
            "offspring": np.bincount(parent[has_parent], minlength=len(person)),
            "finished": self._last_infectious >= 0,
        }
        return pd.DataFrame(table).sort_values(["period", "person"], ignore_index=True)

    def losses(self, poverty_line: float | None = None) -> pd.DataFrame:
        """One row a person: the earnings, income and consumption that they lose over the horizon, and time in poverty.

        Each loss is in money, and in years of their own level before the epidemic. The dead lose everything from then
        on. `poverty_line` is consumption a period; by default 60% of the median person's before the epidemic.
        """
        line = self._design.solution.poverty_line(poverty_line)
        people = self.people
        health = np.select([people["state"] == "dead", people["infections"] > 0], [DIED, INFECTED], NEVER_INFECTED)
        columns = self._livelihoods.losses(self.history, self._cell_of, line)
        table = people[list(self._cells.levels)].assign(health=pd.Categorical.from_codes(health, HEALTH), **columns)
        table.attrs["poverty_line"] = line
        return table

    def who_pays(self, poverty_line: float | None = None) -> pd.DataFrame:
        """By group or level, and health: the mean and quantiles of `losses` in years, and the shares ever poor."""
        return distribution(self.losses(poverty_line), self._cells.splits)

    def poverty(self, line: float | None = None) -> pd.DataFrame:
        """As `Equilibrium.poverty`, of these people."""
        solution = self._design.solution
        return solution.poverty(self._record, self._livelihoods.levels["consumption"], solution.poverty_line(line))

    @cached_property
    def _livelihoods(self) -> Livelihoods:
        return Livelihoods(self._design, self._record, self._history.policy)

    def offspring(self) -> pd.DataFrame:
        """How many cases infected 0, 1, 2, … others, among those who are no longer infectious."""
        return _distribution(self._finished["offspring"], "offspring")

    def generation_intervals(self) -> pd.DataFrame:
        """How many infections came 1, 2, … periods after the infector's own."""
        return _distribution(self.tree["generation_interval"].dropna(), "periods").iloc[1:]

    def reproduction_numbers(self) -> pd.DataFrame:
        """By period of infection: the mean number that those cases went on to infect, and the mean field's."""
        offspring = self._finished.groupby("period")["offspring"]
        table = pd.DataFrame({"cases": offspring.size(), "realised": offspring.mean(), "realised_se": offspring.sem()})
        return table.assign(meanfield=self._design.solution.cohort_reproduction_numbers()[table.index + 1])

    def homes(self) -> pd.DataFrame:
        """By size of home: the attack rate, and the share of housemates whom a home's first case infects there.

        Without `contacts.homes` it has no rows.
        """
        homes = self.equilibrium.scenario.contacts.homes
        if not homes:
            return spread_at_home(np.zeros(0, np.int64), self._cases.iloc[:0], "")
        return spread_at_home(self.people["home"].to_numpy(), self._cases, homes.setting)

    def who_infects_whom(self, by: str = GROUP) -> pd.DataFrame:
        """Infections by the infector's group, the infected's and the channel; or by their levels of the split `by`.

        Beyond 32 groups or levels, no row has 0.
        """
        require_choice("split", by, self._cells.levels)
        traced = self.tree[self.tree["infector"].notna()]
        untraced = traced["channel"].cat.categories.intersection([FIRST_CASE, "imported"])
        traced = traced.assign(channel=traced["channel"].cat.remove_categories(untraced))
        has_many_levels = len(self._cells.levels[by]) > limits.FEW_PARTS
        counts = traced.groupby([f"infector_{by}", by, "channel"], observed=has_many_levels).size()
        return counts.rename("infections").reset_index().assign(share=lambda table: table["infections"] / len(traced))

    @property
    def _finished(self) -> pd.DataFrame:
        return self._cases[self._cases["finished"]]

    @cached_property
    def _last_infectious(self) -> Array:
        course = self._design.solution.catalog.course
        return self._events.ends(np.isin(course.names, list(course.carriers)))

    @cached_property
    def _cell_of(self) -> Array:
        return np.repeat(np.arange(len(self._design.counts)), self._design.counts.sum(axis=1))

    @cached_property
    def _identity(self) -> Array:
        return public_numbers(self._design, self._key)

    @property
    def _cells(self) -> Cells:
        return self._design.solution.catalog.cells

    def _levels(self, cells: Array, prefix: str = "") -> dict[str, pd.Categorical]:
        """Columns for the group and each split, from people's cells, some of which may be NONE."""
        columns = {}
        for split, names in self._cells.levels.items():
            codes = _looked_up(self._cells.codes[split], cells, missing=-1)
            columns[prefix + split] = pd.Categorical.from_codes(codes, pd.Index(names))
        return columns

    def _public(self, people: Array) -> pd.arrays.IntegerArray:
        return _whole(_looked_up(self._identity, people))

    def _channels(self, codes: Array) -> pd.Categorical:
        return pd.Categorical.from_codes(codes + 1, [FIRST_CASE, *self._design.solution.catalog.channels])


def record_of(replicate: Replicate) -> Array:
    return replicate._record  # noqa: SLF001


def _looked_up(values: Array, indices: Array, missing: int = NONE) -> Array:
    """The values at these indices, some of which are NONE."""
    found = np.full(len(indices), missing, np.int64)
    is_index = indices != NONE
    found[is_index] = values[indices[is_index]]
    return found


def _whole(values: Array) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(values.astype(np.int64), values == NONE)


def _distribution(values: pd.Series, name: str) -> pd.DataFrame:
    counts = np.bincount(values.to_numpy(int))
    return pd.DataFrame({"cases": counts, "share": counts / max(1, counts.sum())}).rename_axis(name)
