"""A rule applied one period at a time, for callers in Python."""

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.period import FINISHED, open_one_period
from abm.rules.pull import Pull, pull_after_decision
from abm.rules.rule import Rule
from meanfield.bridge import FAILED, Choices, Plan, Solution, choices_in_force, drift_row, new_workspace, restart
from meanfield.support.arrays import Array


class Stepper:
    def __init__(self, solution: Solution, rule: str, agents: int) -> None:
        self.work = new_workspace(solution.economy)
        self.record = np.zeros_like(solution.record)
        self.drifts = self.record[drift_row(solution.economy)]
        self.rule = Rule(solution, rule, agents, drifts=self.drifts[:, None] if solution.catalog.has_drift else None)
        self.pull: Pull | None = None  # for a caller who has filled in the drift without it

    def decide(self, t: int, masses: Array, afresh: bool = False, replan: bool = False) -> Choices:
        """Everybody's choices at these masses (G, S + 1). Also records the period. `afresh` forgets earlier ones."""
        if replan:
            self.rule.replan(t, masses)
        if afresh or replan or t == 0:
            restart(self.rule.plan, t, self.work)
        self.rule.forget_answers()
        decision = FAILED

        def kernel(plan: Plan, beliefs: Beliefs, *_: int) -> int:
            nonlocal decision
            decision = open_one_period(plan, beliefs, t, masses, self.work, self.record)
            return t if decision == FAILED else FINISHED

        self.rule.advance(kernel, t, t + 1, self.rule.agents * masses[..., None])
        if self.pull:
            later = self.drifts[t + 1 :]
            later += (1 + later) * np.expm1(pull_after_decision(self.pull, self.rule.plan.economy, self.work))
        return choices_in_force(self.rule.plan, t, self.work, decision)
