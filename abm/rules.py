"""A decision rule at work: which plans replicates follow, and when they make new ones."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from abm.kernels.period import FINISHED, open_one_period
from abm.plans import MEAN_FIELD, plans_of
from meanfield import Equilibrium, SolveError
from meanfield.jit import Array
from meanfield.model.beliefs import ANSWERED_IN, LOWER, NONE, OWN_PLAN, PLANNED_IN, REQUEST, UPPER, Beliefs
from meanfield.model.layout import INFECTIOUS, LIVING_STATES, Choices
from meanfield.model.path import Path
from meanfield.model.rules import FAILED, PLANNED, Plan, new_workspace, restart
from meanfield.newton import Search

RULES = ("markov", "feedback", "calendar", "replan")
DEFAULT_RULE = "markov"
UNPLANNED = (
    "reached a state from which no equilibrium could be solved. There people took the mean field's cost of infection "
    "by date, as under the feedback rule."
)
FINEST = 1e-3  # any finer, and replicates under a departure would each solve again in most periods


def precision(agents: int) -> float:
    """The error that `markov` allows, relative to the cost of infection at the peak. It shrinks as chance does."""
    return max(1 / math.sqrt(agents), FINEST)


class Rule:
    """For `width` replicates side by side. Kernels read `plan` and `beliefs`, and stop when they need another plan."""

    def __init__(self, equilibrium: Equilibrium, name: str, agents: int, width: int = 1) -> None:
        problem, path = equilibrium._problem, equilibrium._path
        self.equilibrium, self.agents = equilibrium, agents
        self.plan = Plan(problem.economy, problem.policy, path.fear, path.unknowns, path.choices, name != "calendar")
        self.unplanned = np.zeros(width, np.int64)  # the periods for which no plan could be solved
        fan: Array
        tolerance, fan, status = 0.0, np.empty((0, 0, 0, 0)), np.empty(0, np.int64)
        if name == "markov":
            self.plans = plans_of(equilibrium)
            tolerance, fan, status = precision(agents) * self.plans.peak_burden, self.plans.fan, self.plans.status()
        places = np.full((width, 5), NONE)
        places[:, [LOWER, UPPER]] = MEAN_FIELD
        own_plans, fear = np.empty((width, *fan.shape[1:])), np.empty((width, path.fear.shape[1]))
        self.beliefs = Beliefs(tolerance, fan, status, places, own_plans, fear, np.empty(problem.initial_masses.size))

    def advance(self, kernel: Callable[[Plan, Beliefs, int, int], int], start: int, stop: int, counts: Array) -> None:
        """Run a kernel from `start` to `stop`, solving the plans it asks for. It updates `counts` (G, 5, width)."""
        while (start := kernel(self.plan, self.beliefs, start, stop)) != FINISHED:
            asking = np.flatnonzero(self.beliefs.places[:, REQUEST] != NONE)
            if not len(asking):
                raise SolveError(
                    f"No prices clear the markets of a replicate's population in period {start}. "
                    "Use more agents, a smaller transfer, or the calendar rule."
                )
            for r in asking.tolist():
                self._answer(start, r, counts[:, :LIVING_STATES, r] / self.agents)

    def _answer(self, t: int, r: int, masses: Array) -> None:
        place = self.beliefs.places[r]
        request, place[REQUEST] = place[REQUEST], NONE
        if request != OWN_PLAN:
            self.beliefs.status[:] = self.plans.status(request)
            return
        # A shared plan comes first. If the replicate asks again in the same period, that one was not near enough.
        own = None
        if place[PLANNED_IN] != t:
            own = self.plans.from_state(t, self.plans.rounded(masses, precision(self.agents)))
        if own is None:
            own = self.plans.from_state(t, masses)
            place[ANSWERED_IN], self.beliefs.fear[r] = t, self.plan.fear[t] if own is None else own[0, 1:, -1]
        if own is None:
            self.unplanned[r] += 1
        else:
            place[PLANNED_IN], self.beliefs.own_plans[r, t:] = t, own

    def replan(self, t: int, masses: Array) -> None:
        """Solve the whole equilibrium again from period t's realised masses (G, 5)."""
        plan, living = self.plan, masses[:, :LIVING_STATES]
        if not living[:, INFECTIOUS].any() or not living.any(axis=1).all():
            return  # there is nothing left to fear, or a group is gone and its markets may be too
        problem = dataclasses.replace(self.equilibrium._problem, policy=plan.policy[t:], initial_masses=living)
        guess: Path = self.equilibrium._path._replace(fear=plan.fear[t:], unknowns=plan.unknowns[t:])
        path = Search(guess).solve(problem)

        def spliced(old: Array, new: Array) -> Array:
            return np.concatenate([old[:t], new])

        choices = Choices(*map(spliced, plan.choices, path.choices))
        self.plan = plan._replace(
            fear=spliced(plan.fear, path.fear), unknowns=spliced(plan.unknowns, path.unknowns), choices=choices
        )


class Stepper:
    """A rule applied one period at a time, for callers in Python."""

    def __init__(self, equilibrium: Equilibrium, rule: str, agents: int) -> None:
        self.rule = Rule(equilibrium, rule, agents)
        self.work = new_workspace(self.rule.plan.economy)
        self.record = np.zeros_like(equilibrium._record)

    def decide(self, t: int, masses: Array, afresh: bool = False) -> Choices:
        """Everybody's choices at these masses (G, 5). Also records the period."""
        if afresh or t == 0:
            restart(self.rule.plan, t, self.work)
        self.rule.beliefs.places[0, ANSWERED_IN], decision = NONE, FAILED

        def kernel(plan: Plan, beliefs: Beliefs, *_: int) -> int:
            nonlocal decision
            decision = open_one_period(plan, beliefs, t, masses, self.work, self.record)
            return t if decision == FAILED else FINISHED

        self.rule.advance(kernel, t, t + 1, self.rule.agents * masses[..., None])
        return Choices(*(array[t] for array in self.rule.plan.choices)) if decision == PLANNED else self.work.choices
