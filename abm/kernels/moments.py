"""The mean and covariance of one period's flows, for linear noise and the Gaussian filter.

Each person independently takes one route: an infection on some channel or a move by `days`, then perhaps one by policy.
"""

from typing import NamedTuple

from meanfield.bridge import (
    Choices,
    Course,
    channel_risk,
    death_chance,
    exit_chance,
    infection_chance,
    move_chance,
    moves_from,
    prevalence,
    total_risk,
)
from meanfield.compiler.jit import compiled, inlined, kernel
from meanfield.support.arrays import Array

NO_CHANNEL = -1
UNMOVED = -1


class Way(NamedTuple):
    """From one state to another, before policy moves."""

    cell: int
    source: int
    target: int
    channel: int
    chance: float


@kernel
def add_moments(
    course: Course,
    queues: Array,
    choices: Choices,
    pressure: Array,
    masses: Array,
    g: int,
    loads: Array,
    moments: Array,
    scratch: Array,
) -> None:
    """Add cell g's part of n sums of flows to `moments` (1 + n, n): their mean, then their covariance for N = 1.

    With one row it takes the mean alone. `loads` (2 (S + 1) + K, n) says what each sum gains from one more person in
    each state, from an entry into each state, and from an infection on each channel. `scratch` is (2, n).
    """
    infected = prevalence(course, masses)
    for s in range(masses.shape[1]):
        one_person = scratch[1]  # their expected gain in each sum
        one_person[:] = 0.0
        caught = infection_chance(course, choices, pressure, g, s)
        state = course.states[g, s]
        contacts = choices.contacts[g, state.kind]
        routes = masses.shape[1] + 1  # to each state without an infection, and then an infection on each channel
        risk = 0.0
        if caught:
            routes += len(contacts)
            risk = total_risk(contacts, pressure[g], 1.0)
        for route in range(routes):
            channel = route - (masses.shape[1] + 1)
            if channel >= 0:
                chance = channel_risk(contacts[channel], pressure[g, channel], caught) / risk
                way = Way(g, s, state.onset, channel, chance)
            else:
                way = Way(g, s, route, NO_CHANNEL, (1.0 - caught) * _chance_if_spared(course, infected, g, s, route))
            if way.chance:
                _add_way(course, queues, way, masses[g, s], loads, moments, scratch)
        for i in range(len(one_person)):
            moments[0, i] += masses[g, s] * one_person[i]
        _add_square(-masses[g, s], one_person, moments)


@inlined
def _chance_if_spared(course: Course, infected: float, g: int, s: int, target: int) -> float:
    if target == course.states.shape[1]:
        return death_chance(course, infected, g, s)
    return exit_chance(course, infected, g, s, target)


@inlined
def _add_way(
    course: Course, queues: Array, way: Way, mass: float, loads: Array, moments: Array, scratch: Array
) -> None:
    """With each move of policy that may follow it, and last with none."""
    gains = scratch[0]
    one_person = scratch[1]
    left = 1.0
    for move in range(len(course.moves) + 1):
        part = left
        moved_to = UNMOVED
        if move < len(course.moves):
            if not moves_from(course, move, way.cell, way.target):
                continue
            part = move_chance(course, queues, way.cell, move)
            moved_to = course.moves[move].target
        left -= part
        _set_gains(way, moved_to, course.states.shape[1] + 1, loads, gains)
        for i in range(len(gains)):
            one_person[i] += way.chance * part * gains[i]
        _add_square(mass * way.chance * part, gains, moments)


@inlined
def _set_gains(way: Way, moved_to: int, states: int, loads: Array, gains: Array) -> None:
    """What each sum gains from one person who goes this way."""
    final = way.target if moved_to == UNMOVED else moved_to
    for i in range(len(gains)):
        gain = loads[final, i] - loads[way.source, i]
        if moved_to != UNMOVED:
            gain += loads[states + moved_to, i]
        if way.target != way.source or way.channel != NO_CHANNEL:
            gain += loads[states + way.target, i]
        if way.channel != NO_CHANNEL:
            gain += loads[2 * states + way.channel, i]
        gains[i] = gain


@compiled
def _add_square(weight: float, vector: Array, moments: Array) -> None:
    has_covariance = len(moments) > 1
    if not has_covariance:
        return
    for i in range(len(vector)):
        if vector[i]:
            for j in range(len(vector)):
                moments[1 + i, j] += weight * vector[i] * vector[j]
