"""The search for the equilibrium path: the cost of infection that implies itself.

A march is a strong contraction in nearly every economy, so Anderson's iteration needs about ten, and is linear in
cells. Where it fails, Newton's method is tried if it fits in memory, and then fear is walked in from nothing.
"""

import contextlib
import dataclasses
from collections.abc import Callable

import numpy as np

from meanfield.model.layout import Economy, fear_count, new_choices, new_totals
from meanfield.model.path import Path
from meanfield.numerics.anderson import MEMORY, Anderson
from meanfield.numerics.linearization import Linearization, can_linearize
from meanfield.numerics.marching import (
    ACCEPTED,
    TOLERANCE,
    Guess,
    Problem,
    converged,
    fear_error,
    march_fearless,
    march_under,
)
from meanfield.numerics.newton import newton
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, SolveError
from meanfield.support.threads import single_blas_thread

DAMPING = 0.7
MOST_MARCHES = 100
PATIENCE = 15  # marches in which the least error so far must halve
MOST_RETREATS = 3  # from a step at which markets do not clear
NEWTON_STEPS = 40
NEWTON_STEPS_ON_THE_WAY = 15
SHORTEST_STRIDE = 2e-3  # of the scenario's fear
PATHS_HELD = 3  # the best, the last and the next


class Search:
    """Solves a problem, and then neighbouring ones quickly from what it remembers of the last."""

    def __init__(self, guess: Guess | None = None) -> None:
        self._guess = guess
        self._linearization: Linearization | None = None

    def solve(self, problem: Problem) -> Path:
        _check_size(problem)
        with single_blas_thread(), np.errstate(all="ignore"):
            path = self._from_last(problem) or _from_cold(problem)
        self._guess = Guess.of(path)
        self._linearization = None
        return path

    def linearize(self, problem: Problem, path: Path) -> Linearization:
        """At the last solution. The next solve then starts with Newton's steps from it, which cost nothing more."""
        with single_blas_thread():
            self._linearization = Linearization(problem.economy, problem.policy, path)
        return self._linearization

    def _from_last(self, problem: Problem) -> Path | None:
        if self._guess is None:
            return None
        try:
            if self._linearization is not None:
                return newton(problem, self._guess, NEWTON_STEPS, self._linearization)
            return _solve_near(problem, self._guess, NEWTON_STEPS)
        except SolveError:
            return None


def _from_cold(problem: Problem) -> Path:
    guess = _first_guess(problem)
    with contextlib.suppress(SolveError):
        return converged(iterate(problem, guess.with_fear(guess.fear / 2)))
    if can_linearize(problem.economy, len(problem.policy)):
        with contextlib.suppress(SolveError):
            return newton(problem, guess, NEWTON_STEPS)
    return _walk_in(problem, march_fearless(problem))


def _first_guess(problem: Problem) -> Guess:
    """Fear that a fearless epidemic implies is too high, and can be negative just where choices matter most."""
    fearless = march_fearless(problem)
    return Guess.of(fearless).with_fear(np.maximum(fearless.implied_fear, 0.0))


def _solve_near(problem: Problem, guess: Guess, newton_steps: int) -> Path:
    path = iterate(problem, guess)  # if markets do not clear under the guess, Newton could not start either
    if fear_error(path) < ACCEPTED or not can_linearize(problem.economy, len(problem.policy)):
        return converged(path)
    return newton(problem, guess, newton_steps)


def iterate(problem: Problem, guess: Guess, is_enough: Callable[[Path], bool] | None = None) -> Path:
    """Anderson's iteration. Returns the first path that `is_enough`, or has converged; or else the best one."""
    accelerator = Anderson(DAMPING)
    path = march_under(problem, guess)
    best = path
    least_errors = [fear_error(path)]
    for _ in range(MOST_MARCHES):
        if is_enough is not None and is_enough(path):
            return path
        if least_errors[-1] < TOLERANCE or _has_stalled(least_errors):
            break
        fear = accelerator.next_point(path.fear, path.implied_fear - path.fear)
        following = _march_towards(problem, path, fear)
        if following is None:
            break
        path = following
        error = fear_error(path)
        if error < least_errors[-1]:
            best = path
        least_errors.append(min(least_errors[-1], error))
    return best


def _has_stalled(least_errors: list[float]) -> bool:
    patience = 3 if least_errors[-1] < ACCEPTED else PATIENCE  # there, only rounding is left
    return len(least_errors) > patience and not least_errors[-1] < least_errors[-1 - patience] / 2


def _march_towards(problem: Problem, path: Path, fear: Array) -> Path | None:
    """Under this fear or, if markets do not clear under it, under one nearer to the path's."""
    guess = Guess.of(path)
    for _ in range(1 + MOST_RETREATS):
        with contextlib.suppress(SolveError):
            return march_under(problem, guess.with_fear(fear))
        fear = (fear + path.fear) / 2
    return None


def _walk_in(problem: Problem, fearless: Path) -> Path:
    """Raise fear from nothing to its full size, by lowering the weight that people give to it."""
    path = fearless
    reached = 0.0
    stride = 0.1
    has_just_failed = False
    while stride > SHORTEST_STRIDE:
        way = min(1.0, reached + stride)
        partly = dataclasses.replace(problem, economy=problem.economy._replace(caution=way * problem.economy.caution))
        fear = path.fear * way / reached if reached else way * path.implied_fear
        try:
            path = _solve_near(partly, Guess.of(path).with_fear(fear), NEWTON_STEPS_ON_THE_WAY)
        except SolveError:
            stride = (way - reached) / 3
            has_just_failed = True
            continue
        if way == 1.0:
            return path
        reached = way
        if not has_just_failed:  # or else twice the stride would end just where the last one failed
            stride *= 2
        has_just_failed = False
    raise SolveError(
        f"The solve did not converge: it found an equilibrium only for people with up to {reached:.0%} of the "
        "scenario's fear of infection. Try a lower fatality or transmission, or a milder policy."
    )


def _check_size(problem: Problem) -> None:
    needed = len(problem.policy) * _bytes_of_a_period(problem.economy)
    if needed > limits.PATH_BYTES:
        cells, states = problem.initial_masses.shape
        raise InputError(
            f"Solving {cells:,} cells (groups × levels) in {states + 1} states over a horizon of "
            f"{len(problem.policy):,} takes {needed / 2**30:.1f} GiB, above the limit of "
            f"{limits.PATH_BYTES / 2**30:.0f}. "
            "Shorten the horizon or merge groups, levels or states."
        )


def _bytes_of_a_period(economy: Economy) -> int:
    """Of the paths that a search holds at once, and of Anderson's memory."""
    one_path = sum(array.nbytes for array in (*new_choices(economy), *new_totals(economy)))
    one_path += 2 * 8 * economy.course.states.size
    return PATHS_HELD * one_path + 2 * 8 * MEMORY * fear_count(economy)
