"""Infection among individuals who are alike within a group and a state.

The line follows Sellke's construction. Each person has a uniform resistance, and falls ill once the chance of having
been infected by now passes it. People are numbered in order of resistance, so the next in line fall ill next.
"""

import numpy as np

from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period, take_stock
from abm.kernels.pools import FULL, IN_TRANSIT, INFECTION, People, has_room, number_cases, send, take
from abm.kernels.random import (
    CHANNELS,
    IDENTITY,
    NEXT_KEY,
    RESISTANCE,
    SOURCES,
    count_below,
    subkey,
    uniform_of,
)
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Beliefs,
    Course,
    Economy,
    Plan,
    Workspace,
    channel_row,
    choices_in_force,
    contact_channels,
    infection_chance,
    prevalence,
)
from meanfield.compiler.jit import Number, compiled, inlined, kernel
from meanfield.support.arrays import Array

SOURCE_BLOCK = 2**15  # few enough to draw from within the processor's cache


@kernel
def run_alike(
    plan: Plan, beliefs: Beliefs, start: int, stop: int, run: Run, work: Workspace, people: People, present: Array
) -> int:
    """`present` (G, S) is scratch for the counts at the start of a period."""
    counts, course = run.counts, plan.economy.course
    for t in range(start, stop):
        if people.fill[FULL]:
            break
        if not take_stock(plan, beliefs, t, 0, counts, run.size, run.record):
            return t
        decision = open_period(plan, beliefs, t, 0, work, run.record)
        if decision == FAILED:
            return t
        choices = choices_in_force(plan, t, work, decision)
        for g in range(len(counts)):
            for s in range(present.shape[1]):
                present[g, s] = counts[g, s]
        for g in range(len(counts) if t + 1 < run.vaccine_period else 0):
            people.lines[g].first_new = people.fill[IN_TRANSIT]
            for s in range(present.shape[1]):
                chance = infection_chance(course, choices, work.totals.pressure, g, s)
                if chance > 0.0 and counts[g, s] > 0:
                    cases = _infect(people, run, g, s, course.states[g, s].onset, chance)
                    _trace(plan.economy, t, choices.contacts, g, s, cases, present, people, run)
            people.lines[g].end_new = people.fill[IN_TRANSIT]
        finish_period(plan.economy, plan.policy[t], t, prevalence(course, work.masses), run, people)
    return FINISHED


@compiled
def _infect(people: People, run: Run, g: int, s: int, onset: int, chance: float) -> int:
    """Put a state's new cases in transit. Returns where they start."""
    line, first = people.lines[g], people.fill[IN_TRANSIT]
    if s == SUSCEPTIBLE and line.left:
        line.overcome += (1.0 - line.overcome) * chance
        key = subkey(subkey(run.key, RESISTANCE), g)
        end, sent = line.first + count_below(key, line.end - line.first, line.overcome, run.stream), np.uint64(first)
        for person in range(line.next, end if has_room(people, end - line.next) else 0):
            send(people.transit[sent], 0, person, onset)
            sent += np.uint64(len(people.gone) == 0 or people.gone[np.uint64(person)] == 0)
        people.fill[IN_TRANSIT], line.next = sent, end
        line.left -= people.fill[IN_TRANSIT] - first
        run.counts[g, s] -= people.fill[IN_TRANSIT] - first
    if people.pools[g, s].size:
        take(people, run.key, (g, s, onset, np.int64(INFECTION)), chance, run.counts)
        if len(people.log):  # a pool's order tells of people's past, which their channel and infector must not
            cases = people.transit[first : people.fill[IN_TRANSIT]]
            _shuffle(cases, subkey(subkey(subkey(run.key, IDENTITY), g), line.cases))
    number_cases(people, g, first)
    return first


@inlined
def _shuffle(cases: Array, key: Number) -> None:
    for i in range(1, len(cases)):
        other = int(uniform_of(subkey(key, i)) * (i + 1))
        cases[i].person, cases[other].person = cases[other].person, cases[i].person


@compiled
def _trace(
    economy: Economy, t: int, contacts: Array, g: int, s: int, first: int, present: Array, people: People, run: Run
) -> None:
    """Split new cases among channels and blocks of the infectious, and give each an infector in its block."""
    course, channels, living_states = economy.course, contact_channels(economy), present.shape[1]
    exposed, end = contacts[g, course.states[g, s].kind], people.fill[IN_TRANSIT]
    key, split_key = subkey(run.key, SOURCES), subkey(subkey(run.key, CHANNELS), t * len(present) + g)
    split_key = subkey(split_key, people.streams[s] + NEXT_KEY) if s != SUSCEPTIBLE else split_key
    for pool in range(present.size):
        h, r = divmod(pool, living_states)
        if course.states[h, r].infectiousness == 0.0:
            continue
        later_pools = exposed[channels].exposure * run.size if len(exposed) > channels else 0.0
        for other in range(pool + 1, present.size):
            later_h, later_r = divmod(other, living_states)
            later_pools += _risk(course, contacts, exposed, later_h, later_r, 0, channels) * present[later_h, later_r]
        infectious = people.members[people.pools[h, r].start :][: present[h, r]]
        for block in range(0, len(infectious), SOURCE_BLOCK):
            sources = infectious[block : block + SOURCE_BLOCK]
            later = _risk(course, contacts, exposed, h, r, 0, channels) * (len(infectious) - block - len(sources))
            later += later_pools
            for k in range(channels):
                weight = _risk(course, contacts, exposed, h, r, k, k + 1) * len(sources)
                split_key = subkey(split_key, NEXT_KEY)
                if weight > 0.0 and first < end:
                    total = weight + _risk(course, contacts, exposed, h, r, k + 1, channels) * len(sources) + later
                    taken = count_below(split_key, end - first, weight / total, run.stream)  # all, for the last
                    _attribute(people, first, first + taken, k, sources, key)
                    run.record[channel_row(economy, g, k), t] += taken / run.size
                    first += taken
    if first < end and len(exposed) > channels:
        _attribute(people, first, end, channels, people.members[:0], key)
        run.record[channel_row(economy, g, channels), t] += (end - first) / run.size


@inlined
def _risk(course: Course, contacts: Array, exposed: Array, h: int, r: int, first: int, end: int) -> float:
    """From one person of group h in state r, on these channels."""
    total, source = 0.0, course.states[h, r]
    for k in range(first, end if source.infectiousness > 0.0 else 0):
        total += exposed[k].exposure * contacts[h, source.kind, k].emission
    return total * source.infectiousness


@inlined
def _attribute(people: People, first: int, end: int, channel: int, sources: Array, key: Number) -> None:
    """No count depends on who infected whom, so that is drawn only for the log."""
    for i in range(first, end if len(people.log) else 0):
        people.transit[i].channel = channel
        if len(sources):
            people.infectors[i] = sources[int(uniform_of(subkey(key, people.transit[i].ticket)) * len(sources))]
