"""The moves of individuals other than infection. The ill are visited each period, and the well only when they move."""

import numpy as np

from abm.kernels.doses import allot
from abm.kernels.period import Run, chance_if_unmoved
from abm.kernels.pools import (
    DISCOVERY,
    EXIT,
    POLICY,
    People,
    Route,
    has_room,
    lowest_bit,
    send,
    settle,
    swap_out,
    take,
    take_exactly,
)
from abm.kernels.random import OWN_MOVES, subkey, uniform_of
from meanfield.bridge import SUSCEPTIBLE, Course, Economy, death_chance, dose_row, entry_row
from meanfield.compiler.jit import Number, Record, compiled, inlined, kernel
from meanfield.support.arrays import Array

WORD = 64
OWN_TICKET = 256  # the child of a ticket that a chosen person goes on with, which is no state's


@compiled
def finish_period(
    economy: Economy, policy: Record, t: int, infected: float, queues: Array, run: Run, people: People
) -> None:
    """Move on everybody but the new cases, who are in transit. Then apply policy moves and discoveries to all."""
    course = economy.course
    end_of_cases = people.fill[0].in_transit
    for g in range(len(run.counts)):
        for s in range(course.states.shape[1]):
            _leave_naturally(course, t, infected, g, s, run, people)
        _settle_from(people, t, g, end_of_cases, run.counts)
        line = people.lines[g]
        settle(people, t, g, line.first_new, line.end_new, run.counts)
        line.first_new = 0
        line.end_new = 0
    people.fill[0].in_transit = 0
    if course.rationed and not people.fill[0].overflow:
        allot(course, policy, t, run.key, infected, run.counts, run.size, queues, people.doses)
    for g in range(len(run.counts)):
        _follow_policy(economy, t, g, queues, run, people)
        _settle_from(people, t, g, 0, run.counts)
        _apply_discoveries(course, t, g, run, people)
        _settle_from(people, t, g, 0, run.counts)
        for place, state in enumerate(course.counted):
            run.record[entry_row(economy, g, place), t] = people.entries[g, state] / run.size
        for s in range(people.entries.shape[1]):
            people.entries[g, s] = 0


@kernel
def move_chosen(people: People, run: Run, t: int, chosen: Array, sources: Array, target: int, is_chosen: Array) -> None:
    """At the start of period t, move these people, who are in order, from their states to another.

    Everybody outside the line must be listed. `is_chosen` is scratch by person, and all 0.
    """
    key = subkey(subkey(subkey(run.key, OWN_MOVES), t), target)
    fill = people.fill[0]
    at = 0
    for g in range(len(run.counts)):
        line = people.lines[g]
        while at < len(chosen) and chosen[at] < line.end:
            person = chosen[at]
            run.counts[g, sources[at]] -= 1
            if sources[at] == SUSCEPTIBLE and person >= line.next and not people.gone[person]:
                people.gone[person] = 1
                line.left -= 1
                send(people.transit[fill.in_transit], subkey(key, person), person, target)
                fill.in_transit += 1
            else:
                is_chosen[person] = 1
            at += 1
        for s in range(run.counts.shape[1] - 1):
            in_line = line.left if s == SUSCEPTIBLE else 0
            if people.pools[g, s].count + in_line > run.counts[g, s]:
                _take_chosen(people, people.pools[g, s], key, is_chosen, target)
        _settle_from(people, t - 1, g, 0, run.counts)


@compiled
def _take_chosen(people: People, pool: Record, key: Number, is_chosen: Array, target: int) -> None:
    fill = people.fill[0]
    is_of_the_ill = pool.start < len(people.tickets)
    for place in range(pool.start + pool.count - 1, pool.start - 1, -1):
        person = people.members[place]
        if is_chosen[person]:
            is_chosen[person] = 0
            ticket = subkey(people.tickets[place], OWN_TICKET) if is_of_the_ill else subkey(key, person)
            send(people.transit[fill.in_transit], ticket, person, target)
            fill.in_transit += 1
            swap_out(people, place, pool.start + pool.count - 1)
            pool.count -= 1


@inlined
def _follow_policy(economy: Economy, t: int, g: int, queues: Array, run: Run, people: People) -> None:
    course = economy.course
    for move in range(len(course.moves)):
        route = Route(g, course.moves[move].source, course.moves[move].target, np.int64(POLICY))
        if move < course.rationed:
            take_exactly(people, run.key, route, people.doses[g, move].given, run.counts)
            run.record[dose_row(economy, g, move), t] = people.doses[g, move].given / run.size
        else:
            take(people, run.key, route, chance_if_unmoved(course, queues, g, move), run.counts)


@inlined
def _leave_naturally(course: Course, t: int, infected: float, g: int, s: int, run: Run, people: People) -> None:
    state = course.states[g, s]
    die = death_chance(course, infected, g, s)
    if not run.counts[g, s] or state.onward + die == 0.0:
        return
    if state.ill:
        is_cured = t + 1 >= run.treatment_period
        if not is_cured:
            _progress(people, subkey(run.key, people.streams[s]), t, g, s, course.exits[g, s], die, run.counts)
        return
    dead = course.states.shape[1]
    left = 1.0
    for target in range(dead + 1):
        chance = die if target == dead else course.exits[g, s, target]
        if chance > 0.0:
            take(people, run.key, Route(g, s, target, np.int64(EXIT)), chance / max(left, chance), run.counts)
            left -= chance


@inlined
def _apply_discoveries(course: Course, t: int, g: int, run: Run, people: People) -> None:
    recovered = course.states.shape[1] - 1
    for s in range(recovered):
        state = course.states[g, s]
        is_cured = t + 1 >= run.treatment_period and state.ill
        is_vaccinated = t + 1 >= run.vaccine_period and state.susceptibility > 0.0
        if is_cured or is_vaccinated:
            _all_recover(people, run.key, g, s, run.counts)


@inlined
def _settle_from(people: People, t: int, g: int, first: Number, counts: Array) -> None:
    if people.fill[0].in_transit > first:
        settle(people, t, g, first, people.fill[0].in_transit, counts)
        people.fill[0].in_transit = first


@inlined
def _all_recover(people: People, key: Number, g: int, s: int, counts: Array) -> None:
    recovered = counts.shape[1] - 2
    if people.keeps_log or people.pools[g, recovered].room:
        take(people, key, Route(g, s, recovered, np.int64(DISCOVERY)), 1.0, counts)
    else:  # nobody will ask who they were
        counts[g, recovered] += counts[g, s]
        people.entries[g, recovered] += counts[g, s]
        counts[g, s] = 0
        people.pools[g, s].count = 0
        if s == SUSCEPTIBLE:
            people.lines[g].left = 0


@compiled
def _progress(people: People, key: Number, t: int, g: int, s: int, exits: Array, die: float, counts: Array) -> None:
    """A draw belongs to a ticket and to the time spent in the state, so an illness runs the same whenever it starts."""
    pool = people.pools[g, s]
    luck = people.luck
    leave = 0.0
    usual = 0
    for target in range(len(exits)):
        leave += exits[target]
        if exits[target] > 0.0:
            usual = target
    rare = die + leave - exits[usual]  # the chance of any end but the last one listed
    leave += die
    members = people.members
    tickets = people.tickets
    since = people.since
    end = pool.start + pool.count
    stayed = np.uint64(pool.start)
    sent = np.uint64(people.fill[0].in_transit)
    for start in range(pool.start, end, WORD):
        size = min(WORD, end - start)
        if not has_room(people, np.int64(sent) - people.fill[0].in_transit + size):
            return
        # Who leaves is a word of bits. With a branch, which cannot be predicted, a run takes over twice as long.
        leaving = _draw_luck(tickets[start : start + size], since[start:], t, key, leave, luck)
        staying = ~leaving & (~np.uint64(0) >> np.uint64(WORD - size))
        while leaving:
            bit, leaving = lowest_bit(leaving)
            at = np.uint64(start) + bit
            target = usual if luck[bit] >= rare else _rare_end(exits, die, usual, luck[bit])
            # A way back to an earlier state must not meet the same draws again.
            ticket = tickets[at] if target > s else subkey(tickets[at], s)
            send(people.transit[sent], ticket, members[at], target)
            sent += np.uint64(1)
        while staying:
            bit, staying = lowest_bit(staying)
            at = np.uint64(start) + bit
            members[stayed] = members[at]
            tickets[stayed] = tickets[at]
            since[stayed] = since[at]
            stayed += np.uint64(1)
    people.fill[0].in_transit = sent
    pool.count = np.int64(stayed) - pool.start
    counts[g, s] = pool.count


@inlined
def _rare_end(exits: Array, die: float, usual: int, luck: Number) -> int:
    target = len(exits)
    reach = die
    for other in range(usual + 1):
        if luck >= reach:
            target = other
            reach = reach + exits[other]
    return target


@inlined
def _draw_luck(tickets: Array, since: Array, t: int, key: Number, leave: float, luck: Array) -> Number:
    """Returns a word with a bit for each who leaves."""
    leaving = np.uint64(0)
    for i in range(len(tickets)):
        drawn = uniform_of(subkey(subkey(key, t - since[i]), tickets[i]))
        luck[i] = drawn
        leaving |= np.uint64(drawn < leave) << np.uint64(i)
    return leaving
