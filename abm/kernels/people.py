"""The moves of individuals other than infection. The ill are visited each period, and the well only when they move."""

import numpy as np

from abm.kernels.period import Run, chance_if_unmoved
from abm.kernels.pools import (
    DISCOVERY,
    EXIT,
    IN_TRANSIT,
    POLICY,
    People,
    has_room,
    lowest_bit,
    send,
    settle,
    take,
)
from abm.kernels.random import subkey, uniform_of
from meanfield.bridge import SUSCEPTIBLE, Economy, death_chance, entry_row
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.support.arrays import Array

WORD = 64


@compiled
def finish_period(economy: Economy, policy: Record, t: int, infected: float, run: Run, people: People) -> None:
    """Move on everybody but the new cases, who are in transit. Then apply policy moves and discoveries to all."""
    course = economy.course
    counts, living_states, cure = run.counts, course.states.shape[1], t + 1 >= run.treatment_period
    end_of_cases = people.fill[IN_TRANSIT]
    for g in range(len(counts)):
        for s in range(living_states):
            state, die = course.states[g, s], death_chance(course, infected, g, s)
            if not counts[g, s] or state.onward + die == 0.0:
                continue
            if state.ill:
                if not cure:
                    _progress(people, subkey(run.key, people.streams[s]), t, g, s, course.exits[g, s], die, counts)
                continue
            left = 1.0
            for target in range(living_states + 1):
                chance = course.exits[g, s, target] if target < living_states else die
                if chance > 0.0:
                    take(people, run.key, (g, s, target, np.int64(EXIT)), chance / max(left, chance), counts)
                    left -= chance
        _settle_from(people, t, g, end_of_cases, counts)
        settle(people, t, g, people.lines[g].first_new, people.lines[g].end_new, counts)
        people.lines[g].first_new = people.lines[g].end_new = 0
    people.fill[IN_TRANSIT] = none = np.int64(0)
    for g in range(len(counts)):
        for move in range(len(course.moves)):
            route = (g, course.moves[move].source, course.moves[move].target, np.int64(POLICY))
            take(people, run.key, route, chance_if_unmoved(course, policy, infected, g, move), counts)
        _settle_from(people, t, g, none, counts)
        for s in range(living_states - 1):
            state = course.states[g, s]
            if (cure and state.ill) or (t + 1 >= run.vaccine_period and state.susceptibility > 0.0):
                _all_recover(people, run.key, g, s, counts)
        _settle_from(people, t, g, none, counts)
        for s in range(living_states + 1):
            if s == course.counted:
                run.record[entry_row(economy, g), t] = people.entries[g, s] / run.size
            people.entries[g, s] = 0


@inlined
def _settle_from(people: People, t: int, g: int, first: Number, counts: Array) -> None:
    if people.fill[IN_TRANSIT] > first:
        settle(people, t, g, first, people.fill[IN_TRANSIT], counts)
        people.fill[IN_TRANSIT] = first


@inlined
def _all_recover(people: People, key: Number, g: int, s: int, counts: Array) -> None:
    recovered = counts.shape[1] - 2
    if len(people.log) or people.pools[g, recovered].room:
        take(people, key, (g, s, recovered, np.int64(DISCOVERY)), 1.0, counts)
    else:  # nobody will ask who they were
        counts[g, recovered] += counts[g, s]
        people.entries[g, recovered] += counts[g, s]
        counts[g, s] = people.pools[g, s].size = 0
        people.lines[g].left *= s != SUSCEPTIBLE


@compiled
def _progress(people: People, key: Number, t: int, g: int, s: int, exits: Array, die: float, counts: Array) -> None:
    """A draw belongs to a ticket and to the time spent in the state, so an illness runs the same whenever it starts."""
    pool, luck, leave, usual = people.pools[g, s], people.luck, 0.0, 0
    for target in range(len(exits)):
        leave += exits[target]
        usual = target if exits[target] > 0.0 else usual
    rare = die + leave - exits[usual]  # the chance of any end but the last one listed
    leave += die
    members, tickets, since, end = people.members, people.tickets, people.since, pool.start + pool.size
    stayed, sent = np.uint64(pool.start), np.uint64(people.fill[IN_TRANSIT])
    for start in range(pool.start, end, WORD):
        size = min(WORD, end - start)
        if not has_room(people, np.int64(sent) - people.fill[IN_TRANSIT] + size):
            return
        # Who leaves is a word of bits, because the processor could not predict a branch on it.
        leaving = _draw_luck(tickets[start : start + size], since[start:], t, key, leave, luck)
        staying = ~leaving & (~np.uint64(0) >> np.uint64(WORD - size))
        while leaving:
            bit, leaving = lowest_bit(leaving)
            at, target = np.uint64(start) + bit, usual if luck[bit] >= rare else _rare_end(exits, die, usual, luck[bit])
            # A way back to an earlier state must not meet the same draws again.
            send(people.transit[sent], tickets[at] if target > s else subkey(tickets[at], s), members[at], target)
            sent += np.uint64(1)
        while staying:
            bit, staying = lowest_bit(staying)
            at = np.uint64(start) + bit
            members[stayed], tickets[stayed], since[stayed] = members[at], tickets[at], since[at]
            stayed += np.uint64(1)
    people.fill[IN_TRANSIT] = sent
    counts[g, s] = pool.size = np.int64(stayed) - pool.start


@inlined
def _rare_end(exits: Array, die: float, usual: int, luck: Number) -> int:
    target, reach = len(exits), die
    for other in range(usual + 1):
        if luck >= reach:
            target, reach = other, reach + exits[other]
    return target


@inlined
def _draw_luck(tickets: Array, since: Array, t: int, key: Number, leave: float, luck: Array) -> Number:
    leaving = np.uint64(0)
    for i in range(len(tickets)):
        drawn = luck[i] = uniform_of(subkey(subkey(key, t - since[i]), tickets[i]))
        leaving |= np.uint64(drawn < leave) << np.uint64(i)
    return leaving
