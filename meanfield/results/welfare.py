"""Differences in welfare, as consumption equivalents."""

import numpy as np

from meanfield.model.health import discounted_expectation
from meanfield.model.layout import LIVING_STATES
from meanfield.model.path import infection_chances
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
    """(G, 4) at period 0: the Bellman equations with a utility of 1, and the equilibrium's chances."""
    economy, path = solution_of(equilibrium).economy, solution_of(equilibrium).path
    states = np.eye(LIVING_STATES)
    final = np.linalg.solve(states - discounted_expectation(economy, 0.0, 0.0, states), np.ones(LIVING_STATES))
    lives = np.repeat(final[:, None], len(economy.groups), axis=1)
    for chances, infected in zip(infection_chances(path)[::-1], equilibrium.series("infected")[::-1], strict=True):
        lives = 1 + np.array(discounted_expectation(economy, chances, infected, lives))
    return lives.T
