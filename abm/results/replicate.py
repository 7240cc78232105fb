"""One replicate's people, its infection tree, and what the tree shows."""

from functools import cached_property

import numpy as np
import pandas as pd

from abm.engines import make_engine
from abm.engines.history import NOT_YET
from abm.kernels import random
from abm.settings.design import Design, generator
from abm.settings.memory import require_memory
from abm.settings.traits import NONE, workplace_rows
from meanfield.bridge import DEAD, INFECTIOUS, RECOVERED, RESOLVING, STATES, SUSCEPTIBLE, Array

TABLE_BYTES_PER_AGENT = 200
FIRST_CASE = "first case"


class Replicate:
    """Everything is as of the last period's start, like the outcomes."""

    def __init__(self, design: Design, number: int) -> None:
        if design.engine != "counts":
            what = f"Tables of {design.agents:,} people"
            require_memory(design.agents * TABLE_BYTES_PER_AGENT, what, "Use fewer agents.")
        engine, keys = make_engine(design), design.keys(range(number, number + 1))
        records, _ = engine.run(keys)
        self.number, self.equilibrium = number, design.equilibrium
        self._design, self._key, self._record, self._history = design, keys[0], records[0], engine.history()
        self._vaccine_period = int(design.discovery_periods(keys)[1][0])

    @cached_property
    def paths(self) -> pd.DataFrame:
        """The realised epidemic and economy, one row a period."""
        catalog = self._design.solution.catalog
        columns = {name: catalog.read(name, self._record) for name in catalog.aggregates}
        return pd.DataFrame(columns).rename_axis("period")

    @cached_property
    def people(self) -> pd.DataFrame:
        """One row a person: group, final state, and how, when and by whom they were infected."""
        history, scenario, last = self._history, self.equilibrium.scenario, self._design.horizon - 1
        sizes, channels = self._design.counts.sum(axis=1), self._design.solution.catalog.channels
        group = np.repeat(np.arange(len(sizes)), sizes)
        # Engines order people by resistance or workplace. Their public numbers are a shuffle within each group.
        rng = generator(self._key, random.IDENTITY)
        identity = np.concatenate(
            [end - size + rng.permutation(size) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        )

        infected, over = history.infected_in < last, history.last_sick < last
        vaccinated = ~infected & (self._vaccine_period <= last)
        state = np.select(
            [over & history.died, over | vaccinated, history.last_infectious < last, infected],
            [DEAD, RECOVERED, RESOLVING, INFECTIOUS],
            SUSCEPTIBLE,
        )
        columns = {
            "group": pd.Categorical.from_codes(group, list(scenario.groups)),
            "state": pd.Categorical.from_codes(state, STATES),
            "infected_in": _whole_where(history.infected_in, infected),
            "channel": pd.Categorical.from_codes(np.where(infected, history.channel + 1, -1), [FIRST_CASE, *channels]),
            "infector": _whole_where(identity[history.infector], infected & (history.infector >= 0)),
            "last_infectious": _whole_where(history.last_infectious, history.last_infectious < last),
            "last_sick": _whole_where(history.last_sick, over),
        }
        contacts = scenario.contacts
        if contacts.discoveries:
            columns["vaccinated"] = vaccinated
        if contacts.dispersion:
            columns["infectiousness"] = np.where(history.infected_in < NOT_YET, history.infectiousness, np.nan)
        if contacts.susceptibility_cv:
            columns["susceptibility"] = history.susceptibility
        rows, local = workplace_rows(scenario)
        for channel in local if len(history.workplaces) else ():
            row = rows[group, channel]
            name = "workplace." + channels[channel].removeprefix("work.")
            columns[name] = _whole_where(history.workplaces[row, np.arange(len(row))], row != NONE)
        return pd.DataFrame(columns, pd.Index(identity, name="person")).sort_index()

    @cached_property
    def tree(self) -> pd.DataFrame:
        """One row an infection, in order of time. First cases have period −1 and no infector."""
        people = self.people
        cases = people[people["infected_in"].notna()]
        tree = cases[["group", "infected_in", "channel", "infector"]].rename(columns={"infected_in": "period"})
        infectors = people.reindex(cases["infector"].fillna(-1).to_numpy(int))
        tree["infector_group"] = infectors["group"].array
        tree["generation_interval"] = tree["period"] - infectors["infected_in"].array
        tree["offspring"] = np.bincount(cases["infector"].dropna().to_numpy(int), minlength=len(people))[cases.index]
        return tree.astype({"period": int}).sort_values("period", kind="stable").reset_index()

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

    def who_infects_whom(self) -> pd.DataFrame:
        """Infections by the infector's group, the infected's group and the channel."""
        traced = self.tree[self.tree["infector"].notna()]
        traced = traced.assign(channel=traced["channel"].cat.remove_categories(FIRST_CASE))
        counts = traced.groupby(["infector_group", "group", "channel"], observed=False).size()
        return counts.rename("infections").reset_index().assign(share=lambda table: table["infections"] / len(traced))

    @property
    def _finished(self) -> pd.DataFrame:
        last_infectious = self.people["last_infectious"].array[self.tree["person"].to_numpy()]
        return self.tree[(last_infectious >= 0).fillna(False).to_numpy(bool)]


def _whole_where(values: Array, known: Array) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(values.astype(np.int64), ~known)


def _distribution(values: pd.Series, name: str) -> pd.DataFrame:
    counts = np.bincount(values.to_numpy(int))
    return pd.DataFrame({"cases": counts, "share": counts / max(1, counts.sum())}).rename_axis(name)
