"""From a replicate's log of events to arrays by infection and by person. A period of −1 is before the start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.engines.history import History
from abm.kernels.pools import NO_CHANNEL
from meanfield.bridge import Catalog
from meanfield.support.arrays import Array

NONE = -2


@dataclass
class Events:
    """Each person's first state and then their changes of state, in order of person and time."""

    person: Array
    period: Array
    state: Array
    channel: Array  # of an infection; −1 for a first case; otherwise NONE
    infector: Array  # a person, or NONE

    @classmethod
    def before(cls, end: int, history: History, catalog: Catalog) -> "Events":
        log = history.events[history.events["period"] < end]
        first = history.first_states
        course = catalog.course
        agents = len(first)
        was_a_case = np.isin(course.names, list(course.cases_at_start))[first]
        channel = np.where(log["channel"] == NO_CHANNEL, NONE, log["channel"].astype(np.int8))
        with_infectors = [k for k, name in enumerate(catalog.channels) if name != "imported"]
        is_traced = np.isin(channel, with_infectors)
        columns = (
            np.concatenate([np.arange(agents), log["person"]]),
            np.concatenate([np.full(agents, -1, np.int32), log["period"]]),
            np.concatenate([first, log["state"]]),
            np.concatenate([np.where(was_a_case, -1, NONE).astype(np.int8), channel]),
            np.concatenate([np.full(agents, NONE), np.where(is_traced, log["infector"].astype(np.int64), NONE)]),
        )
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    @cached_property
    def infections(self) -> Array:
        """The events that are infections."""
        return np.flatnonzero(self.channel != NONE)

    @cached_property
    def is_last(self) -> Array:
        """By event: whether it is its person's last."""
        return np.append(self.person[1:] != self.person[:-1], True)

    def latest_infection(self, people: Array, periods: Array | int) -> Array:
        """Of each of these people before each of these periods, as an index of `infections`, or NONE."""
        person = self.person[self.infections]
        period = self.period[self.infections]
        found = np.searchsorted(person * 2**16 + period, people * 2**16 + periods) - 1
        return np.where((found >= 0) & (np.append(person, NONE)[found] == people), found, NONE)

    def ends(self, within: Array) -> Array:
        """By infection: the period in which its person was first in none of these states again, or NONE."""
        is_out = ~within[self.state]
        # A new infection ends the last one too, and so does the next person's first event.
        is_first = np.roll(self.is_last, 1)
        stops = np.append(np.flatnonzero(is_out | (self.channel != NONE) | is_first), len(is_out))
        starts = self.infections
        stop = np.where(is_out[starts], starts, stops[np.searchsorted(stops, starts, "right")])
        same_person = np.append(self.person, NONE)[stop] == self.person[starts]
        return np.where(same_person, np.append(self.period, NONE)[stop], NONE)
