"""The moves between health states, and the values of being in each.

In a period a person is infected, or else may leave their state by `days` and `next`. Then policy may move them once.
`infected` is always the share of the population that is infectious.
"""

from meanfield.compiler.arithmetic import larger, smaller
from meanfield.compiler.jit import Number, Record, compiled, inlined, kernel
from meanfield.model.households import utility
from meanfield.model.infection import infection_chance
from meanfield.model.layout import Choices, Course, Economy, Totals
from meanfield.model.moves import line_up, move_chance, moves_from, open_queues, set_chances
from meanfield.support.arrays import Array

# Lent to a kind's named state, so that an empty kind has that state's beliefs, and gets there smoothly.
NOBODY = 1e-12


@inlined
def prevalence(course: Course, masses: Array) -> Number:
    total = 0.0
    for g in range(len(masses)):
        for s in range(course.states.shape[1]):
            if course.states[g, s].infectiousness > 0.0:
                total += masses[g, s]
    return total


@inlined
def tally(course: Course, masses: Array, totals: Totals) -> None:
    """Sum the states into kinds."""
    for g in range(len(masses)):
        for kind in range(len(course.kinds)):
            totals.kinds[g, kind].mass = 0.0
            totals.kinds[g, kind].spread = 0.0
        for s in range(masses.shape[1]):
            state = course.states[g, s]
            totals.kinds[g, state.kind].mass += masses[g, s]
            totals.kinds[g, state.kind].spread += masses[g, s] * state.infectiousness


@inlined
def death_chance(course: Course, infected: Number, g: int, s: int) -> Number:
    """For somebody who is not infected in this period. Crowding kills the infectious who would have stayed so."""
    state = course.states[g, s]
    crowding = course.crowding if state.infectiousness > 0.0 else 0.0
    would_stay = max(0.0, 1.0 - state.onward - state.fatal)
    return state.fatal + smaller(crowding * infected * infected, would_stay)


@inlined
def _arrive(course: Course, queues: Array, g: int, s: int, mass: Number, following: Array) -> None:
    """Add a mass that has reached state s to where policy leaves it."""
    stays = 1.0
    for move in range(len(course.moves)):
        if moves_from(course, move, g, s):
            chance = move_chance(course, queues, g, move)
            following[course.moves[move].target] += mass * chance
            stays -= chance
    following[s] += mass * larger(stays, 0.0)


@compiled
def advance_masses(
    course: Course, policy: Record, choices: Choices, totals: Totals, masses: Array, following: Array
) -> bool:
    """The expected masses of the living one period on. Sets the queues, and returns whether any grew in the period."""
    infected = prevalence(course, masses)
    queues = totals.queues
    open_queues(course, policy, infected, masses, 1, queues)
    has_grown = False
    if course.rationed:
        _flow_on(course, choices, totals, masses, False, following)
        has_grown = line_up(course, following, 1, queues)
        set_chances(course, policy, infected, queues)
    _flow_on(course, choices, totals, masses, True, following)
    return has_grown


@compiled
def _flow_on(
    course: Course, choices: Choices, totals: Totals, masses: Array, with_policy: bool, following: Array
) -> None:
    infected = prevalence(course, masses)
    for g in range(len(masses)):
        for s in range(masses.shape[1]):
            following[g, s] = 0.0
        for s in range(masses.shape[1]):
            new_cases = masses[g, s] * infection_chance(course, choices, totals.pressure, g, s)
            for target in range(masses.shape[1]):
                flow = (masses[g, s] - new_cases) * exit_chance(course, infected, g, s, target)
                if target == course.states[g, s].onset:
                    flow += new_cases
                if with_policy:
                    _arrive(course, totals.queues, g, target, flow, following[g])
                else:
                    following[g, target] += flow


@inlined
def exit_chance(course: Course, infected: Number, g: int, s: int, target: int) -> Number:
    """Of being in a living state next, for somebody who is not infected and before policy moves."""
    if target != s:
        return course.exits[g, s, target]
    return larger(1.0 - (course.states[g, s].onward + death_chance(course, infected, g, s)), 0.0)


@inlined
def _reached_value(course: Course, queues: Array, g: int, s: int, later: Array) -> Number:
    """Ũ: the value of reaching a state, from which policy may yet move one."""
    value = later[g, s]
    for move in range(len(course.moves)):
        if moves_from(course, move, g, s):
            gain = later[g, course.moves[move].target] - later[g, s]
            value += move_chance(course, queues, g, move) * gain
    return value


@compiled
def _prospects(course: Course, queues: Array, infected: Number, g: int, s: int, later: Array) -> tuple[Number, Number]:
    """E_s Ũ, and how much less Ũ is worth at the onset."""
    spared = 0.0
    for target in range(later.shape[1]):
        if target == s or course.exits[g, s, target] > 0.0:
            chance = exit_chance(course, infected, g, s, target)
            spared += chance * _reached_value(course, queues, g, target, later)
    return spared, spared - _reached_value(course, queues, g, course.states[g, s].onset, later)


@compiled
def set_fear(economy: Economy, queues: Array, masses: Array, next_values: Array, fear: Array) -> None:
    """Δ = β Σ_s (s's share of the kind's mass) σ_s (1 − δ_s) (E_s Ũ − Ũ^onset)"""
    course = economy.course
    infected = prevalence(course, masses)
    for g in range(len(masses)):
        for kind in range(course.wary):
            total = 0.0
            loss = 0.0
            for s in range(masses.shape[1]):
                state = course.states[g, s]
                if state.kind != kind:
                    continue
                weight = _weight_in_kind(course.kinds[kind], s, masses[g, s])
                total += weight
                if state.susceptibility > 0.0:
                    _, at_stake = _prospects(course, queues, infected, g, s, next_values)
                    loss += weight * state.susceptibility * (1.0 - state.discovery) * at_stake
            fear[g * course.wary + kind] = economy.caution * economy.cells[g].caution * economy.discount * loss / total


@inlined
def _weight_in_kind(kind: Record, s: int, mass: Number) -> Number:
    """How likely a household of this kind thinks it that it is in state s, up to a factor."""
    if kind.members == 1:
        return 1.0
    return mass + NOBODY if s == kind.named_state else mass


@compiled
def set_values(
    economy: Economy,
    choices: Choices,
    totals: Totals,
    masses: Array,
    next_values: Array,
    values: Array,
) -> None:
    """The Bellman equations. A discovery makes one recovered."""
    course = economy.course
    recovered = values.shape[1] - 1
    infected = prevalence(course, masses)
    for g in range(len(values)):
        for s in range(values.shape[1]):
            state = course.states[g, s]
            spared, at_stake = _prospects(course, totals.queues, infected, g, s, next_values)
            future = spared - infection_chance(course, choices, totals.pressure, g, s) * at_stake
            future += state.discovery * (next_values[g, recovered] - future)
            values[g, s] = utility(economy, choices, g, state.kind) + economy.discount * future


@kernel
def tabulate_moves(
    course: Course, policy: Array, infected: Array, queues: Array, natural: Array, by_policy: Array
) -> None:
    """For callers in Python: each period's two matrices (G, S, S) among the living, which come in as zeros.

    The queues come in with who waits in them, and leave with their chances.
    """
    for t in range(len(policy)):
        set_chances(course, policy[t], infected[t], queues[t])
        for g in range(natural.shape[1]):
            for s in range(natural.shape[2]):
                _arrive(course, queues[t], g, s, 1.0, by_policy[t, g, s])
                for target in range(natural.shape[2]):
                    natural[t, g, s, target] = exit_chance(course, infected[t], g, s, target)
