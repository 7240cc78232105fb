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


class AgentsStep:
    """To be called before each period of one replicate. It empties the log, into `earlier_events` if it keeps them."""

    def __init__(
        self, replicate: Stepping, run: Run, people: People, first_states: Array, places: Places | None, keeps: bool
    ) -> None:
        design = replicate.design
        self._replicate = replicate
        self._run = run
        self._people = people
        self._keeps_events = keeps
        self._is_chosen = np.zeros(design.agents, np.uint8)
        self._roster = Roster(design, run.key, first_states, places)
        self.earlier_events: list[Array] = []
        self.recorded: Recorded = {}
        self._step = OwnStep(
            Stage(design, run.key, self._roster, replicate.rule, run.record, self._move, self.recorded)
        )

    @property
    def policy(self) -> Array:
        return self._replicate.rule.plan.policy

    def __call__(self, period: int) -> None:
        if period:
            self._roster.learn(self._take_log())
        self._step(period)

    def _move(self, chosen: Array, sources: Array, target: int) -> None:
        move_chosen(self._people, self._run, self._replicate.period, chosen, sources, target, self._is_chosen)
        self._take_log()

    def _take_log(self) -> Array:
        fill = self._people.fill[0]
        events = self._people.log[: fill.in_log]
        fill.in_log = 0
        if self._keeps_events:
            self.earlier_events.append(events.copy())
        return events
