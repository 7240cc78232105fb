"""Replicates in progress on a compiled engine: run them to a period, read their state, and go on."""

import abc
from collections.abc import Callable

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.rules.pull import Pull, pull_of
from abm.rules.rule import Rule
from abm.settings.design import Design
from meanfield.bridge import Plan, drift_row
from meanfield.support.arrays import Array


def rule_of(design: Design, drifts: Array) -> Rule:
    """`drifts` (H, width) are read only if the design has any."""
    own = drifts if design.drifts else None
    width = drifts.shape[1]
    return Rule(design.solution, design.rule, design.agents, width, design.is_one_draw, own, design.shares_marches)


class Stepping(abc.ABC):
    """Stopping and going on changes no number. A subclass calls `_restart` once it is ready."""

    def __init__(self, design: Design, drift_keys: Array, counts: Array, records: Array) -> None:
        """The kernel updates `counts` (G, S + 1, R) and `records` (rows, H, R)."""
        self.design = design
        self.period = 0
        self._counts = counts
        self.drift_keys = drift_keys
        self.drift = np.zeros(len(drift_keys))  # in logs, at the start of `period`
        self._drifts = records[drift_row(design.solution.economy)]
        self.rule = rule_of(design, self._drifts)
        self._pull = pull_of(design.solution) if design.pulls_drift else None

    @abc.abstractmethod
    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        """Play these periods. Returns FINISHED, or the period at which it had to stop."""

    @abc.abstractmethod
    def _restart(self) -> None:
        """Take market clearing's guesses from the plan in force."""

    @abc.abstractmethod
    def _pulls(self, pull: Pull, people: Array) -> Array:
        """(R,): on the drift, from the period just played, which began with these people (R, G, S + 1)."""

    def run_to(self, period: int) -> None:
        """Play every period before this one, under the plans in force."""
        if not self.period <= period <= len(self._drifts):
            raise ValueError(f"Cannot run from period {self.period} to {period} of {len(self._drifts)}.")
        if self._pull is None:
            self._play_to(period)
            return
        for t in range(self.period, period):
            people = self.state()
            self._play_to(t + 1)
            self.drift = self.drift + self._pulls(self._pull, people)

    def _play_to(self, period: int) -> None:
        if self.design.drifts or self.drift.any():
            walk = self.design.drift_walk(self.drift_keys, self.drift, range(self.period, period))
            self._drifts[self.period : period] = np.expm1(walk[:-1])
            self.drift = walk[-1]
        self.rule.advance(self._kernel, self.period, period, self._counts)
        self.period = period

    def state(self) -> Array:
        """(R, G, S + 1): a copy of the people by cell and health state, at the start of `period`."""
        return self._counts.transpose(2, 0, 1).copy()

    def replan(self) -> None:
        """Solve the equilibrium again from the present state. Replicates side by side share a plan, so R must be 1."""
        (counts,) = self.state()
        self._drifts[self.period] = np.expm1(self.drift)
        self.rule.replan(self.period, counts / self.design.agents)
        self._restart()

    def finish(self, before_period: Callable[[int], None] | None = None) -> None:
        """Play to the horizon, and replan on the way if that is the rule. `before_period` comes first in each."""
        design = self.design
        if before_period or design.rule == "replan":
            for period in range(self.period, design.horizon):
                is_due = period > self.period and design.replans_in(period)
                if before_period or is_due:
                    self.run_to(period)
                if before_period:
                    before_period(period)
                if is_due:
                    self.replan()
        self.run_to(design.horizon)
