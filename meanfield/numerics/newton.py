"""The search for the equilibrium path.

The search is over the cost of infection alone. Any path of it gives an epidemic whose markets all clear, by marching
forward, so every iterate is a possible economy. Newton's step for it comes from the whole stacked system.
"""

from dataclasses import dataclass, replace

import numpy as np

from meanfield.model.clearing import new_clearing
from meanfield.model.layout import Economy, fear_count
from meanfield.model.path import Path, block_inputs, block_size, evaluate_blocks, march, new_block, new_path
from meanfield.numerics.linearization import Linearization, memory_needed
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, SolveError
from meanfield.support.threads import single_blas_thread

TOLERANCE = 1e-11
ACCEPTED = 1e-9  # when rounding stops the search short of the tolerance
MAX_ITERATIONS = 40


@dataclass(frozen=True)
class Problem:
    economy: Economy
    policy: Array  # (H,)
    initial_masses: Array  # (G, S)
    final_values: Array  # (G, S)


class Search:
    """Solves a problem, and then neighbouring ones quickly from what it remembers of the last."""

    def __init__(self, guess: Path | None = None) -> None:
        self.path = guess
        self.linearization: Linearization | None = None

    def solve(self, problem: Problem) -> Path:
        _check_size(problem)
        with single_blas_thread(), np.errstate(all="ignore"):
            if self.path is not None:
                try:
                    self.path = self._newton(problem, self.path.fear, self.path.unknowns)
                    return self.path
                except SolveError:
                    self.linearization = None
            self.path = self._from_cold(problem)
            return self.path

    def linearize(self, problem: Problem) -> Linearization:
        """Exactly at the last solution."""
        assert self.path is not None
        with single_blas_thread():
            self.linearization = Linearization(problem.economy, problem.policy, self.path)
        return self.linearization

    def _from_cold(self, problem: Problem) -> Path:
        fearless = march_fearless(problem)
        try:
            # Fear that a fearless epidemic implies can be far off, even negative, just where choices matter most.
            return self._newton(problem, np.maximum(fearless.implied_fear, 0.0), fearless.unknowns)
        except SolveError:
            return self._walk_in(problem, fearless)

    def _walk_in(self, problem: Problem, fearless: Path) -> Path:
        """Raise fear from nothing to its full size, by lowering the weight that people give to it."""
        path = fearless
        reached = 0.0
        stride = 0.1
        while stride > 2e-3:
            way = min(1.0, reached + stride)
            partly = replace(problem, economy=problem.economy._replace(caution=way * problem.economy.caution))
            self.linearization = None
            try:
                fear = path.fear * way / reached if reached else way * path.implied_fear
                path = self._newton(partly, fear, path.unknowns, iterations=15)
            except SolveError:
                stride = (way - reached) / 3
                continue
            if way == 1.0:
                return path
            reached = way
            stride = 2 * stride
        raise SolveError(
            f"The solve did not converge: it found an equilibrium only for people with up to {reached:.0%} of the "
            "scenario's fear of infection. Try a lower fatality or transmission, or a milder policy."
        )

    def _newton(self, problem: Problem, fear: Array, guide: Array, iterations: int = MAX_ITERATIONS) -> Path:
        path = march_under(problem, fear, guide)
        for _ in range(iterations):
            gap = path.fear - path.implied_fear
            scale = _fear_scale(path)
            if np.abs(gap / scale).max() < TOLERANCE:
                break
            fresh = self.linearization is None
            self.linearization = self.linearization or Linearization(problem.economy, problem.policy, path)
            better, shrinkage = _line_search(problem, path, self.linearization.fear_step(gap), 10 if fresh else 1)
            if shrinkage > 0.1:  # too slow to be worth keeping the factors
                self.linearization = None
            if better is None and fresh:
                break
            path = better or path
        error = np.abs((path.fear - path.implied_fear) / _fear_scale(path)).max()
        if not error < ACCEPTED:
            raise SolveError(
                f"The solve did not converge: its equations are still off by {error:.1e}. "
                "Try a lower fatality or transmission, or a milder policy."
            )
        return path


def march_under(problem: Problem, fear: Array, guide: Array) -> Path:
    path = new_path(problem.economy, fear, problem.initial_masses, problem.final_values)
    failed = march(problem.economy, problem.policy, guide, new_clearing(problem.economy), path)
    if failed >= 0:
        policy = problem.policy[failed]
        advice = "Try a milder policy, or a lower fatality or transmission."
        if not path.masses[failed].any():
            advice = "Everybody has died by then: lower disease.fatality or disease.initial_share."
        elif policy["transfer"] or policy["transfer_slope"] or policy["hold_inequality"]:
            advice = "Registered wages may be too small to pay for the transfer: lower it, or the restriction."
        raise SolveError(f"The solve did not converge: no prices clear the markets in period {failed}. {advice}")
    return path


def march_fearless(problem: Problem) -> Path:
    economy = problem.economy
    horizon = len(problem.policy)
    return march_under(
        problem, np.zeros((horizon, fear_count(economy))), np.tile(economy.unknowns_before, (horizon, 1))
    )


def _fear_scale(path: Path) -> Array:
    """Fear is a difference of two large values, so it carries their rounding."""
    values = np.abs(path.values[-1]).max(axis=1)
    return 1.0 + np.abs(path.implied_fear).max(axis=0) + 1e-3 * values.repeat(path.fear.shape[1] // len(values))


def _line_search(problem: Problem, path: Path, step: Array, tries: int) -> tuple[Path | None, float]:
    """A path along the step with a smaller gap, and the factor by which the gap shrank."""
    error = np.linalg.norm(path.fear - path.implied_fear)
    for halvings in range(tries):
        try:
            trial = march_under(problem, path.fear + step / 2**halvings, path.unknowns)
        except SolveError:
            continue
        shrinkage = float(np.linalg.norm(trial.fear - trial.implied_fear) / error)
        if shrinkage < 1 - 0.1 / 2**halvings:
            return trial, shrinkage
    return None, 1.0


def _check_size(problem: Problem) -> None:
    needed = memory_needed(problem.economy, len(problem.policy))
    if needed > limits.SOLVER_BYTES:
        groups, states = problem.initial_masses.shape
        raise InputError(
            f"Solving {groups} groups in {states + 1} states over a horizon of {len(problem.policy):,} takes "
            f"{needed / 2**30:.1f} GiB, above the limit of {limits.SOLVER_BYTES / 2**30:.0f}. "
            "Shorten the horizon or merge groups or states."
        )


def stacked_residuals(problem: Problem, inputs: Array, number: type = complex) -> Array:
    """Every equation of every period at the blocks' `inputs`. Values are relative to their final level.

    Floats evaluate faster, but the complex kernel is compiled already.
    """
    economy = problem.economy
    size = block_size(problem.economy)
    states = problem.initial_masses.size
    outputs = np.empty(inputs.shape)
    evaluate_blocks(economy, problem.policy, inputs, new_block(economy, number), outputs[:, None])
    outputs = outputs[:, :size]
    masses = inputs[:, :states]
    next_values = inputs[:, size - states : size]
    outputs[1:, :states] -= next_values[:-1]
    outputs[0, :states] = next_values[-1] - problem.final_values.ravel()
    outputs[:, :states] /= 1.0 + np.abs(problem.final_values.ravel())
    outputs[:-1, -states:] -= masses[1:]
    outputs[-1, -states:] = masses[0] - problem.initial_masses.ravel()
    return outputs


def max_residual(problem: Problem, path: Path) -> float:
    """The largest error in any equation when people act on exactly the cost of infection that the values imply."""
    inputs = block_inputs(path)
    inputs[:, block_size(problem.economy) :] = 0.0
    return float(np.abs(stacked_residuals(problem, inputs)).max())
