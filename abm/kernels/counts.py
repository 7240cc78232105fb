"""The law on counts by cell and state: a chain of multinomial draws, with replicates side by side in lanes.

Every draw has a number that depends on its period, cell and purpose alone, which pairs it across scenarios.
"""

from typing import NamedTuple

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.binomial import Scratch, binomials, new_scratch
from abm.kernels.doses import allot, new_doses
from abm.kernels.period import FINISHED, chance_if_unmoved, take_stock
from abm.kernels.random import COURSE, RESOLUTION, subkey
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Course,
    Economy,
    Lanes,
    Plan,
    Workspace,
    channel_row,
    death_chance,
    decide_as_planned,
    decide_in_lane,
    dose_row,
    entry_row,
    moves_from,
    new_queues,
    open_queues,
)
from meanfield.compiler.jit import Number, Record, compiled, inlined, kernel
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

# A cell has so many numbered draws in a period: for the susceptible's infections and then their channels, and for who
# leaves and who dies in two states. Every other draw is named after its states.
DRAWS_PER_CELL = 32
FIRST_CHANNEL_DRAW = 5
LEAVING_INFECTIOUS = 3
LEAVING_RESOLVING = 1
INFECTION, EXIT, SPLIT, POLICY = range(4)
CHANNEL = 2**16  # after the purposes of all policy moves


@by_address
class Draws(NamedTuple):
    """One entry a lane, but for the first."""

    streams: Array  # (S + 1,)
    keys: Array
    treatment_periods: Array
    vaccine_periods: Array
    share_infectious: Array
    chances: Array
    fatal_shares: Array
    weights_left: Array
    moving: Array
    drawn: Array
    arrivals: Array  # (S + 1, R): they wait here until every draw from the old state is made
    flows: Array  # (G, S + 2, R): the entries into each state, then the infections, until the caller clears them
    queues: Array  # these two have the lane first
    doses: Array
    scratch: Scratch


def new_draws(streams: Array, keys: Array, treatment_periods: Array, vaccine_periods: Array, course: Course) -> Draws:
    width = len(keys)
    return Draws(
        streams,
        keys,
        treatment_periods,
        vaccine_periods,
        share_infectious=np.zeros(width),
        chances=np.zeros(width),
        fatal_shares=np.zeros(width),
        weights_left=np.zeros(width),
        moving=np.zeros(width, np.int64),
        drawn=np.zeros(width, np.int64),
        arrivals=np.zeros((len(streams), width), np.int64),
        flows=np.zeros((len(course.states), len(streams) + 1, width), np.int64),
        queues=new_queues(course, width),
        doses=new_doses(course, width),
        scratch=new_scratch(width),
    )


@kernel
def run_counts(plan: Plan, beliefs: Beliefs, start: int, stop: int, work: Workspace, lanes: Lanes, draws: Draws) -> int:
    for t in range(start, stop):
        if not plan.feedback:
            decide_as_planned(plan, t, work, lanes)
        elif not _open_each_lane(plan, beliefs, t, work, lanes):
            return t
        _step(plan.economy, plan.policy[t], t, lanes, draws)
    return FINISHED


@inlined
def _step(economy: Economy, policy: Record, t: int, lanes: Lanes, draws: Draws) -> None:
    course = economy.course
    infected = draws.share_infectious
    spreading = _count_infectious(course, lanes, infected) or policy.imports > 0.0
    if len(course.moves):
        for r in range(len(infected)):
            open_queues(course, policy, infected[r], lanes.counts[:, :, r], lanes.size, draws.queues[r])
    for g in range(len(lanes.counts)):
        _take_course(economy, t, g, spreading, lanes, draws)
    if course.rationed:
        for r in range(len(infected)):
            counts = lanes.counts[:, :, r]
            allot(course, policy, t, draws.keys[r], infected[r], counts, lanes.size, draws.queues[r], draws.doses[r])
    for g in range(len(lanes.counts)):
        _follow_policy(economy, t, g, lanes, draws)


@inlined
def _open_each_lane(plan: Plan, beliefs: Beliefs, t: int, work: Workspace, lanes: Lanes) -> bool:
    """Every lane takes stock before any chooses, so that the period can start again once their plans are solved."""
    answered = True
    for r in range(len(beliefs.places)):
        answered &= take_stock(plan, beliefs, t, r, lanes.counts[:, :, r], lanes.size, lanes.records[:, :, r])
    if not answered:
        return False
    for r in range(len(beliefs.places)):
        if decide_in_lane(plan, t, beliefs.until[r], beliefs.fear[r], work, lanes, r) == FAILED:
            return False
    return True


@compiled
def _count_infectious(course: Course, lanes: Lanes, shares: Array) -> bool:
    """Set each lane's share infectious. Returns whether any lane has somebody."""
    anybody = False
    for r in range(len(shares)):
        shares[r] = 0.0
    for g in range(len(lanes.counts)):
        for s in range(course.states.shape[1]):
            if course.states[g, s].infectiousness == 0.0:
                continue
            for r in range(len(shares)):
                shares[r] += lanes.counts[g, s, r] * (1.0 / lanes.size)
                anybody |= lanes.counts[g, s, r] > 0
    return anybody


@compiled
def _anybody(counts: Array) -> bool:
    for count in counts:  # noqa: SIM110
        if count:
            return True
    return False


@compiled
def _take_course(economy: Economy, t: int, g: int, spreading: bool, lanes: Lanes, draws: Draws) -> None:
    course = economy.course
    counts = lanes.counts[g]
    number = _first_number(lanes, t, g)
    for s in range(len(counts) - 1):
        state = course.states[g, s]
        if spreading and state.susceptibility > 0.0 and _anybody(counts[s]):
            first = number if s == SUSCEPTIBLE else _named(number, INFECTION, draws.streams[s], 0)
            _infect(economy, t, g, s, first, lanes, draws)
        if state.onward + state.fatal + course.crowding * state.infectiousness > 0.0 and _anybody(counts[s]):
            _leave(course, t, g, s, number, counts[s], draws)
    _settle(economy, t, g, lanes, draws)


@compiled
def _follow_policy(economy: Economy, t: int, g: int, lanes: Lanes, draws: Draws) -> None:
    """Policy's moves, and then discoveries."""
    course = economy.course
    counts = lanes.counts[g]
    if len(course.moves):
        for move in range(course.rationed):
            _give_doses(economy, t, g, move, lanes, draws)
        for move in range(course.rationed, len(course.moves)):
            _move_by_chance(course, g, move, _first_number(lanes, t, g), counts, draws)
        _settle(economy, t, g, lanes, draws)
    if _discover(course, t, g, counts, draws):
        _settle(economy, t, g, lanes, draws)


@inlined
def _first_number(lanes: Lanes, t: int, g: int) -> int:
    return (t * len(lanes.counts) + g) * DRAWS_PER_CELL


@inlined
def _give_doses(economy: Economy, t: int, g: int, move: int, lanes: Lanes, draws: Draws) -> None:
    own = economy.course.moves[move]
    for r in range(len(draws.keys)):
        given = draws.doses[r, g, move].given
        lanes.counts[g, own.source, r] -= given
        draws.arrivals[own.target, r] += given
        lanes.records[dose_row(economy, g, move), t, r] = given / lanes.size


@inlined
def _move_by_chance(course: Course, g: int, move: int, number: int, counts: Array, draws: Draws) -> None:
    source = course.moves[move].source
    target = course.moves[move].target
    if not (moves_from(course, move, g, source) and _anybody(counts[source])):
        return
    purpose = POLICY  # one more for each earlier move between the same states
    for earlier in range(move):
        if course.moves[earlier].source == source and course.moves[earlier].target == target:
            purpose += 1
    for r in range(len(draws.keys)):
        draws.chances[r] = chance_if_unmoved(course, draws.queues[r], g, move)
    own = _named(number, purpose, draws.streams[source], draws.streams[target])
    _draw(draws, own, counts[source], draws.chances, draws.arrivals[target])


@inlined
def _discover(course: Course, t: int, g: int, counts: Array, draws: Draws) -> bool:
    """Send those whom a cure or a vaccine reaches to the recovered. Returns whether any lane has either."""
    recovered = len(counts) - 2
    is_found = False
    for s in range(recovered):
        state = course.states[g, s]
        if state.discovery == 0.0:
            continue
        for r in range(len(draws.keys)):
            vaccinated = t + 1 >= draws.vaccine_periods[r] and state.susceptibility > 0.0
            if vaccinated or (t + 1 >= draws.treatment_periods[r] and state.ill):
                draws.arrivals[recovered, r] += counts[s, r]
                counts[s, r] = 0
                is_found = True
    return is_found


@inlined
def _named(number: int, purpose: int, source: int, target: int) -> Number:
    """The first of some draws' numbers, which no other draw has."""
    return np.int64(subkey(subkey(subkey(np.uint64(number), purpose), source), target) >> np.uint64(2))


@inlined
def _channel_draw(number: int, k: int) -> Number:
    """Beyond a cell's numbered draws, it would be one of the next cell's."""
    place = FIRST_CHANNEL_DRAW + k
    return number + place if place < DRAWS_PER_CELL else _named(number, CHANNEL, k, 0)


@compiled
def _infect(economy: Economy, t: int, g: int, s: int, number: int, lanes: Lanes, draws: Draws) -> None:
    """Who is infected, and then on which channel."""
    state = economy.course.states[g, s]
    width = len(draws.keys)
    terms = lanes.terms[g, state.kind]
    arriving = draws.arrivals[state.onset]
    _sum_from(terms, 0, draws.weights_left)
    for r in range(width):
        draws.chances[r] = 0.0 if t + 1 >= draws.vaccine_periods[r] else state.susceptibility * draws.weights_left[r]
    _draw(draws, number, lanes.counts[g, s], draws.chances, draws.moving)
    _tally(draws.moving, draws.flows[g, draws.flows.shape[1] - 1])
    if not lanes.tracing:
        _shift(draws.moving, draws.moving, arriving)
        return
    for k in range(len(terms)):
        through = draws.moving  # the last channel takes all who are left
        if k + 1 < len(terms):
            _sum_from(terms, k, draws.weights_left)
            for r in range(width):
                draws.chances[r] = terms[k, r] / draws.weights_left[r] if terms[k, r] > 0.0 else 0.0
            through = draws.drawn
            binomials(draws.keys, _channel_draw(number, k), draws.moving, draws.chances, through, draws.scratch)
        recorded = lanes.records[channel_row(economy, g, k), t]
        for r in range(width):
            recorded[r] += through[r] * (1.0 / lanes.size)
        _shift(through, draws.moving, arriving)


@compiled
def _sum_from(terms: Array, first_channel: int, sums: Array) -> None:
    for r in range(len(sums)):
        sums[r] = 0.0
    for k in range(first_channel, len(terms)):
        for r in range(len(sums)):
            sums[r] += terms[k, r]


@compiled
def _leave(course: Course, t: int, g: int, s: int, number: int, present: Array, draws: Draws) -> None:
    """Who leaves, then who of them dies, then where the rest go."""
    state = course.states[g, s]
    exits = course.exits[g, s]
    stream = draws.streams[s]
    for r in range(len(draws.keys)):
        die = death_chance(course, draws.share_infectious[r], g, s)
        cured = state.ill != 0 and t + 1 >= draws.treatment_periods[r]
        draws.chances[r] = 0.0 if cured else state.onward + die
        draws.fatal_shares[r] = die / (state.onward + die) if die > 0.0 else 0.0
    first = _named(number, EXIT, stream, 0)
    if stream == COURSE or stream == RESOLUTION:  # noqa: SIM109
        first = number + (LEAVING_INFECTIOUS if stream == COURSE else LEAVING_RESOLVING)
    _draw(draws, first, present, draws.chances, draws.moving)
    if state.fatal + course.crowding > 0.0:
        _draw(draws, first + 1, draws.moving, draws.fatal_shares, draws.arrivals[len(exits)])
    for target in range(len(exits)):
        later = 0.0
        for other in range(target + 1, len(exits)):
            later += exits[other]
        if exits[target] > 0.0 and later == 0.0:
            _shift(draws.moving, draws.moving, draws.arrivals[target])
        elif exits[target] > 0.0:
            draws.chances[:] = exits[target] / (exits[target] + later)
            own = _named(number, SPLIT, stream, draws.streams[target])
            _draw(draws, own, draws.moving, draws.chances, draws.arrivals[target])


@compiled
def _draw(draws: Draws, number: int, source: Array, chances: Array, target: Array) -> None:
    """Move a binomial part of the source to the target."""
    binomials(draws.keys, number, source, chances, draws.drawn, draws.scratch)
    _shift(draws.drawn, source, target)


@compiled
def _tally(people: Array, total: Array) -> None:
    for r in range(len(people)):
        total[r] += people[r]


@compiled
def _shift(people: Array, source: Array, target: Array) -> None:
    _tally(people, target)
    for r in range(len(people)):
        source[r] -= people[r]


@compiled
def _settle(economy: Economy, t: int, g: int, lanes: Lanes, draws: Draws) -> None:
    for place, state in enumerate(economy.course.counted):
        recorded = lanes.records[entry_row(economy, g, place), t]
        for r in range(len(recorded)):
            recorded[r] += draws.arrivals[state, r] * (1.0 / lanes.size)
    for s in range(len(draws.arrivals)):
        arrivals = draws.arrivals[s]
        present = lanes.counts[g, s]
        entries = draws.flows[g, s]
        for r in range(len(arrivals)):
            present[r] += arrivals[r]
            entries[r] += arrivals[r]
            arrivals[r] = 0
