"""`markov` under drift: the cost of infection to people who expect the present contact rate to last.

Every week brings a new rate, and with it a new future, so these marches are many, short and rough.
"""

import numpy as np

from abm.rules.marches import MARCH_DAYS_UNDER_DRIFT, SETTLED
from meanfield.bridge import Solution, with_lasting_drift
from meanfield.support.arrays import Array

YEARS_AHEAD = 2  # after which the mean field's values stand
MOST_MARCHES = 20
STRIDE = 0.8  # of the way to the implied cost. A whole one overshoots, since fear lowers the risk that it is about

# The spacing of the lattice.
DRIFT_STEP = 0.1  # in logs
ILL_STEP = 1.0  # in logs
WELL_STEP = 0.04  # as a share of a cell's living


class DriftMarches:
    def __init__(self, solution: Solution, tolerance: float) -> None:
        """`tolerance` is for the present period's cost of infection."""
        self._solution = solution
        self._settled = SETTLED * tolerance
        self._ahead = YEARS_AHEAD * solution.scenario.periods_per_year
        self._marcher = solution.marcher(min(self._ahead, solution.scenario.horizon))

    def fear_from(self, t: int, until: Array, masses: Array, drift: float, guess: Array) -> Array | None:
        """Δ from period t to the horizon, from these masses (G, S) and a guess of it. None if it does not settle."""
        policy = with_lasting_drift(self._solution.news.expected(t, until, t + self._ahead), drift)
        final_values = self._solution.path.values[t + len(policy)]
        fear = guess.copy()
        ahead = fear[: len(policy)]
        for marches in range(MOST_MARCHES):
            implied = self._marcher.implied_fear(policy, masses, final_values, ahead)
            if implied is None or not np.isfinite(implied).all():
                return None
            move = implied - ahead
            if np.abs(move[0]).max() <= self._settled:
                ahead += move
                return fear
            ahead += STRIDE / (1 + marches // 4) * move
        return None

    def fears_on_lattice(self, t: int, until: Array, masses: Array, drifts: Array) -> Array:
        """(R, periods to the next march, F), from a point near each of R states. NaN where there is none."""
        rounded = self._rounded(masses)
        near_drifts = np.expm1(DRIFT_STEP * np.round(np.log1p(drifts) / DRIFT_STEP))
        points = np.column_stack([rounded.reshape(len(masses), -1), near_drifts, np.maximum(until, t)])
        _, firsts, point_of = np.unique(points, axis=0, return_index=True, return_inverse=True)

        guess = self._solution.path.fear[t:]
        kept = guess[: MARCH_DAYS_UNDER_DRIFT // self._solution.scenario.period_days]
        fears = np.full((len(firsts), *kept.shape), np.nan)
        for point, r in enumerate(firsts):
            living = rounded[r] * self._solution.economy.cells["share"][:, None]
            fear = self.fear_from(t, until[r], living, near_drifts[r], guess)
            if fear is not None:
                fears[point] = fear[: len(kept)]
        return fears[point_of.ravel()]

    def _rounded(self, masses: Array) -> Array:
        """(R, G, S): shares of each cell's living. Its largest state is what the others leave."""
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.nan_to_num(masses / masses.sum(axis=-1, keepdims=True))
            in_logs = np.exp(ILL_STEP * np.round(np.log(shares) / ILL_STEP))
        is_ill = self._solution.economy.course.states["ill"] > 0
        in_levels = WELL_STEP * np.round(shares / WELL_STEP)
        rounded = np.where(is_ill & (shares < WELL_STEP), in_logs, in_levels)
        is_largest = np.arange(shares.shape[-1]) == shares.argmax(axis=-1, keepdims=True)
        others = np.where(is_largest, 0.0, rounded)
        return np.where(is_largest, 1 - others.sum(axis=-1, keepdims=True), others).clip(0)
