"""`markov` by marching: a replicate's cost of infection from its own state, in time that is linear in cells.

A march from the realised state under the last path of Δ is nearly a whole solve. It is repeated while it still moves Δ.
"""

import numpy as np

from meanfield import Scenario, SolveError
from meanfield.bridge import Outlook, Solution
from meanfield.support.arrays import Array

MARCH_DAYS = 14
MARCH_DAYS_UNDER_DRIFT = 7
MANY_AGENTS = 100_000  # among whom an epidemic strays so slowly, once it matters, that half as many marches do
SETTLED = 10  # times the tolerance: a march that moves Δ by less has left far less to move
QUIET = 1e-4  # of the mean field's most carriers


def periods_between_marches(scenario: Scenario, agents: int, drifts: bool) -> int:
    if drifts:
        return MARCH_DAYS_UNDER_DRIFT // scenario.period_days
    return (2 if agents >= MANY_AGENTS else 1) * MARCH_DAYS // scenario.period_days


class Marches:
    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self._is_carrier = solution.economy.course.states["carrier"] > 0
        carriers = solution.path.masses[:-1, self._is_carrier].sum(axis=1)
        self._quiet = QUIET * carriers.max()
        self._quiet_from = _after_last(carriers > self._quiet)

    def fear_from(self, t: int, until: Array, masses: Array, guess: Array, tolerance: float) -> Array | None:
        """Δ from period t to the horizon, from these masses (G, S) and a guess of it. None if markets do not clear.

        A march ends where both this epidemic and the mean field's are over, and the guess stands from there on.
        """
        solution = self._solution
        policy = solution.news.expected(t, until)
        differs = _differing_periods(policy, solution.problem.policy[t:])
        periods = max(self._quiet_from - t, _after_last(differs)) + solution.scenario.periods_per_year // 2
        fear = guess.copy()
        while True:
            try:
                outlook = solution.march_from(masses, t, policy[:periods], fear[:periods], SETTLED * tolerance)
            except SolveError:
                return None
            if not np.isfinite(outlook.path.implied_fear).all():
                return None
            fear[:periods] = outlook.path.implied_fear
            if periods >= len(policy) or self._is_over(outlook):
                return fear
            periods *= 2

    def _is_over(self, outlook: Outlook) -> bool:
        before, last = outlook.path.masses[-2:, self._is_carrier].sum(axis=1)
        return bool(last <= min(before, self._quiet))


def _differing_periods(one: Array, other: Array) -> Array:
    """By their bytes, since a policy has NaN where it has no target."""
    return (one.view(np.uint8) != other.view(np.uint8)).reshape(len(one), -1).any(axis=1)


def _after_last(holds: Array) -> int:
    return int(np.flatnonzero(holds).max(initial=-1)) + 1
