"""The next-generation matrix and the reproduction number."""

import numpy as np

from meanfield.model.health import infectious_moves
from meanfield.model.layout import INFECTIOUS, LIVING_STATES, SUSCEPTIBLE, Choices, Economy, no_policy
from meanfield.model.path import Path
from meanfield.numerics.newton import Problem, march_fearless
from meanfield.support.arrays import Array


def new_cases_per_case(choices: Choices, masses: Array) -> Array:
    """(H, G, G): the new cases in group g that one infectious member of group h causes in a period."""
    contacts = choices.contacts
    return np.einsum("tg,tgk,thk->tgh", masses[..., SUSCEPTIBLE], contacts["exposure"], contacts["emission"])


def reproduction_numbers(economy: Economy, choices: Choices, masses: Array) -> Array:
    """By period: the next-generation matrix's spectral radius, were that period's conditions to last."""
    return np.abs(np.linalg.eigvals(new_cases_per_case(choices, masses))).max(axis=1) / _exit_chances(economy, masses)


def _exit_chances(economy: Economy, masses: Array) -> Array:
    return np.array([sum(infectious_moves(economy, share)) for share in masses[..., INFECTIOUS].sum(axis=1)])


def cohort_reproduction_numbers(economy: Economy, path: Path) -> Array:
    """By period: how many those who become infectious in it go on to infect, as conditions change around them."""
    masses = path.masses[:-1]
    caused, stay = new_cases_per_case(path.choices, masses).sum(axis=1), 1 - _exit_chances(economy, masses)
    for t in range(len(caused) - 2, -1, -1):
        caused[t] += stay[t] * caused[t + 1]
    cohorts = np.vstack([masses[0, :, INFECTIOUS], -np.diff(masses[..., SUSCEPTIBLE], axis=0)])
    sizes = cohorts.sum(axis=1)
    return (cohorts * caused).sum(axis=1) / np.where(sizes > 0, sizes, np.nan)


def before_any_outbreak(economy: Economy, policy: Array) -> Path:
    """The economy under a policy while everybody is susceptible and cases are too few to matter."""
    masses = np.zeros((len(economy.groups), LIVING_STATES))
    masses[:, SUSCEPTIBLE] = economy.groups["share"]
    return march_fearless(Problem(economy, policy, masses, np.zeros(masses.shape)))


def basic_reproduction_number(economy: Economy) -> float:
    """With everybody susceptible and no policy. It differs from r0 because the sick spend less and groups differ."""
    calm = before_any_outbreak(economy, no_policy(1))
    return float(reproduction_numbers(economy, calm.choices, calm.masses[:-1])[0])
