"""The mean and covariance of one period's flows, for linear noise and the Gaussian filter.

Each person independently takes one route: an infection on some channel or a move by `days`, then perhaps one by policy.
"""

from meanfield.bridge import (
    Choices,
    Course,
    death_chance,
    exit_chance,
    infection_chance,
    move_chance,
    moves_from,
    prevalence,
)
from meanfield.compiler.jit import compiled, kernel
from meanfield.support.arrays import Array


@kernel
def add_moments(
    course: Course,
    policies: Array,
    t: int,
    choices: Choices,
    pressure: Array,
    masses: Array,
    g: int,
    loads: Array,
    moments: Array,
    scratch: Array,
) -> None:
    """Add group g's part of n sums of flows to `moments` (1 + n, n): their mean, then their covariance for N = 1.

    With one row it takes the mean alone. `loads` (2 (S + 1) + K, n) says what each sum gains from one more person in
    each state, from an entry into each state, and from an infection on each channel. `scratch` is (2, n).
    """
    living, infected, one_person = masses.shape[1], prevalence(course, masses), scratch[1]
    for s in range(living):
        state, caught, total = course.states[g, s], infection_chance(course, choices, pressure, g, s), 0.0
        one_person[:] = 0.0
        for k in range(len(pressure) if caught else 0):
            total += choices.contacts[g, state.kind, k].exposure * pressure[k]
        for route in range(living + 1 + len(pressure) * (caught != 0.0)):
            target, channel = (route, -1) if route <= living else (state.onset, route - living - 1)
            if channel >= 0:
                chance = caught * choices.contacts[g, state.kind, channel].exposure * pressure[channel] / total
            else:
                dies = target == living
                own = death_chance(course, infected, g, s) if dies else exit_chance(course, infected, g, s, target)
                chance = (1.0 - caught) * own
            left = 1.0
            for move in range(len(course.moves) + 1 if chance else 0):
                moved = move < len(course.moves)
                if moved and not moves_from(course, move, g, target):
                    continue
                part = move_chance(course, policies[t], infected, g, move) if moved else left
                left -= part
                final = course.moves[move].target if moved else target
                for i in range(len(one_person)):
                    gain = loads[final, i] - loads[s, i] + moved * loads[living + 1 + final, i]
                    gain += (target != s or channel >= 0) * loads[living + 1 + target, i]
                    scratch[0, i] = gain + (channel >= 0) * loads[2 * living + 2 + channel, i]
                    one_person[i] += chance * part * scratch[0, i]
                _add_square(masses[g, s] * chance * part, scratch[0], moments)
        for i in range(len(one_person)):
            moments[0, i] += masses[g, s] * one_person[i]
        _add_square(-masses[g, s], one_person, moments)


@compiled
def _add_square(weight: float, vector: Array, moments: Array) -> None:
    for i in range(len(vector) if len(moments) > 1 else 0):
        for j in range(len(vector) if vector[i] else 0):
            moments[1 + i, j] += weight * vector[i] * vector[j]
