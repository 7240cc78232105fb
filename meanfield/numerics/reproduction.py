"""The next-generation matrix and the reproduction number. C counts the carriers' states, over all groups."""

from typing import NamedTuple

import numpy as np

from meanfield.model.infection import emission_of, exposure_of
from meanfield.model.layout import SUSCEPTIBLE, Choices, Course, Economy, no_policy
from meanfield.model.path import Path
from meanfield.numerics.course import (
    calm_moves,
    chances_by_channel,
    contacts_by_state,
    moves_by_period,
    share_infectious,
)
from meanfield.numerics.newton import Problem, march_fearless
from meanfield.support.arrays import Array

LEAK = 1e-15  # lets those who are infectious for ever have a number, if a huge one


class Generations(NamedTuple):
    """Matrices (H, C, C) from a carrier's state in one period, the row, to carriers in the next, the column."""

    offspring: Array  # the new cases that they cause
    progress: Array  # where they are themselves


def generations(course: Course, policy: Array, choices: Choices, masses: Array, infected: Array) -> Generations:
    """Offspring go by channel: what a carrier emits on it, times who is exposed there and the state that they reach."""
    states = course.states
    moves = moves_by_period(course, policy, infected)
    groups, carriers = np.nonzero(states["carrier"])
    contacts = contacts_by_state(course, choices)
    at_risk = masses * states["susceptibility"]
    exposed = exposure_of(contacts, at_risk[..., None])
    arriving = np.einsum("tgsk,tgsr->tkgr", exposed, moves.infected)[:, :, groups, carriers]
    emitted = emission_of(contacts, states["infectiousness"][..., None])[:, groups, carriers]

    # Imports that follow the infected spread as a contact would, and alike from everybody infectious.
    imported = np.einsum("tgs,tgsr->tgr", at_risk, moves.infected)[:, None, groups, carriers]
    is_infectious = states["infectiousness"][groups, carriers, None] > 0
    importing = np.where(is_infectious, policy["imports_slope"][:, None, None], 0.0)

    in_same_group = groups[:, None] == groups
    progress = np.where(in_same_group, moves.spared[:, groups[:, None], carriers[:, None], carriers], 0.0)
    return Generations(emitted @ arriving + importing * imported, progress)


def first_generations(problem: Problem, choices: Choices | None = None) -> Generations:
    """Of an outbreak too small to use up those at risk. Without `choices`, it also frightens nobody."""
    course = problem.economy.course
    if choices is None:
        choices = before_any_outbreak(problem.economy, problem.policy).choices
    nobody = np.zeros(len(problem.policy))
    return generations(course, problem.policy, choices, masses_without_outbreak(problem), nobody)


def masses_without_outbreak(problem: Problem) -> Array:
    """(H, G, S): where those who start out well are, if nobody infects them."""
    course = problem.economy.course
    masses = [np.where(course.states["ill"], 0.0, problem.initial_masses)]
    for step in moves_by_period(course, problem.policy, np.zeros(len(problem.policy))).spared[:-1]:
        masses.append(np.einsum("gs,gsr->gr", masses[-1], step))
    return np.array(masses)


def reproduction_numbers(course: Course, policy: Array, path: Path) -> Array:
    """By period: the next-generation matrix's spectral radius, were that period's conditions to last."""
    masses = path.masses[:-1]
    offspring, progress = generations(course, policy, path.choices, masses, share_infectious(course, masses))
    in_a_lifetime = np.linalg.solve((1 + LEAK) * np.eye(progress.shape[1]) - progress, offspring)
    return np.abs(np.linalg.eigvals(in_a_lifetime)).max(axis=1)


def cohort_reproduction_numbers(course: Course, policy: Array, path: Path) -> Array:
    """By period: how many those infected in the one before go on to infect, as conditions change around them."""
    states = course.states
    masses = path.masses[:-1]
    is_carrier = states["carrier"] > 0
    moves = moves_by_period(course, policy, share_infectious(course, masses))
    contacts = contacts_by_state(course, path.choices)
    exposed = np.einsum("tgs,tgsk->tk", masses * states["susceptibility"], contacts["exposure"])
    caused = states["infectiousness"] * np.einsum("tgsk,tk->tgs", contacts["emission"], exposed)
    for t in range(len(caused) - 2, -1, -1):
        later = np.einsum("gsr,gr->gs", moves.spared[t], caused[t + 1])
        caused[t] += np.where(is_carrier, later, 0.0)
    new_cases = masses * chances_by_channel(course, path.choices, path.totals.pressure).sum(axis=-1)
    first_cases = np.where(is_carrier, masses[:1], 0.0)
    cohorts = np.concatenate([first_cases, np.einsum("tgs,tgsr->tgr", new_cases, moves.infected)[:-1]])
    sizes = cohorts.sum(axis=(1, 2))
    return (cohorts * caused).sum(axis=(1, 2)) / np.where(sizes > 0, sizes, np.nan)


def infectious_periods(course: Course, onset: int) -> Array:
    """(G,): a case's expected sum of infectiousness over its periods, without policy or crowding."""
    stay = calm_moves(course)
    spread = course.states["infectiousness"][..., None]
    total = np.linalg.solve((1 + LEAK) * np.eye(stay.shape[1]) - stay, spread)[:, onset, 0]
    return np.where(total < 1e-5 / LEAK, total, np.inf)


def infectiousness_by_age(economy: Economy, onset: int, periods: int) -> Array:
    """The share of a case's infectiousness that falls 1, 2, … periods after its infection, without policy."""
    course = economy.course
    shares = economy.groups["share"]
    stay = calm_moves(course)
    spread = [course.states["infectiousness"]]
    for _ in range(periods - 1):
        spread.append(np.einsum("gsr,gr->gs", stay, spread[-1]))
    return np.array(spread)[:periods, :, onset] @ shares / (shares @ infectious_periods(course, onset))


def before_any_outbreak(economy: Economy, policy: Array) -> Path:
    """The economy under a policy if everybody starts out susceptible and cases stay too few to matter."""
    masses = np.zeros(economy.course.states.shape)
    policy = policy.copy()
    masses[:, SUSCEPTIBLE] = economy.groups["share"]
    policy["imports"] = 0.0
    return march_fearless(Problem(economy, policy, masses, np.zeros(masses.shape)))


def basic_reproduction_number(economy: Economy, imports_per_infected: float = 0.0) -> float:
    """With everybody susceptible and no policy. It differs from r0 because the sick spend less and groups differ."""
    policy = no_policy(1)
    policy["imports_slope"] = imports_per_infected
    return float(reproduction_numbers(economy.course, policy, before_any_outbreak(economy, policy))[0])
