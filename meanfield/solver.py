"""`solve`: from a scenario to its equilibrium."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.checks import check_number, named
from meanfield.economy import policy_by_period
from meanfield.equilibrium import Equilibrium
from meanfield.errors import InputError, require_choice, warn
from meanfield.jit import Array
from meanfield.model.layout import DEAD, INFECTIOUS, LIVING_STATES, RESOLVING, STATES, SUSCEPTIBLE
from meanfield.model.path import Path, infection_chances
from meanfield.newton import Problem, Search, march_fearless
from meanfield.policy_paths import last_start
from meanfield.scenario import Scenario
from meanfield.steady import SteadyState, steady_state

ENDED = 1e-4  # of the population, still infectious


def solve(scenario: Scenario, *, initial: Mapping[str, Mapping[str, float]] | None = None) -> Equilibrium:
    """The competitive equilibrium. Raises SolveError rather than return one that did not converge.

    `initial` gives period 0 as `{group: {state: share of that group}}`, with the states infectious, resolving,
    recovered and dead. Everybody else is susceptible. By default `disease.initial_share` of each group is infectious.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"solve takes a Scenario, not {scenario!r}. Make one with meanfield.load('us').")
    steady = steady_state(scenario)
    equilibrium = solve_from(scenario, steady, initial_masses(scenario, steady, initial))
    warn_about(equilibrium)
    return equilibrium


def solve_from(scenario: Scenario, steady: SteadyState, masses: Array, search: Search | None = None) -> Equilibrium:
    """`masses` is (G, 5). A `search` that solved a similar problem speeds this up."""
    search = search or Search()
    problem = pose(scenario, steady, masses)
    if steady.economy.random_contact > 1:
        _check_infection_chance(scenario, _random_contact_alone(problem))
    path = search.solve(problem)
    _check_infection_chance(scenario, path)
    return Equilibrium(scenario, steady, problem, path, masses)


def pose(scenario: Scenario, steady: SteadyState, masses: Array) -> Problem:
    return Problem(steady.economy, policy_by_period(scenario), masses[:, :LIVING_STATES].copy(), steady.values)


def initial_masses(scenario: Scenario, steady: SteadyState, initial: Mapping[str, Any] | None = None) -> Array:
    fractions = np.zeros((len(scenario.groups), len(STATES)))
    if initial is None:
        fractions[:, INFECTIOUS] = scenario.disease.initial_share
    for group, states in (initial or {}).items():
        require_choice("group", group, scenario.groups)
        for state, fraction in states.items():
            require_choice("initial state", state, STATES[1:])
            with named(f"initial['{group}']['{state}']"):
                fractions[list(scenario.groups).index(group), STATES.index(state)] = check_number(fraction, 0, 1)
    if fractions.sum(axis=1).max() > 1 + 1e-12:
        raise InputError("The initial shares of a group sum to more than 1. Give shares of that group.")
    if fractions[:, RESOLVING].any() and not scenario.disease.resolving_days:
        raise InputError("Nobody can start out resolving while disease.resolving_days is 0. Set it, or drop them.")
    if (fractions[:, DEAD] == 1).all():
        raise InputError("Everybody starts out dead, so there is no economy. Lower the initial share of the dead.")
    fractions[:, SUSCEPTIBLE] = np.maximum(0.0, 1 - fractions.sum(axis=1))
    return fractions * steady.economy.groups["share"][:, None]


def _random_contact_alone(problem: Problem) -> Path:
    """The mildest epidemic that any choices could give. If it is too fierce, the search need not fail slowly."""
    sectors = problem.economy.sectors.copy()
    sectors["consumption_contact"] = sectors["work_contact"] = 0.0
    return march_fearless(dataclasses.replace(problem, economy=problem.economy._replace(sectors=sectors)))


def _check_infection_chance(scenario: Scenario, path: Path) -> None:
    chance = np.where(path.masses[:-1, :, SUSCEPTIBLE] > 0, infection_chances(path), 0.0).max(axis=1)
    if chance.max() > 1:
        key = next(key for key in scenario.transmission.one_of if getattr(scenario.transmission, key) is not None)
        daily = ', or set period = "day"' if scenario.period == "week" else ""
        raise InputError(
            f"A susceptible's chance of infection passes 1 (it is {chance.max():.2f} in period {chance.argmax()}). "
            f"Lower transmission.{key}{daily}."
        )


def warn_about(equilibrium: Equilibrium) -> None:
    scenario, infected = equilibrium.scenario, equilibrium.series("infected")
    if infected[-1] > ENDED or infected[-1] > infected[-2]:
        warn(
            f"The epidemic has not ended by the horizon: a share of {infected[-1]:.2g} is infectious in period "
            f"{scenario.horizon - 1}{', and rising' if infected[-1] > infected[-2] else ''}. Raise horizon."
        )
    if equilibrium._steady.values.min() < 0:
        warn(
            "Some group's lifetime utility is negative, and death is worth 0, so it welcomes the risk of dying. "
            "Utility is the log of consumption: give sectors.*.output in smaller units of money."
        )
    for key, path in scenario.policy_paths.items():
        if last_start(path, scenario.calendar) >= scenario.horizon:
            warn(f"{key} changes after the horizon of {scenario.horizon} periods, which is ignored. Raise horizon.")
