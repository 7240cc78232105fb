"""A period's moves that lead towards a state which the Gaussian filter has drawn.

Its states are approximate, so no moves need lead from one to the next: the dead may fall, or the susceptible rise. A
past is therefore made of moves. Each route's chance is tilted by a weight on the state that it ends in. The weights
come from iterative proportional fitting, which gives the likeliest moves between two states.

A period has two steps: a route, which is the course of the disease or an infection, and then policy's moves. In the
subscripts, r is a replicate, g a cell, s the state before a step, a the route, and m the state after it.
"""

from typing import NamedTuple

import numpy as np

from abm.settings.population import rounded_by_chance
from meanfield.bridge import Course, step_chances
from meanfield.compiler.jit import inlined, kernel
from meanfield.support.arrays import Array

# States that people pass through settle in a few sweeps. Large, still ones take thousands, so their noise is left out.
SWEEPS = 40
LARGEST_STEP = 2.0  # of a weight in one sweep, for a state that cannot be reached


class Moved(NamedTuple):
    """People, by replicate and cell."""

    counts: Array  # (R, G, S + 1) after the period
    entries: Array  # (R, G, S + 1)
    infections: Array  # (R, G, K)


def move_towards(
    course: Course, policy: Array, counts: Array, infection_terms: Array, target: Array, rng: np.random.Generator
) -> Moved:
    """From `counts` (R, G, S + 1) under one period's `policy` (1,), with the terms (R, G, S, K) of σ τ."""
    states = counts.shape[-1]
    routes, by_policy = _chances(course, policy, counts, infection_terms)
    leads_to = _ends_of_routes(course, channels=infection_terms.shape[-1])
    whole_period = np.einsum("rgsa,sam->rgsm", routes, leads_to) @ by_policy
    weights = _fitted_weights(whole_period, counts, target)

    tilted_policy = by_policy * weights[..., None, :]
    tilted_routes = routes * np.einsum("sam,rgm->rgsa", leads_to, tilted_policy.sum(axis=-1))
    taken = rounded_by_chance(counts, tilted_routes, rng)
    reached = np.einsum("rgsa,sam->rgm", taken, leads_to)
    moved = rounded_by_chance(reached, tilted_policy, rng)

    final = moved.sum(axis=-2)
    stayed = np.einsum("rgss->rgs", taken[..., :states])
    unmoved = np.einsum("rgss->rgs", moved)
    entries = reached - stayed + final - unmoved  # by a route, and by policy
    return Moved(final, entries, infections=taken[..., states:].sum(axis=-2))


def _chances(course: Course, policy: Array, counts: Array, infection_terms: Array) -> tuple[Array, Array]:
    """By state, the dead included: of each route, and then of each state after policy's moves.

    A route is to a state without an infection, or an infection on one channel.
    """
    replicates, cells, states = counts.shape
    masses = counts[..., :-1] / counts[0].sum()
    natural = np.tile(np.eye(states), (replicates, cells, 1, 1))
    by_policy = natural.copy()
    natural[..., :-1, :-1], by_policy[..., :-1, :-1] = step_chances(course, policy.repeat(replicates), masses)
    natural[..., :-1, -1] = np.maximum(1 - natural[..., :-1, :-1].sum(axis=-1), 0.0)  # the rest die

    caught = np.pad(infection_terms, ((0, 0), (0, 0), (0, 1), (0, 0)))  # with a row of zeros for the dead
    caught /= np.maximum(caught.sum(axis=-1, keepdims=True), 1.0)
    spared = np.maximum(1 - caught.sum(axis=-1, keepdims=True), 0.0)
    return np.concatenate([spared * natural, caught], axis=-1), by_policy


def _ends_of_routes(course: Course, channels: int) -> Array:
    """(S + 1, routes, S + 1): 1 where a state's route ends."""
    onsets = [*course.states["onset"][0], 0]  # nobody dead is infected
    states = len(onsets)
    ends = np.zeros((states, states + channels, states), np.int64)
    for state, onset in enumerate(onsets):
        ends[state, :states] = np.eye(states)
        ends[state, states:, onset] = 1
    return ends


def _fitted_weights(chances: Array, counts: Array, target: Array) -> Array:
    """(R, G, S + 1), with which the `chances` (R, G, S + 1, S + 1) lead from the counts to near the target."""
    weights = np.ones(target.shape)
    _sweep(np.ascontiguousarray(chances), np.ascontiguousarray(counts), target, weights, np.zeros(target.shape[-1]))
    return weights


@kernel
def _sweep(chances: Array, counts: Array, target: Array, weights: Array, arriving: Array) -> None:
    """Fits the `weights` in place. `arriving` (S + 1,) is scratch."""
    replicates, cells, states = weights.shape
    for r in range(replicates):
        for g in range(cells):
            for _ in range(SWEEPS):
                _set_arrivals(chances[r, g], counts[r, g], weights[r, g], arriving)
                for m in range(states):
                    step = target[r, g, m] / max(arriving[m], 1e-100)
                    weights[r, g, m] *= min(max(step, 1 / LARGEST_STEP), LARGEST_STEP)


@inlined
def _set_arrivals(chances: Array, counts: Array, weights: Array, arriving: Array) -> None:
    """By state of one cell: the people who end there under the tilted chances."""
    arriving[:] = 0.0
    for s in range(len(counts)):
        total = 0.0
        for m in range(len(weights)):
            total += chances[s, m] * weights[m]
        for m in range(len(weights)):
            arriving[m] += counts[s] / total * chances[s, m] * weights[m]
