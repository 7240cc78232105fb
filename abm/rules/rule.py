"""A decision rule at work: which plans replicates follow, and when they make new ones."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from abm.kernels.beliefs import MARCH, NONE, OWN_PLAN, PLACE, REPLAN, UNSOLVABLE, Beliefs
from abm.kernels.doses import in_whole_doses
from abm.kernels.period import FINISHED
from abm.rules.drift_marches import DriftMarches
from abm.rules.marches import Marches, periods_between_marches
from abm.rules.plans import MEAN_FIELD, plans_of
from meanfield import SolveError
from meanfield.bridge import NEVER_FIRED, Outlook, Plan, Solution, has_all_its_workers, with_lasting_drift
from meanfield.support.arrays import Array

UNPLANNED = (
    "reached a state from which no future could be worked out, since markets would not clear on the way. There people "
    "feared infection as they had expected to on that date."
)
FINEST = 1e-3  # any finer, and replicates under a departure would each solve again in most periods
ROUGH = 0.02  # enough where drift or the parameters move an epidemic by far more
WAVE = 0.01  # the share infectious that stands for the peak under drift


def precision(agents: int, drift: float = 0.0) -> float:
    """The error that `markov` allows, relative to the cost of infection at the peak. It shrinks as the noise does."""
    return max(1 / math.sqrt(agents), FINEST, min(drift, ROUGH))


def has_fan(solution: Solution) -> bool:
    """Whether `markov` draws on the fan. If not, it marches."""
    return solution.is_small


class Rule:
    """For `width` replicates side by side. Kernels read `plan` and `beliefs`, and stop when they need another plan."""

    def __init__(
        self,
        solution: Solution,
        name: str,
        agents: int,
        width: int = 1,
        alone: bool = False,
        drifts: Array | None = None,
        shares_marches: bool = False,
    ) -> None:
        """Replicates that are `alone` with their equilibrium do without the fan, which would not pay for itself.

        If they drift, the caller keeps each one's relative change in the contact rate in `drifts` (H, width).
        """
        self._precision = precision(agents, ROUGH if alone else solution.scenario.transmission.drift)
        economy = solution.economy
        self._solution = solution
        self._drifts = drifts
        self._shares_marches = shares_marches and drifts is not None
        self.news = solution.news
        self.agents = agents
        self._outlook: Outlook = solution.legs[0].outlook  # the latest that replanning solved, and its first period
        self._planned_in = 0
        path = self._outlook.path if name == "replan" else solution.path
        policy = in_whole_doses(economy.course, self.news.planned, agents)
        watches = 0 if name == "replan" else economy.measures.watches
        in_force = np.ascontiguousarray(solution.problem.policy["in_force"][:, :watches], np.uint8)
        clears = name != "calendar"
        self.plan = Plan(economy, policy, solution.triggers, path.fear, path.unknowns, path.choices, clears, in_force)
        self.unplanned = np.zeros(width, np.int64)  # the periods for which no plan could be solved
        self.beliefs = self._first_beliefs(solution, name, width, alone)

    def _first_beliefs(self, solution: Solution, name: str, width: int, alone: bool) -> Beliefs:
        places = np.full(width, NONE, PLACE)
        places["lower"] = MEAN_FIELD
        places["upper"] = MEAN_FIELD
        states = solution.economy.course.states
        by_date = Beliefs(
            states,
            tolerance=0.0,
            largest_fear=0.0,
            announced=self.news.announced,
            replans=name == "replan",
            fan=np.empty((0, 0, 0, 0)),
            status=np.empty(0, np.int64),
            places=places,
            until=np.full((width, solution.economy.measures.watches), NEVER_FIRED),
            own_plans=np.empty((width, 0, 0, 0)),
            march_every=0,
            marched=np.empty((width, 0, 0)),
            fear=np.empty((width, self.plan.fear.shape[1])),
            state=np.empty(states.size),
        )
        if name != "markov":
            return by_date
        largest_fear = float(np.abs(solution.path.fear).max())
        first = solution.legs[0].outlook
        peak_burden = float(np.abs(first.path.fear.T * first.infected).max())
        drifts = self._drifts is not None
        if drifts:  # the mean field's epidemic is then no guide to theirs
            peak_burden = largest_fear * WAVE
        markov = by_date._replace(tolerance=self._precision * peak_burden, largest_fear=largest_fear)
        if drifts or not has_fan(solution):
            every = periods_between_marches(solution.scenario, self.agents, drifts)
            return markov._replace(march_every=every, marched=np.repeat(solution.path.fear[None], width, axis=0))
        self.plans = plans_of(solution)
        status = self.plans.status()
        if alone:
            status[np.arange(len(status)) != MEAN_FIELD] = UNSOLVABLE
        own_plans = np.empty((width, *self.plans.fan.shape[1:]))
        return markov._replace(fan=self.plans.fan, status=status, own_plans=own_plans)

    @property
    def until(self) -> Array:
        """By replicate and watch, the first period after its last firing."""
        return self.beliefs.until

    def advance(self, kernel: Callable[[Plan, Beliefs, int, int], int], start: int, stop: int, counts: Array) -> None:
        """Run a kernel from `start` to `stop`, solving the plans it asks for. It updates `counts` (G, S + 1, width)."""
        while (start := kernel(self.plan, self.beliefs, start, stop)) != FINISHED:
            asking = np.flatnonzero(self.beliefs.places["request"] != NONE)
            if not len(asking):
                raise SolveError(
                    f"No prices clear the markets of a replicate's population in period {start}. "
                    "Use more agents or a smaller transfer; or, without a step that sets levels, the calendar rule."
                )
            if self._shares_marches:
                self._march_together(start, asking, counts)
                continue
            for r in asking.tolist():
                self._answer(start, r, counts[..., r] / self.agents)

    def _answer(self, t: int, r: int, masses: Array) -> None:
        place = self.beliefs.places[r]
        request = place.request
        place.request = NONE
        if request == REPLAN:
            self.replan(t, masses)
        elif request == OWN_PLAN:
            self._plan_for_one(t, r, masses[:, :-1])
        elif request == MARCH:
            marched = self.beliefs.marched[r, t:]
            marched[:] = self._march(t, r, masses[:, :-1], marched)
            place.planned_in = t
        else:
            self.beliefs.status[:] = self.plans.status(request)

    def _plan_for_one(self, t: int, r: int, masses: Array) -> None:
        """A shared plan comes first. If the replicate asks again in the same period, that one was not near enough."""
        place = self.beliefs.places[r]
        until = self.until[r]
        own = None
        if place.planned_in != t:
            own = self.plans.from_state(t, until, self.plans.rounded(t, masses, self._precision))
        if own is None:
            own = self.plans.from_state(t, until, masses)
            place.answered_in = t
            self.beliefs.fear[r] = self._march(t, r, masses, self.plan.fear[t:])[0] if own is None else own[0, 1:, -1]
        if own is not None:
            place.planned_in = t
            self.beliefs.own_plans[r, t:] = own

    def _march(self, t: int, r: int, masses: Array, guess: Array) -> Array:
        """The cost of infection from period t on. It stays as guessed where not even a march can be made."""
        if self._drifts is None:
            fear = self._marches.fear_from(t, self.until[r], masses.copy(), guess, self.beliefs.tolerance)
        else:
            fear = self._drift_marches.fear_from(t, self.until[r], masses, self._drifts[t, r], guess)
        if fear is None:
            self.unplanned[r] += 1
            return guess
        return fear

    def _march_together(self, t: int, asking: Array, counts: Array) -> None:
        """Each gets the march from a point of a lattice, so its answer still depends on its own state alone."""
        assert self._drifts is not None
        masses = counts[:, :-1, asking].transpose(2, 0, 1) / self.agents
        fears = self._drift_marches.fears_on_lattice(t, self.until[asking], masses, self._drifts[t, asking])
        is_planned = np.isfinite(fears).all(axis=(1, 2))
        self.beliefs.marched[asking[is_planned], t : t + fears.shape[1]] = fears[is_planned]
        self.unplanned[asking] += ~is_planned
        self.beliefs.places["request"][asking] = NONE
        self.beliefs.places["planned_in"][asking] = t

    @cached_property
    def _drift_marches(self) -> DriftMarches:
        return DriftMarches(self._solution, self._precision * self.beliefs.largest_fear)

    @cached_property
    def _marches(self) -> Marches:
        return Marches(self._solution)

    @contextlib.contextmanager
    def marching_less_often(self, times: int) -> Iterator[None]:
        usual = self.beliefs
        self.beliefs = usual._replace(march_every=times * usual.march_every)
        yield
        self.beliefs = usual

    def impose(self, policy: Array) -> None:
        """From now on markets clear under this policy, while people go on expecting the scenario's."""
        self.plan = self.plan._replace(policy=policy)

    def forget_answers(self) -> None:
        """So that a period can be asked about again, at another state."""
        self.beliefs.places["answered_in"] = NONE

    def reorder(self, sources: Array, t: int) -> None:
        """Give replicate r the plans of `sources[r]`, from period t on."""
        places = self.beliefs.places
        own_plans = self.beliefs.own_plans
        places[:] = places[sources]
        self.until[:] = self.until[sources]
        self.unplanned[:] = self.unplanned[sources]
        with_own = np.flatnonzero(places["planned_in"] != NONE)
        own_plans[with_own, t:] = own_plans[np.asarray(sources)[with_own], t:]
        self.beliefs.marched[:, t:] = self.beliefs.marched[sources, t:]

    def replan(self, t: int, masses: Array) -> None:
        """Solve the whole equilibrium again from period t's realised masses (G, S + 1)."""
        plan = self.plan
        living = masses[:, :-1]
        to_come = living[plan.economy.course.states["carrier"] > 0].any() or plan.policy["imports"][t:].any()
        if not to_come or not has_all_its_workers(plan.economy, living):
            return  # there is nothing left to fear, or a group's markets may be gone
        policy = self.news.expected(t, self.until[0])
        if self._drifts is not None:
            policy = with_lasting_drift(policy, self._drifts[t, 0])
        self._outlook = self._outlook.solve_from(living, t - self._planned_in, policy)
        self._planned_in = t
        self.plan = self._outlook.spliced_into(plan, t)
