"""The map that the solver seeks a fixed point of: from a path of the cost of infection to the one that it implies.

Any path of it gives an epidemic whose markets all clear, by marching forward. So every iterate is a possible economy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield.model import clearing
from meanfield.model.layout import Economy, fear_count
from meanfield.model.measures import taxes_for_transfers
from meanfield.model.path import Path, march, new_path
from meanfield.support.arrays import Array
from meanfield.support.errors import SolveError

TOLERANCE = 1e-11
ACCEPTED = 1e-9  # when rounding stops a search short of the tolerance


@dataclass(frozen=True)
class Problem:
    economy: Economy
    policy: Array  # (H,)
    initial_masses: Array  # (G, S)
    final_values: Array  # (G, S)
    clearing_tolerance: float = clearing.TOLERANCE


class Guess(NamedTuple):
    """By period: a cost of infection to try, and a similar path's solutions, from which markets clear quickly."""

    fear: Array
    unknowns: Array
    costs: Array  # the households' marginal costs of spending

    @classmethod
    def of(cls, path: Path, periods: slice = slice(None)) -> "Guess":
        return cls(path.fear[periods], path.unknowns[periods], path.choices.households["cost"][periods].copy())

    def with_fear(self, fear: Array) -> "Guess":
        return self._replace(fear=fear)


def march_under(problem: Problem, guess: Guess) -> Path:
    economy = problem.economy
    path = new_path(economy, guess.fear, problem.initial_masses, problem.final_values)
    room = clearing.new_clearing(economy, problem.clearing_tolerance)
    failed = march(economy, problem.policy, guess.unknowns, guess.costs, room, path)
    if failed < 0:
        return path
    policy = problem.policy[failed]
    advice = "Try a milder policy, or a lower fatality or transmission."
    if not path.masses[failed].any():
        advice = "Everybody has died by then: lower disease.fatality or disease.initial_share."
    elif taxes_for_transfers(economy, policy):
        advice = (
            "Registered wages may be too small to pay for the transfer: lower it, or any closure or restriction, or "
            'set policy.financing = "debt".'
        )
    elif economy.measures.borrows:
        advice = "A transfer from abroad may be so large that nobody makes some good: lower it, or try a milder policy."
    elif policy["measures_slope"].any():
        advice = "A level that is per_infected may have stopped a sector: lower it, or the fatality or transmission."
    raise SolveError(f"The solve did not converge: no prices clear the markets in period {failed}. {advice}")


class Marcher:
    """For a great many single marches of up to so many `periods`, which share one path's memory."""

    def __init__(self, economy: Economy, periods: int, clearing_tolerance: float) -> None:
        self._economy = economy
        self._guess = _steady_guess(economy, periods)
        nobody = np.zeros(economy.course.states.shape)
        self._path = new_path(economy, self._guess.fear, nobody, nobody)
        self._room = clearing.new_clearing(economy, clearing_tolerance)

    def implied_fear(self, policy: Array, masses: Array, final_values: Array, fear: Array) -> Array | None:
        """None if markets do not clear. The next march overwrites it."""
        path = self._path
        periods = len(policy)
        path.fear[:periods] = fear
        path.masses[0] = masses
        path.values[periods] = final_values
        failed = march(self._economy, policy, self._guess.unknowns, self._guess.costs, self._room, path)
        return path.implied_fear[:periods] if failed < 0 else None


def march_fearless(problem: Problem) -> Path:
    return march_under(problem, _steady_guess(problem.economy, len(problem.policy)))


def _steady_guess(economy: Economy, periods: int) -> Guess:
    return Guess(
        fear=np.zeros((periods, fear_count(economy))),
        unknowns=np.tile(economy.unknowns_before, (periods, 1)),
        costs=np.full((periods, len(economy.cells), len(economy.course.kinds)), 1 / economy.income_unit),
    )


def fear_error(path: Path) -> float:
    """The largest relative gap between the cost of infection that people act on and the one that it implies."""
    values = np.abs(path.values[-1]).max(axis=1)
    wary = path.fear.shape[1] // len(values)
    # Fear is a difference of two large values, so it carries their rounding.
    scale = 1.0 + np.abs(path.implied_fear).max(axis=0) + 1e-3 * values.repeat(wary)
    return float((np.abs(path.fear - path.implied_fear).max(axis=0) / scale).max())


def converged(path: Path) -> Path:
    error = fear_error(path)
    if not error < ACCEPTED:
        raise SolveError(
            f"The solve did not converge: its equations are still off by {error:.1e}. "
            "Try a lower fatality or transmission, or a milder policy."
        )
    return path
