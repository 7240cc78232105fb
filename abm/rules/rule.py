"""A decision rule at work: which plans replicates follow, and when they make new ones."""

import math
from collections.abc import Callable

import numpy as np

from abm.kernels.period import FINISHED
from abm.rules.plans import MEAN_FIELD, plans_of
from meanfield import SolveError
from meanfield.bridge import (
    ANSWERED_IN,
    LOWER,
    NONE,
    OWN_PLAN,
    PLANNED_IN,
    REQUEST,
    UPPER,
    Array,
    Beliefs,
    Choices,
    Outlook,
    Plan,
    Solution,
)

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

    def __init__(self, solution: Solution, name: str, agents: int, width: int = 1) -> None:
        problem, path = solution.problem, solution.path
        self.agents = agents
        self.plan = Plan(problem.economy, problem.policy, path.fear, path.unknowns, path.choices, name != "calendar")
        self._outlook: Outlook = solution  # the latest that replanning solved, and its first period
        self._planned_in = 0
        self.unplanned = np.zeros(width, np.int64)  # the periods for which no plan could be solved
        fan: Array
        tolerance, fan, status = 0.0, np.empty((0, 0, 0, 0)), np.empty(0, np.int64)
        if name == "markov":
            self.plans = plans_of(solution)
            tolerance, fan, status = precision(agents) * self.plans.peak_burden, self.plans.fan, self.plans.status()
        places = np.full((width, 5), NONE)
        places[:, [LOWER, UPPER]] = MEAN_FIELD
        own_plans, fear = np.empty((width, *fan.shape[1:])), np.empty((width, path.fear.shape[1]))
        states = problem.economy.course.states
        self.beliefs = Beliefs(states, tolerance, fan, status, places, own_plans, fear, np.empty(states.size))

    def advance(self, kernel: Callable[[Plan, Beliefs, int, int], int], start: int, stop: int, counts: Array) -> None:
        """Run a kernel from `start` to `stop`, solving the plans it asks for. It updates `counts` (G, S + 1, width)."""
        while (start := kernel(self.plan, self.beliefs, start, stop)) != FINISHED:
            asking = np.flatnonzero(self.beliefs.places[:, REQUEST] != NONE)
            if not len(asking):
                raise SolveError(
                    f"No prices clear the markets of a replicate's population in period {start}. "
                    "Use more agents, a smaller transfer, or the calendar rule."
                )
            for r in asking.tolist():
                self._answer(start, r, counts[:, :-1, r] / self.agents)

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

    def forget_answers(self) -> None:
        """So that a period can be asked about again, at another state."""
        self.beliefs.places[:, ANSWERED_IN] = NONE

    def reorder(self, sources: Array, t: int) -> None:
        """Give replicate r the plans of `sources[r]`, from period t on."""
        places, own_plans = self.beliefs.places, self.beliefs.own_plans
        places[:], self.unplanned[:] = places[sources], self.unplanned[sources]
        with_own = np.flatnonzero(places[:, PLANNED_IN] != NONE)
        own_plans[with_own, t:] = own_plans[np.asarray(sources)[with_own], t:]

    def replan(self, t: int, masses: Array) -> None:
        """Solve the whole equilibrium again from period t's realised masses (G, S + 1)."""
        plan, living = self.plan, masses[:, :-1]
        to_come = living[plan.economy.course.states["carrier"] > 0].any() or plan.policy["imports"][t:].any()
        if not to_come or not living.any(axis=1).all():
            return  # there is nothing left to fear, or a group is gone and its markets may be too
        self._outlook, self._planned_in = self._outlook.solve_from(living, t - self._planned_in), t
        path = self._outlook.path

        def spliced(old: Array, new: Array) -> Array:
            return np.concatenate([old[:t], new])

        choices = Choices(*map(spliced, plan.choices, path.choices))
        self.plan = plan._replace(
            fear=spliced(plan.fear, path.fear), unknowns=spliced(plan.unknowns, path.unknowns), choices=choices
        )
