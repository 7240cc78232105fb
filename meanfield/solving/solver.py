"""`solve`: from a scenario to its equilibrium."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meanfield.numerics.marching import Guess, Problem
from meanfield.numerics.policy import policy_by_period
from meanfield.numerics.reproduction import basic_reproduction_number
from meanfield.numerics.search import Search
from meanfield.numerics.steady import SteadyState, changed_steady_state, steady_state
from meanfield.results.equilibrium import Equilibrium, solution_of
from meanfield.results.solution import Solution
from meanfield.scenario import Scenario
from meanfield.scenario.later_changes import resets_contact
from meanfield.scenario.loading import all_paths
from meanfield.scenario.policy.idle import warn_about_measures
from meanfield.scenario.policy.paths import last_start
from meanfield.solving.horizon import can_persist, warn_about_horizon
from meanfield.solving.initial import initial_masses
from meanfield.solving.surprises import check_later_chance, resumed, unfold, warn_about_surprises
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn

R0_GAP = 1.15  # the ratio between r0 and the true number beyond which the one misleads about the other


def solve(scenario: Scenario, *, initial: Mapping[str, Mapping[str, float]] | None = None) -> Equilibrium:
    """The competitive equilibrium. Raises SolveError rather than return one that did not converge.

    `initial` gives period 0 as `{group: {state: share of that group}}`, with any states but
    susceptible, which everybody else is. A level, like "region.north", can stand for a group. By default it comes from
    the scenario's `initial_share` keys.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"solve takes a Scenario, not {scenario!r}. Make one with sirmacro.load('us').")
    steady = steady_state(scenario)
    equilibrium = solve_from(scenario, steady, initial_masses(scenario, steady, initial))
    warn_about(equilibrium)
    return equilibrium


def solve_from(scenario: Scenario, steady: SteadyState, masses: Array, search: Search | None = None) -> Equilibrium:
    """`masses` is (G, S + 1). A `search` that solved a similar problem speeds this up."""
    return _shown(unfold(scenario, steady, masses, search))


def _shown(solution: Solution) -> Equilibrium:
    arrays = solution.problem, solution.path, solution.initial, solution.legs, solution.news
    return Equilibrium(solution.scenario, solution.steady, *arrays)


def starting_from(equilibrium: Equilibrium, masses: Array) -> Equilibrium:
    """The same scenario's equilibrium from slightly other masses (G, S + 1), such as those of whole people."""
    solution = solution_of(equilibrium)
    scenario = equilibrium.scenario
    if np.allclose(masses, solution.initial, rtol=1e-12, atol=0):
        return equilibrium
    steady = _for_cells(scenario, solution.steady, masses)
    rounded = solve_from(scenario, steady, masses, Search(Guess.of(solution.legs[0].outlook.path)))
    if not can_persist(solution):  # the scenario's own solve has said what the horizon does to that
        warn_about_horizon(solution_of(rounded))
    return rounded


def solve_counted(scenario: Scenario, count: Callable[[Array], Array]) -> tuple[Equilibrium, Array]:
    """`solve` and `starting_from` in one solve, without their warnings. `count` makes whole people of the masses."""
    steady = steady_state(scenario)
    counts = count(initial_masses(scenario, steady))
    masses = counts / counts.sum()
    return solve_from(scenario, _for_cells(scenario, steady, masses), masses), counts


def _for_cells(scenario: Scenario, steady: SteadyState, masses: Array) -> SteadyState:
    """The targets are met by the rounded cells too, or they would show as a change in output before anyone is ill."""
    shares = masses.sum(axis=1)
    is_same = np.allclose(shares, steady.economy.cells["share"], rtol=1e-12, atol=0)
    return steady if is_same else steady_state(scenario, shares=shares)


def changed_later(equilibrium: Equilibrium, changes: Mapping[str, Any]) -> Equilibrium:
    """The economy after keys change in mid-epidemic, as if it had been so from period 0. Go on with `resuming`."""
    solution = solution_of(equilibrium)
    old = equilibrium.scenario
    new = old.replace(changes)
    steady = changed_steady_state(solution.steady, old, new, resets_contact(changes))
    return _shown(unfold(new, steady, solution.initial, is_checked=False))


def resuming(equilibrium: Equilibrium, t: int, masses: Array, until: Array, is_changed: bool = False) -> Equilibrium:
    """See `resumed`. Only its plans from period t on are of use. `is_changed` if it is from `changed_later`."""
    solution = resumed(solution_of(equilibrium), t, masses, until)
    if is_changed:
        check_later_chance(solution, t)
    return _shown(solution)


def pose(scenario: Scenario, steady: SteadyState, masses: Array) -> Problem:
    """For a scenario without surprises."""
    return Problem(steady.economy, policy_by_period(scenario), masses[:, :-1].copy(), steady.values)


def warn_about(equilibrium: Equilibrium) -> None:
    scenario = equilibrium.scenario
    warn_about_horizon(solution_of(equilibrium))
    warn_about_surprises(solution_of(equilibrium))
    warn_about_measures(scenario, solution_of(equilibrium).news.planned["measures"])
    warn_about_r0(scenario, solution_of(equilibrium).steady)
    warn_about_values(solution_of(equilibrium).steady)
    for key, path in all_paths(scenario).items():
        if last_start(path, scenario.calendar) >= scenario.horizon:
            warn(f"{key} goes on after the horizon of {scenario.horizon} periods, which is ignored. Raise horizon.")


def warn_about_values(steady: SteadyState) -> None:
    if steady.values.min() < 0:
        warn(
            "Some people would rather die than live: their lifetime utility is negative, and death is worth 0. "
            "Utility is the log of consumption: raise utility_constant, or give output in smaller units of money."
        )


def warn_about_r0(scenario: Scenario, steady: SteadyState | None = None) -> None:
    r0 = scenario.transmission.r0
    if not r0:
        return
    imports_per_infected = policy_by_period(scenario, 1)["imports_slope"][0]
    true = basic_reproduction_number((steady or steady_state(scenario)).economy, imports_per_infected)
    if not true or 1 / R0_GAP <= true / r0 <= R0_GAP:
        return
    fix = f"For a true {r0:.3g}, set r0 to about {r0 * r0 / true:.3g}, or use transmission.reproduction_number."
    if imports_per_infected:
        reason = "r0 leaves out the imports that follow the infected."
    elif true > r0:
        reason = f"r0 is for an average case, and some groups or sectors here spread far more. {fix}"
    else:
        reason = f"r0 is for a case who lives as the healthy do, among the fully susceptible. {fix}"
    warn(f"transmission.r0 is {r0:.3g}, but the true reproduction number is {true:.3g}: {reason}")


def contact_rate_of(scenario: Scenario) -> float:
    return steady_state(scenario).contact_rate
