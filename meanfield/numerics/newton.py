"""Newton's method on the cost of infection. Its step comes from the whole stacked system, which is cubic in cells."""

import numpy as np

from meanfield.model.path import Path
from meanfield.numerics.linearization import Linearization
from meanfield.numerics.marching import TOLERANCE, Guess, Problem, converged, fear_error, march_under
from meanfield.support.arrays import Array
from meanfield.support.errors import SolveError

MOST_HALVINGS = 10
MOST_FAILED_MARCHES = 20  # each costs as much as some twenty that clear
WORTH_KEEPING = 0.1  # the most that a step may leave of the gap, for its factors to be used again


def newton(problem: Problem, guess: Guess, iterations: int, linearization: Linearization | None = None) -> Path:
    """`linearization` is that of a nearby path, to start with."""
    path = march_under(problem, guess)
    failures = 0
    for _ in range(iterations):
        if fear_error(path) < TOLERANCE or failures > MOST_FAILED_MARCHES:
            break
        is_fresh = linearization is None
        if linearization is None:
            linearization = Linearization(problem.economy, problem.policy, path)
        step = linearization.fear_step(path.fear - path.implied_fear)
        better, shrinkage, failed = _line_search(problem, path, step, MOST_HALVINGS if is_fresh else 1)
        failures += failed
        if shrinkage > WORTH_KEEPING:
            linearization = None
        if better is None and is_fresh:
            break
        path = better or path
    return converged(path)


def _line_search(problem: Problem, path: Path, step: Array, tries: int) -> tuple[Path | None, float, int]:
    """A path along the step with a smaller gap, the factor by which the gap shrank, and how many marches failed."""
    error = np.linalg.norm(path.fear - path.implied_fear)
    guess = Guess.of(path)
    failed = 0
    for halvings in range(tries):
        try:
            trial = march_under(problem, guess.with_fear(path.fear + step / 2**halvings))
        except SolveError:
            failed += 1
            continue
        shrinkage = float(np.linalg.norm(trial.fear - trial.implied_fear) / error)
        if shrinkage < 1 - 0.1 / 2**halvings:
            return trial, shrinkage, failed
    return None, 1.0, failed
