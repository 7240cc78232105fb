"""Differences in welfare, as consumption equivalents."""

import numpy as np

from meanfield.numerics.course import calm_lives
from meanfield.results.equilibrium import Equilibrium, solution_of
from meanfield.scenario.society.cells import apart_from_all
from meanfield.support.arrays import Array


def consumption_equivalents(baseline: Equilibrium, other: Equilibrium) -> dict[str, float]:
    """By group, level and for "all": the lasting rise in the baseline's consumption that is worth as much as `other`.

    Scaling consumption by 1 + g adds log(1 + g) to utility in each period that one lives.
    """
    masses = solution_of(baseline).path.masses[0]
    gains = (masses * (solution_of(other).first_values - solution_of(baseline).first_values)).sum(axis=1)
    lives = (masses * _discounted_lives(baseline)).sum(axis=1)
    parts = solution_of(baseline).catalog.cells.parts
    by_part = {
        apart_from_all(part): float(np.expm1(gains[own].sum() / lives[own].sum())) for part, own in parts.items()
    }
    return by_part | {"all": float(np.expm1(gains.sum() / lives.sum()))}


def _discounted_lives(equilibrium: Equilibrium) -> Array:
    """(G, S) at period 0: the Bellman equations with a utility of 1, and the equilibrium's chances."""
    solution = solution_of(equilibrium)
    lives = calm_lives(solution.economy)[..., None]
    for step in solution.discounted_steps()[::-1]:
        lives = 1 + step @ lives
    return lives[..., 0]
