"""Differences in welfare, as consumption equivalents."""

import numpy as np

from meanfield.model.layout import no_policy
from meanfield.numerics.course import moves_by_period
from meanfield.results.equilibrium import Equilibrium, solution_of
from meanfield.support.arrays import Array


def consumption_equivalents(baseline: Equilibrium, other: Equilibrium) -> dict[str, float]:
    """By group and for "all": the lasting rise in the baseline's consumption that is worth as much as `other`.

    Scaling consumption by 1 + g adds log(1 + g) to utility in each period that one lives.
    """
    masses = solution_of(baseline).path.masses[0]
    gains = (masses * (solution_of(other).path.values[0] - solution_of(baseline).path.values[0])).sum(axis=1)
    lives = (masses * _discounted_lives(baseline)).sum(axis=1)
    by_group = dict(zip(baseline.scenario.groups, np.expm1(gains / lives).tolist(), strict=True))
    return by_group | {"all": float(np.expm1(gains.sum() / lives.sum()))}


def _discounted_lives(equilibrium: Equilibrium) -> Array:
    """(G, S) at period 0: the Bellman equations with a utility of 1, and the equilibrium's chances."""
    solution = solution_of(equilibrium)
    economy, moves, chances = solution.economy, solution.moves(), solution.infection_chances()[..., None]
    states, found = np.eye(moves.spared.shape[-1]), economy.course.states["discovery"][..., None]

    def discounted(step: Array) -> Array:
        return economy.discount * ((1 - found) * step + found * states[-1])

    calm = moves_by_period(economy.course, no_policy(1), np.zeros(1)).spared[0]
    lives = np.linalg.solve(states - discounted(calm), np.ones_like(found))
    for step in discounted((1 - chances) * moves.spared + chances * moves.infected)[::-1]:
        lives = 1 + step @ lives
    return lives[..., 0]
