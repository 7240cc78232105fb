"""A user's step on the agents engine, which learns what happened from the log."""

import numpy as np

from abm.engines.stepping import Stepping
from abm.kernels.people import move_chosen
from abm.kernels.period import Run
from abm.kernels.pools import People
from abm.settings.places import Places
from abm.steps.recorded import Recorded
from abm.steps.roster import Roster
from abm.steps.world import OwnStep, Stage
from meanfield.support.arrays import Array


class _Mover:
    """Apart from the step, whose world refers to it. A cycle would keep each replicate's arrays until a collection."""

    def __init__(self, replicate: Stepping, run: Run, people: People, keeps_events: bool) -> None:
        self._replicate = replicate
        self._run = run
        self._people = people
        self._keeps_events = keeps_events
        self._is_chosen = np.zeros(run.size, np.uint8)
        self.earlier_events: list[Array] = []

    def __call__(self, chosen: Array, sources: Array, target: int) -> None:
        move_chosen(self._people, self._run, self._replicate.period, chosen, sources, target, self._is_chosen)
        self.take_log()

    def take_log(self) -> Array:
        fill = self._people.fill[0]
        events = self._people.log[: fill.in_log]
        fill.in_log = 0
        if self._keeps_events:
            self.earlier_events.append(events.copy())
        return events


class AgentsStep:
    """To be called before each period of one replicate. It empties the log into `earlier_events` if it keeps them."""

    def __init__(
        self, replicate: Stepping, run: Run, people: People, first_states: Array, places: Places | None, keeps: bool
    ) -> None:
        design = replicate.design
        self._mover = _Mover(replicate, run, people, keeps)
        self._roster = Roster(design, run.key, first_states, places)
        self.rule = replicate.rule
        self.earlier_events = self._mover.earlier_events
        self.recorded: Recorded = {}
        self._step = OwnStep(Stage(design, run.key, self._roster, self.rule, run.record, self._mover, self.recorded))

    def __call__(self, period: int) -> None:
        if period:
            self._roster.learn(self._mover.take_log())
        self._step(period)
