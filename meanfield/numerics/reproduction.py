"""The next-generation matrix and the reproduction number. C counts the states of carriers.

Where all meet at random, infection passes through a few channels, so the matrix is the product of two thin ones. Under
a mixing it is formed only for a few cells, and Arnoldi's method finds its radius for more.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from meanfield.model.infection import emission_of, exposure_of
from meanfield.model.layout import SUSCEPTIBLE, Choices, Course, Economy, no_policy
from meanfield.model.path import Path
from meanfield.numerics.channels import Meetings
from meanfield.numerics.course import (
    Moves,
    calm_moves,
    contacts_by_state,
    infection_chances,
    moves_by_period,
    share_infectious,
    waiting_at,
)
from meanfield.numerics.marching import Problem, march_fearless
from meanfield.support.arrays import Array
from meanfield.support.threads import single_blas_thread

LEAK = 1e-15  # lets those who are infectious for ever have a number, if a huge one
BISECTIONS = 45
MOST_FORMED = 48  # rows of the matrix


class Generations(NamedTuple):
    """By period, how carriers give rise to those of the next. The last channel is imports that follow the infected."""

    emitted: Array  # (H, G, C, K + 1): the pressure from one carrier
    arriving: Array  # (H, K + 1, G, C): the new carriers from a unit of pressure
    progress: Array  # (H, G, C, C): where a carrier is a period on
    meetings: Meetings

    def first(self, periods: int) -> "Generations":
        return Generations(self.emitted[:periods], self.arriving[:periods], self.progress[:periods], self.meetings)

    def offspring_of(self, weights: Array, t: int) -> Array:
        """By carrier (…, G, C): the sum of these weights (…, G, C) over the new cases that one causes in period t."""
        return self._caused(weights, self.arriving[t], self.emitted[t])

    def _caused(self, weights: Array, arriving: Array, emitted: Array) -> Array:
        if self.meetings.are_at_random:
            by_channel = np.tensordot(weights, arriving, ([-2, -1], [1, 2]))
            return np.tensordot(by_channel, emitted, ([-1], [2]))
        exposed = np.einsum("...gc,kgc->...gk", weights, arriving)
        exposed[..., :-1] = self.meetings.reached(exposed[..., :-1])
        exposed[..., -1] = exposed[..., -1].sum(axis=-1, keepdims=True)
        return np.einsum("...gk,gck->...gc", exposed, emitted)

    def reproduction_numbers(self, growth: Array | float = 1 + LEAK) -> Array:
        """By period, were its conditions to last. Each later period's cases count for less by the factor `growth`."""
        staying = np.multiply.outer(growth * np.ones(len(self.progress)), np.eye(self.progress.shape[-1]))
        in_a_lifetime = np.linalg.solve(staying[:, None] - self.progress, self.emitted)
        if self.meetings.are_at_random:
            return _radius(np.einsum("tkgc,tgcl->tkl", self.arriving, in_a_lifetime, optimize=True))
        return np.array(list(map(self._radius_under_mixing, self.arriving, in_a_lifetime)))

    def _radius_under_mixing(self, arriving: Array, emitted: Array) -> float:
        shape = emitted.shape[:2]
        size = math.prod(shape)

        def caused(weights: Array) -> Array:
            return self._caused(weights.reshape(-1, *shape), arriving, emitted).reshape(weights.shape)

        if size > MOST_FORMED:
            from scipy.sparse import linalg  # slow to import, and seldom needed

            start = caused(np.ones(size))
            if not caused(start).any():
                return 0.0
            operator = linalg.LinearOperator((size, size), caused, dtype=float)
            with contextlib.suppress(linalg.ArpackError):
                (value,) = linalg.eigs(operator, 1, which="LR", v0=start, tol=1e-10, return_eigenvectors=False)
                return float(value.real)
        return float(_radius(caused(np.eye(size))))

    def growth_factors(self) -> Array:
        """By period: that at which each case just replaces itself (the Euler-Lotka equation), by bisection."""
        low = np.abs(np.linalg.eigvals(self.progress)).max(axis=(1, 2)) + LEAK
        new_cases = np.array([self.offspring_of(np.ones(self.progress.shape[1:3]), t) for t in range(len(low))])
        high = 1 + LEAK + new_cases.max(axis=(1, 2))
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_faster = self.reproduction_numbers(middle) > 1
            low = np.where(is_faster, middle, low)
            high = np.where(is_faster, high, middle)
        return low


def _radius(matrices: Array) -> Array:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def generations(economy: Economy, policy: Array, choices: Choices, masses: Array, moves: Moves) -> Generations:
    course = economy.course
    states = course.states
    carriers = np.flatnonzero(states["carrier"][0])
    contacts = contacts_by_state(course, choices)
    at_risk = (masses * states["susceptibility"])[..., None]
    emitted = emission_of(contacts[:, :, carriers], states["infectiousness"][:, carriers, None])
    # Imports that follow the infected spread as a contact would, and alike from everybody infectious.
    importing = np.multiply.outer(policy["imports_slope"], states["infectiousness"][:, carriers, None] > 0)
    exposed = np.concatenate([exposure_of(contacts, at_risk), at_risk], axis=-1)
    return Generations(
        emitted=np.concatenate([emitted, importing], axis=-1),
        arriving=(exposed.swapaxes(2, 3) @ moves.infected[..., carriers]).swapaxes(1, 2),
        progress=moves.spared[:, :, carriers[:, None], carriers],
        meetings=Meetings(economy),
    )


def first_generations(problem: Problem, choices: Choices | None = None) -> Generations:
    """Of an outbreak too small to use up those at risk. Without `choices`, it also frightens nobody."""
    if choices is None:
        choices = before_any_outbreak(problem.economy, problem.policy).choices
    course = problem.economy.course
    masses = masses_without_outbreak(problem)
    moves = moves_by_period(course, problem.policy, np.zeros(len(masses)), waiting_at(course, masses))
    return generations(problem.economy, problem.policy, choices, masses, moves)


def masses_without_outbreak(problem: Problem) -> Array:
    """(H, G, S): where those who start out well are, if nobody infects them."""
    course = problem.economy.course
    masses = [np.where(course.states["ill"], 0.0, problem.initial_masses)]
    for t, step in enumerate(moves_by_period(course, problem.policy, np.zeros(len(problem.policy))).spared[:-1]):
        if course.rationed:  # its chances depend on who is left
            waiting = waiting_at(course, masses[-1][None])
            (step,) = moves_by_period(course, problem.policy[t : t + 1], np.zeros(1), waiting).spared
        masses.append(np.einsum("gs,gsr->gr", masses[-1], step))
    return np.array(masses)


def reproduction_numbers(economy: Economy, policy: Array, path: Path) -> Array:
    """By period: the next-generation matrix's spectral radius, were that period's conditions to last."""
    moves = moves_along(economy.course, policy, path)
    with single_blas_thread():
        return generations(economy, policy, path.choices, path.masses[:-1], moves).reproduction_numbers()


def moves_along(course: Course, policy: Array, path: Path, periods: slice = slice(None)) -> Moves:
    infected = share_infectious(course, path.masses[:-1][periods])
    return moves_by_period(course, policy[periods], infected, path.totals.queues["waiting"][periods])


def cohort_reproduction_numbers(economy: Economy, policy: Array, path: Path) -> Array:
    """By period: how many those infected in the one before go on to infect, as conditions change around them."""
    course = economy.course
    states = course.states
    masses = path.masses[:-1]
    is_carrier = states["carrier"] > 0
    moves = moves_along(course, policy, path)
    contacts = contacts_by_state(course, path.choices)
    exposed = Meetings(economy).reached(_exposed(course, path))
    caused = states["infectiousness"] * np.einsum("tgsk,tgk->tgs", contacts["emission"], exposed)
    for t in range(len(caused) - 2, -1, -1):
        later = np.einsum("gsr,gr->gs", moves.spared[t], caused[t + 1])
        caused[t] += np.where(is_carrier, later, 0.0)
    new_cases = masses * infection_chances(course, path.choices, path.totals.pressure)
    first_cases = np.where(is_carrier, masses[:1], 0.0)
    cohorts = np.concatenate([first_cases, np.einsum("tgs,tgsr->tgr", new_cases, moves.infected)[:-1]])
    sizes = cohorts.sum(axis=(1, 2))
    return (cohorts * caused).sum(axis=(1, 2)) / np.where(sizes > 0, sizes, np.nan)


def _exposed(course: Course, path: Path) -> Array:
    """(H, G, K): the infections in each cell from a unit of pressure."""
    at_risk = path.masses[:-1] * course.states["susceptibility"]
    return np.einsum("tgs,tgsk->tgk", at_risk, contacts_by_state(course, path.choices)["exposure"])


def infections_by_source(economy: Economy, path: Path, levels: Array) -> Array:
    """(levels, G, K): each cell's infections before the last period, by the level of the cell that caused them."""
    course = economy.course
    meetings = Meetings(economy)
    spread = path.masses[:-1] * course.states["infectiousness"]
    emitted = np.einsum("tgs,tgsk->tgk", spread, contacts_by_state(course, path.choices)["emission"])[:-1]
    exposed = _exposed(course, path)[:-1]
    of_each = (emitted * (levels == level)[:, None] for level in range(levels.max() + 1))
    return np.array([(exposed * meetings.met(own)).sum(axis=0) for own in of_each])


def infectious_periods(course: Course, onset: int) -> Array:
    """(G,): a case's expected sum of infectiousness over its periods, without policy or crowding."""
    stay = calm_moves(course)
    spread = course.states["infectiousness"][..., None]
    total = np.linalg.solve((1 + LEAK) * np.eye(stay.shape[1]) - stay, spread)[:, onset, 0]
    return np.where(total < 1e-5 / LEAK, total, np.inf)


def infectiousness_by_age(economy: Economy, onset: int, periods: int) -> Array:
    """The share of a case's infectiousness that falls 1, 2, … periods after its infection, without policy."""
    course = economy.course
    shares = economy.cells["share"]
    stay = calm_moves(course)
    spread = [course.states["infectiousness"]]
    for _ in range(periods - 1):
        spread.append(np.einsum("gsr,gr->gs", stay, spread[-1]))
    return np.array(spread)[:periods, :, onset] @ shares / (shares @ infectious_periods(course, onset))


def before_any_outbreak(economy: Economy, policy: Array) -> Path:
    """The economy under a policy if everybody starts out susceptible and cases stay too few to matter."""
    masses = np.zeros(economy.course.states.shape)
    policy = policy.copy()
    masses[:, SUSCEPTIBLE] = economy.cells["share"]
    policy["imports"] = 0.0
    return march_fearless(Problem(economy, policy, masses, np.zeros(masses.shape)))


def basic_reproduction_number(economy: Economy, imports_per_infected: float = 0.0) -> float:
    """With everybody susceptible and no policy. It differs from r0 because the sick spend less and groups differ."""
    policy = no_policy(1)
    policy["imports_slope"] = imports_per_infected
    return float(reproduction_numbers(economy, policy, before_any_outbreak(economy, policy))[0])
