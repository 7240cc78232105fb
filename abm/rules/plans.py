"""The plans that the `markov` rule draws on, solved when first needed and shared by all replicates from one start.

Each plan is a function of the equilibrium and of its own name alone, so sharing them changes no replicate.
abm/kernels/beliefs.py says what a plan holds and how it is read.
"""

import functools
import hashlib
import math
import threading
from typing import NamedTuple

import numpy as np

from abm.kernels.beliefs import SOLVED, UNSOLVABLE, UNSOLVED
from meanfield import SolveError
from meanfield.bridge import SUSCEPTIBLE, Outlook, Solution
from meanfield.support.arrays import Array

SPACING = 1.0  # between the fan's members, in the log of the first cases
FEWER = 14  # members with fewer first cases than the mean field
MORE = 6
MEAN_FIELD = FEWER + 1
KEPT_BYTES = 64 * 2**20  # of plans from later states


class Plans:
    """The fan knows of no trigger, and learns of the policy at its announcement."""

    def __init__(self, solution: Solution) -> None:
        self.news = solution.news
        first = solution.legs[0].outlook
        self._legs = [leg for leg in solution.legs if not leg.is_triggered]
        mean_field = _table(first)
        for leg in self._legs[1:]:
            mean_field[leg.start :] = _table(leg.outlook)
        self.fan = np.empty((FEWER + MORE + 3, *mean_field.shape))
        self.fan[MEAN_FIELD] = mean_field
        self._status = np.full(len(self.fan), UNSOLVED)
        self._status[[0, MEAN_FIELD, -1]] = UNSOLVABLE, SOLVED, UNSOLVABLE
        self._members = {MEAN_FIELD: first}
        self._lock = threading.Lock()
        self._from_state = functools.lru_cache(max(1, KEPT_BYTES // mean_field.nbytes))(self._solve_from_state)
        self._masses = solution.path.masses
        self._ill = solution.economy.course.states["ill"][0] > 0

    def status(self, wanted: int = MEAN_FIELD) -> Array:
        """Of each member of the fan, once the wanted one is settled. Its inner neighbour must be solved."""
        with self._lock:
            if self._status[wanted] == UNSOLVED:
                self._status[wanted] = SOLVED if self._add_member(wanted) else UNSOLVABLE
            return self._status.copy()

    def _add_member(self, member: int) -> bool:
        masses = self._members[MEAN_FIELD].problem.initial_masses.copy()
        extra = masses[:, self._ill] * math.expm1(SPACING * (member - MEAN_FIELD))
        masses[:, self._ill] += extra
        masses[:, SUSCEPTIBLE] -= extra.sum(axis=1)
        inner = self._members[member + (1 if member < MEAN_FIELD else -1)]
        if masses.min() < 0 or not extra.any():
            return False
        solved = _solve(inner, masses, 0)
        if solved is None:
            return False
        self._members[member], self.fan[member] = solved
        for leg in self._legs[1:]:  # if this fails, replicates that come near ask for plans of their own
            informed = _solve(leg.outlook, solved.outlook.path.masses[leg.start], 0)
            self.fan[member, leg.start :] = informed.table if informed else np.nan
        return True

    def from_state(self, t: int, until: Array, masses: Array) -> Array | None:
        """The plan for period t onward from these masses (G, S), or None if it cannot be solved."""
        return self._from_state(t, tuple(np.maximum(until, t).tolist()), masses.tobytes())

    def _solve_from_state(self, t: int, until: tuple[int, ...], state: bytes) -> Array | None:
        leg = next(leg for leg in reversed(self._legs) if leg.start <= t)
        masses = np.frombuffer(state).reshape(leg.outlook.problem.initial_masses.shape).copy()
        solved = _solve(leg.outlook, masses, t - leg.start, self.news.expected(t, np.array(until)))
        return solved.table if solved else None

    def rounded(self, t: int, masses: Array, precision: float) -> Array:
        """A nearby point of a lattice, so that replicates which stray alike share a plan.

        Each state's total is rounded, the ill in logs, and split among groups as at that stage of the mean field.
        The mean field's own state is a point too, so that a large population gets exactly its plan after a firing.
        """
        totals = masses.sum(axis=0)
        step = 0.6 * math.sqrt(precision)
        own = self._masses[t].sum(axis=0)
        if (np.abs(totals - own) <= np.where(self._ill, 12 * step * own, step) / 2).all():
            return self._masses[t]
        point = step * np.round(totals / step)
        with np.errstate(divide="ignore"):
            point[self._ill] = np.exp(12 * step * np.round(np.log(totals[self._ill]) / (12 * step)))
        planned = self._members[MEAN_FIELD].path.masses
        alike = planned[np.abs(planned[..., SUSCEPTIBLE].sum(axis=1) - point[SUSCEPTIBLE]).argmin()]
        weights = np.where(alike.any(axis=0), alike, alike.sum(axis=1, keepdims=True))
        return point * weights / weights.sum(axis=0)


class _Solved(NamedTuple):
    outlook: Outlook
    table: Array


def _solve(near: Outlook, masses: Array, later: int, policy: Array | None = None) -> _Solved | None:
    try:
        outlook = near.solve_from(masses, later, policy)
    except SolveError:
        return None
    table = _table(outlook)
    return _Solved(outlook, table) if np.isfinite(table[0]).all() else None


def _table(outlook: Outlook) -> Array:
    path = outlook.path
    (horizon, fears) = outlook.path.fear.shape
    table = np.zeros((horizon, 1 + fears, path.masses[0].size + 1))
    table[:, 0, :-1] = path.masses[:-1].reshape(horizon, -1)
    table[:, 1:, :-1] = outlook.fear_responses()
    table[:, 1:, -1] = path.fear
    return table


class _Start:
    """Equal for equal equilibria, so that a worker process keeps its plans from one task to the next."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        problem = solution.problem
        path = solution.path
        news = solution.news
        economy = [part for part in problem.economy if not isinstance(part, tuple)]
        economy += [*problem.economy.course, *problem.economy.mixing, *problem.economy.measures]
        parts = (*economy, news.announced, news.planned, problem.initial_masses, problem.final_values, path.fear)
        self.digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Start) and self.digest == other.digest


_opening = threading.Lock()
_start_of = functools.lru_cache(maxsize=4)(_Start)


@functools.lru_cache(maxsize=4)
def _plans_from(start: _Start) -> Plans:
    return Plans(start.solution)


def plans_of(solution: Solution) -> Plans:
    with _opening:
        return _plans_from(_start_of(solution))


forget_plans = _plans_from.cache_clear
