"""One replicate's people under their public numbers, kept up to date from an engine's events."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from abm.kernels.pools import NO_CHANNEL
from abm.settings.design import Design, public_numbers
from abm.settings.places import NONE, Places
from meanfield.support.arrays import Array


class Roster:
    def __init__(self, design: Design, key: Any, first_states: Array, places: Places | None) -> None:
        """`first_states` and `places` are by the engine's numbers."""
        catalog = design.solution.catalog
        course = catalog.course
        self._public = public_numbers(design, key)
        self._places = places
        self._is_traced = np.array([channel != "imported" for channel in catalog.channels])
        self._cell_ends = np.cumsum(design.counts.sum(axis=1))
        self._dead = len(course.living)
        self._infected: list[Array] = []  # by period, with their infectors beside them
        self._infectors: list[Array] = []
        self.in_engine = np.empty(design.agents, np.uint32)  # each person's number there
        self.in_engine[self._public] = np.arange(design.agents)
        self.states = first_states.astype(np.uint8)[self.in_engine]
        is_first = np.isin(course.names, list(course.cases_at_start & (course.carriers | {course.onset})))
        self.new_cases = np.flatnonzero(is_first[self.states])

    def learn(self, events: Array) -> None:
        """What happened in one period, as kernels.pools.EVENT."""
        people = self._public[events["person"]]
        self.states[people] = events["state"]  # of a person's several, the last stays
        is_case = events["channel"] != NO_CHANNEL
        self.new_cases = people[is_case]
        traced = events[is_case][self._is_traced[events["channel"][is_case]]]
        self._infected.append(self._public[traced["person"]].astype(np.uint32))
        self._infectors.append(self._public[traced["infector"]].astype(np.uint32))

    def cells_of(self, people: Array) -> Array:
        return np.searchsorted(self._cell_ends, people, "right")

    def living(self, people: Array) -> Array:
        """In order, and each once."""
        return distinct(people[self.states[people] != self._dead])

    def infected_by(self, people: Array) -> Array:
        is_asked = self._mask(people)
        found = [cases[is_asked[sources]] for cases, sources in zip(self._infected, self._infectors, strict=True)]
        return self.living(np.concatenate([people[:0], *found]))

    def housemates(self, people: Array) -> Array:
        return self._sharing(people, *self._homes)

    def colleagues(self, people: Array) -> Array:
        return self._sharing(people, *self._workplaces)

    def _sharing(self, people: Array, by_person: Any, by_place: Any) -> Array:
        found = by_place[distinct(by_person[people].indices)].indices
        return self.living(found[~self._mask(people)[found]])

    def _mask(self, people: Array) -> Array:
        is_among = np.zeros(len(self.states), bool)
        is_among[people] = True
        return is_among

    @cached_property
    def _homes(self) -> tuple[Any, Any]:
        return self._memberships(at_home=True)

    @cached_property
    def _workplaces(self) -> tuple[Any, Any]:
        return self._memberships(at_home=False)

    def _memberships(self, at_home: bool) -> tuple[Any, Any]:
        """Sparse matrices of people by places, and of places by people."""
        places = self._places
        assert places
        sizes = np.diff(self._cell_ends, prepend=0)
        people = [np.zeros(0, np.int64)]
        theirs = [np.zeros(0, np.uint32)]
        for row in np.unique(places.row[places.row != NONE]):
            if (row == places.home_row) == at_home:
                has_one = np.repeat((places.row == row).any(axis=1), sizes)
                people.append(self._public[has_one])
                theirs.append(places.of_person[row, has_one])
        entries = (np.concatenate(people), np.concatenate(theirs))
        matrix = scipy.sparse.coo_array((np.ones(len(entries[0]), bool), entries), (len(self.states), places.total))
        return matrix.tocsr(), matrix.T.tocsr()


def distinct(numbers: Array) -> Array:
    """As np.unique, which hashes and takes several times as long."""
    numbers = np.sort(numbers).astype(np.int64)
    return numbers[np.diff(numbers, prepend=-1) != 0]
