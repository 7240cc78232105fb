"""Replicates in progress on a compiled engine: run them to a period, read their state, and go on."""

import abc

from abm.rules.rule import Rule
from abm.settings.design import Design
from meanfield.bridge import Array, Beliefs, Plan


class Stepping(abc.ABC):
    """Stopping and going on changes no number. A subclass calls `_restart` once it is ready."""

    def __init__(self, design: Design, counts: Array) -> None:
        """The kernel updates `counts` (G, S + 1, R)."""
        self.design, self.period, self._counts = design, 0, counts
        self.rule = Rule(design.solution, design.rule, design.agents, counts.shape[-1])

    @abc.abstractmethod
    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        """Play these periods. Returns FINISHED, or the period at which it had to stop."""

    @abc.abstractmethod
    def _restart(self) -> None:
        """Take market clearing's guesses from the plan in force."""

    def run_to(self, period: int) -> None:
        """Play every period before this one, under the plans in force."""
        if not self.period <= period <= self.design.horizon:
            raise ValueError(f"Cannot run from period {self.period} to {period} of {self.design.horizon}.")
        self.rule.advance(self._kernel, self.period, period, self._counts)
        self.period = period

    def state(self) -> Array:
        """(R, G, S + 1): a copy of the people by group and health state, at the start of `period`."""
        return self._counts.transpose(2, 0, 1).copy()

    def replan(self) -> None:
        """Solve the equilibrium again from the present state. Replicates side by side share a plan, so R must be 1."""
        (counts,) = self.state()
        self.rule.replan(self.period, counts / self.design.agents)
        self._restart()

    def finish(self) -> None:
        """Play to the horizon, and replan on the way if that is the rule."""
        design = self.design
        for period in range(self.period + 1, design.horizon) if design.rule == "replan" else ():
            if design.replans_in(period):
                self.run_to(period)
                self.replan()
        self.run_to(design.horizon)
