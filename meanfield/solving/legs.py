"""Solving again at the announcement and at each firing, in time and memory that grow as the horizon does.

A firing's plan is followed only until the next firing, and what lies many years on hardly bears on those periods. So
where the horizon is far, the plan is solved over a window, which ends on the values of the last plan that went all the
way. The first window, and then one every five years, is checked against the whole solve, which takes its place. If one
differs, all start again, twice as long.
"""

import dataclasses

import numpy as np

from meanfield.model.accounts import state_rows
from meanfield.model.trigger import fire
from meanfield.numerics.marching import Guess
from meanfield.numerics.search import Search
from meanfield.results.solution import Leg, Outlook, Solution
from meanfield.support.arrays import Array

FIRST_WINDOW_YEARS = 5  # beyond the end of the firing
YEARS_BETWEEN_CHECKS = 5
TRUSTED_SHARE = 0.1  # of a window. A plan that is followed for longer is solved to the horizon
AGREEMENT = 1e-5  # in the cost of infection, relative to its largest. Outcomes then agree to about 1e-6


class _WindowTooShort(Exception):
    pass


def with_surprises(solution: Solution, until: Array) -> Solution:
    """With those that come after its last leg starts. Each watch is then in force before its `until`."""
    window = FIRST_WINDOW_YEARS * solution.scenario.periods_per_year
    while True:
        try:
            return solution.with_legs(_Unfolding(solution, window).legs_from(until))
        except _WindowTooShort:
            window *= 2


class _Unfolding:
    def __init__(self, solution: Solution, window: int) -> None:
        self._solution = solution
        self._window = window
        self._horizon = len(solution.problem.policy)
        self._legs = list(solution.legs)
        self._record = solution.record.copy()  # of what has happened, and then of what people expect
        self._whole = self._legs[-1]  # the last leg that was solved to the horizon
        self._next_check = 0

    def legs_from(self, until: Array) -> list[Leg]:
        until = until.copy()
        triggers = self._solution.triggers
        announced = self._solution.news.announced
        first = self._legs[-1].start
        for t in range(first, self._horizon):
            if self._legs[-1] is not self._whole and t >= self._trusted_before(self._legs[-1]):
                self._solve_last_to_horizon()
            if t == announced > first:
                self._add_leg(t, until.copy())
            if fire(triggers, t, self._record, until):
                self._add_leg(t, until.copy())
        return self._legs

    def _trusted_before(self, leg: Leg) -> int:
        return leg.lifts_in + round(TRUSTED_SHARE * self._window)

    def _add_leg(self, t: int, until: Array) -> None:
        last = self._legs[-1]
        lifts_in = int(until.max(initial=t))
        stop = min(lifts_in + self._window, self._horizon) if lifts_in > t else self._horizon
        leg = Leg(t, self._solve(t, until, stop), until)
        if last.is_triggered:
            self._legs[-1] = last._replace(outlook=last.outlook.first(t - last.start))
        self._legs.append(leg)
        self._note(leg)
        if stop == self._horizon:
            self._whole = leg
        elif t >= self._next_check:
            self._solve_last_to_horizon()

    def _solve_last_to_horizon(self) -> None:
        leg = self._legs[-1]
        whole = leg._replace(outlook=self._solve(leg.start, leg.until, self._horizon))
        trusted = self._trusted_before(leg) - leg.start
        gap = np.abs(whole.outlook.path.fear[:trusted] - leg.outlook.path.fear[:trusted]).max()
        if gap > AGREEMENT * (1.0 + np.abs(whole.outlook.path.fear).max()):
            raise _WindowTooShort
        self._legs[-1] = whole
        self._whole = whole
        self._note(whole)
        self._next_check = leg.start + YEARS_BETWEEN_CHECKS * self._solution.scenario.periods_per_year

    def _solve(self, t: int, until: Array | None, stop: int) -> Outlook:
        """From where the last leg is in period t. Its plan is the guess, and beyond its end the last whole one's."""
        last = self._legs[-1]
        whole = self._whole
        near = last.outlook.path
        far = whole.outlook.path
        within = slice(t - last.start, stop - last.start)
        beyond = slice(last.start + len(near.fear) - whole.start, stop - whole.start)
        guess = Guess(*map(np.concatenate, zip(Guess.of(near, within), Guess.of(far, beyond), strict=True)))
        problem = dataclasses.replace(
            self._solution.problem,
            policy=self._solution.news.expected(t, until, stop),
            initial_masses=near.masses[t - last.start].copy(),
            final_values=far.values[stop - whole.start].copy(),
        )
        return Outlook(problem, Search(guess).solve(problem))

    def _note(self, leg: Leg) -> None:
        """Write what it expects into the record."""
        dead = self._record[state_rows(self._solution.economy)[:, -1], leg.start]
        expected = leg.outlook.recorded(dead)
        self._record[:, leg.start : leg.start + expected.shape[1]] = expected
