"""Infection among individuals who are alike within a group and a state.

The line follows Sellke's construction. Each person has a uniform resistance, and falls ill once the chance of having
been infected by now passes it. People are numbered in order of resistance, so the next in line fall ill next.
"""

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period
from abm.kernels.pools import INFECTION, People, Route, has_room, number_cases, send, take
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
    Choices,
    Course,
    Economy,
    Plan,
    Workspace,
    channel_risk,
    channel_row,
    choices_in_force,
    contact_channels,
    emission_of,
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
    counts = run.counts
    course = plan.economy.course
    for t in range(start, stop):
        if people.fill[0].overflow:
            break
        decision = open_period(plan, beliefs, t, counts, run.size, work, run.record)
        if decision == FAILED:
            return t
        choices = choices_in_force(plan, t, work, decision)
        for g in range(len(counts)):
            for s in range(present.shape[1]):
                present[g, s] = counts[g, s]
        if t + 1 < run.vaccine_period:
            for g in range(len(counts)):
                _infect_group(plan.economy, t, choices, work.totals.pressure, g, present, people, run)
        finish_period(plan.economy, plan.policy[t], t, prevalence(course, work.masses), run, people)
    return FINISHED


@inlined
def _infect_group(
    economy: Economy, t: int, choices: Choices, pressure: Array, g: int, present: Array, people: People, run: Run
) -> None:
    """Put its new cases in transit."""
    course = economy.course
    fill = people.fill[0]
    people.lines[g].first_new = fill.in_transit
    for s in range(present.shape[1]):
        chance = infection_chance(course, choices, pressure, g, s)
        if chance > 0.0 and run.counts[g, s] > 0:
            first = fill.in_transit
            route = Route(g, s, course.states[g, s].onset, np.int64(INFECTION))
            if s == SUSCEPTIBLE and people.lines[g].left:
                _infect_line(people, run, route, chance)
            if people.pools[g, s].count:
                _infect_pool(people, run, route, chance, first)
            number_cases(people, g, first)
            _trace(economy, t, choices.contacts, g, s, first, present, people, run)
    people.lines[g].end_new = fill.in_transit


@compiled
def _infect_line(people: People, run: Run, route: Route, chance: float) -> None:
    line = people.lines[route.group]
    line.overcome += (1.0 - line.overcome) * chance
    key = subkey(subkey(run.key, RESISTANCE), route.group)
    end = line.first + count_below(key, line.end - line.first, line.overcome, run.stream)
    if not has_room(people, end - line.next):
        return
    transit = people.transit[people.fill[0].in_transit :]
    nobody_is_gone = len(people.gone) == 0
    sent = np.uint64(0)
    for person in range(line.next, end):
        send(transit[sent], 0, person, route.target)
        if nobody_is_gone or not people.gone[np.uint64(person)]:  # or else the next one takes their place
            sent += np.uint64(1)
    line.next = end
    line.left -= np.int64(sent)
    people.fill[0].in_transit += np.int64(sent)
    run.counts[route.group, route.source] -= np.int64(sent)


@inlined
def _infect_pool(people: People, run: Run, route: Route, chance: float, first: int) -> None:
    """The state's new cases are in transit from `first`."""
    take(people, run.key, route, chance, run.counts)
    if people.keeps_log:  # a pool's order tells of people's past, which their channel and infector must not
        key = subkey(subkey(subkey(run.key, IDENTITY), route.group), people.lines[route.group].cases)
        _shuffle(people.transit[first : people.fill[0].in_transit], key)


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
    course = economy.course
    channels = contact_channels(economy)
    living_states = present.shape[1]
    exposed = contacts[g, course.states[g, s].kind]
    end = people.fill[0].in_transit
    key = subkey(run.key, SOURCES)
    split_key = subkey(subkey(run.key, CHANNELS), t * len(present) + g)
    if s != SUSCEPTIBLE:
        split_key = subkey(split_key, people.streams[s] + NEXT_KEY)
    has_imports = economy.channels > channels
    for pool in range(present.size):
        h, r = divmod(pool, living_states)
        if course.states[h, r].infectiousness == 0.0:
            continue
        later_pools = channel_risk(exposed[channels], run.size, 1.0) if has_imports else 0.0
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
    if first < end and has_imports:
        _attribute(people, first, end, channels, people.members[:0], key)
        run.record[channel_row(economy, g, channels), t] += (end - first) / run.size


@inlined
def _risk(course: Course, contacts: Array, exposed: Array, h: int, r: int, first: int, end: int) -> float:
    """From one person of group h in state r, on these channels."""
    source = course.states[h, r]
    if source.infectiousness == 0.0:
        return 0.0
    total = 0.0
    for k in range(first, end):
        total += channel_risk(exposed[k], emission_of(contacts[h, source.kind, k], 1.0), 1.0)
    return total * source.infectiousness


@inlined
def _attribute(people: People, first: int, end: int, channel: int, sources: Array, key: Number) -> None:
    """No count depends on who infected whom, so that is drawn only for the log."""
    if not people.keeps_log:
        return
    for i in range(first, end):
        people.transit[i].channel = channel
        if len(sources):
            luck = uniform_of(subkey(key, people.transit[i].ticket))
            people.infectors[i] = sources[int(luck * len(sources))]
