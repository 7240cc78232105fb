"""Replicates in progress on a compiled engine: run them to a period, read their state, and go on."""

import abc
from collections.abc import Callable

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.rules.rule import Rule
from abm.settings.design import Design
from meanfield.bridge import Plan, drift_row
from meanfield.support.arrays import Array


class Stepping(abc.ABC):
    """Stopping and going on changes no number. A subclass calls `_restart` once it is ready."""

    def __init__(self, design: Design, drift_keys: Array, counts: Array, records: Array) -> None:
        """The kernel updates `counts` (G, S + 1, R) and `records` (rows, H, R)."""
        self.design = design
        self.period = 0
        self._counts = counts
        self.rule = Rule(design.solution, design.rule, design.agents, len(drift_keys), design.is_one_draw)
        self.drift_keys = drift_keys
        self.drift = np.zeros(len(drift_keys))  # in logs, at the start of `period`
        self._drifts = records[drift_row(design.solution.economy)]

    @abc.abstractmethod
    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        """Play these periods. Returns FINISHED, or the period at which it had to stop."""

    @abc.abstractmethod
    def _restart(self) -> None:
        """Take market clearing's guesses from the plan in force."""

    def run_to(self, period: int) -> None:
        """Play every period before this one, under the plans in force."""
        if not self.period <= period <= len(self._drifts):
            raise ValueError(f"Cannot run from period {self.period} to {period} of {len(self._drifts)}.")
        if self.design.solution.catalog.has_drift or self.drift.any():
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
