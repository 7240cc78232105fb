"""Infection among individuals who differ in infectiousness, susceptibility or workplace.

Chances now differ by person, so everybody is visited each period, but in vector instructions and without a new draw.
A person in line keeps one uniform threshold. They are infected if their chance reaches it, and otherwise what is left
of it is uniform again after rescaling. A policy comparison therefore stays paired person by person. Those in a pool
wear down its clock together. P counts the pools, which is G S.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period, take_stock
from abm.kernels.pools import (
    FULL,
    IN_TRANSIT,
    INFECTION,
    People,
    clock_key,
    has_room,
    lowest_bit,
    number_cases,
    send,
    swap_out,
)
from abm.kernels.random import INFECTIOUSNESS, SOURCES, gamma, subkey, uniform_of
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Course,
    Economy,
    Number,
    Plan,
    Workspace,
    allocating,
    channel_row,
    choices_in_force,
    compiled,
    contact_channels,
    inlined,
    kernel,
    prevalence,
)

BLOCK = 2048  # people at a time, to stay in the fastest cache
NOBODY = -1


class Traits(NamedTuple):
    dispersion: float  # 0 where everybody is as infectious
    threshold: Array  # float32; infinite once it is reached
    susceptibility: Array  # float32
    infectiousness: Array  # float32; NaN until it is drawn, and empty without dispersion
    workplace: Array  # (most workplaces a person has, N) uint32
    workplace_row: Array  # (G, K): which row of `workplace` a group uses on a channel, or NOBODY
    local: Array  # (K,): whether the channel acts among colleagues only
    closeness: Array  # by workplace, float32: scales the contact rate, so that a first case infects as many as without
    load: Array  # by workplace, float32: this period's pressure; 0 between periods
    latest: Array  # by workplace: the head of a list of its infectious, for the log; NOBODY between periods


class Sources(NamedTuple):
    """This period's infectious, pool after pool, arranged to draw one in proportion to infectiousness."""

    person: Array
    infectiousness: Array
    cumulative: Array  # within the pool
    guide: Array  # where to start searching `cumulative` for each equal slice of the pool's total
    first: Array  # (P + 1,)
    emission: Array  # (K, P)
    by_pool: Array  # (K, P): `pressure`, cumulated over the pools that it comes from
    earlier: Array  # (rows, sources): the next in a workplace's list
    pressure: Array  # (K,), on the channels that are not local


@kernel
def run_differing(
    plan: Plan, beliefs: Beliefs, start: int, stop: int, run: Run, work: Workspace, people: People, traits: Traits
) -> int:
    counts, economy = run.counts, plan.economy
    for g in range(len(counts) if start == 0 else 0):
        for person in range(people.lines[g - 1].end if g else 0, people.lines[g].first):
            _infectiousness(person, np.uint64(person), run, traits)
    for t in range(start, stop):
        if people.fill[FULL]:
            break
        if not take_stock(plan, beliefs, t, 0, counts, run.size, run.record):
            return t
        decision = open_period(plan, beliefs, t, 0, work, run.record)
        if decision == FAILED:
            return t
        infected = prevalence(economy.course, work.masses)
        if t + 1 < run.vaccine_period and (infected > 0.0 or plan.policy[t].imports > 0.0):
            _spread(economy, t, choices_in_force(plan, t, work, decision).contacts, run, people, traits)
        finish_period(economy.course, plan.policy[t], t, infected, run, people)
    return FINISHED


@inlined
def _infectiousness(person: int, ticket: Number, run: Run, traits: Traits) -> np.float32:
    """Drawn for a person's first illness, and theirs from then on."""
    if not traits.dispersion:
        return np.float32(1.0)
    if math.isnan(traits.infectiousness[person]):
        _draw_infectiousness(person, ticket, run, traits)
    return traits.infectiousness[person]


@inlined
def _draw_infectiousness(person: int, ticket: Number, run: Run, traits: Traits) -> None:
    run.stream[0] = subkey(subkey(run.key, INFECTIOUSNESS), ticket)
    traits.infectiousness[person] = gamma(run.stream, traits.dispersion) / traits.dispersion


@allocating
def _spread(economy: Economy, t: int, contacts: Array, run: Run, people: People, traits: Traits) -> None:
    states, channels, logging = economy.course.states, economy.channels, len(people.log) > 0
    first = np.zeros(states.size + 1, np.int64)
    for pool in range(states.size):
        g, s = divmod(pool, states.shape[1])
        first[pool + 1] = first[pool] + run.counts[g, s] * (states[g, s].infectiousness > 0.0)
    count = first[states.size]
    sources = Sources(
        np.empty(count, np.uint32),
        np.empty(count, np.float32),
        np.empty(count),
        np.zeros(count * logging, np.uint32),
        first,
        np.zeros((channels, states.size)),
        np.zeros((channels, states.size)),
        np.empty((len(traits.workplace), count * logging), np.int32),
        np.ones(channels),
    )
    _gather(economy.course, contacts, contact_channels(economy), run, people, traits, sources)
    chances, words = np.empty(BLOCK, np.float32), np.zeros(BLOCK // 8, np.uint64)
    exposures, terms = np.empty(channels), np.empty(channels)
    for g in range(len(states)):
        people.lines[g].first_new = people.fill[IN_TRANSIT]
        for s in range(states.shape[1]):
            state, start = states[g, s], people.fill[IN_TRANSIT]
            if state.susceptibility == 0.0:
                continue
            for k in range(channels):
                exposures[k] = state.susceptibility * contacts[g, state.kind, k].exposure
            if s == SUSCEPTIBLE and people.lines[g].left:
                flags = words.view(np.uint8)
                _infect_line(people, g, state.onset, exposures, traits, sources, chances, flags, words)
            _infect_pool(people, run.key, (g, s, state.onset), exposures, traits, sources)
            run.counts[g, s] -= people.fill[IN_TRANSIT] - start
            number_cases(people, g, start)
            _trace(economy, t, g, start, exposures, run, people, traits, sources, terms)
        people.lines[g].end_new = people.fill[IN_TRANSIT]
    _empty_workplaces(traits.load, traits.latest[: len(traits.latest) * logging])


@compiled
def _gather(
    course: Course, contacts: Array, channels: int, run: Run, people: People, traits: Traits, sources: Sources
) -> None:
    for k in range(channels):
        sources.pressure[k] = 0.0
    for pool in range(course.states.size):
        g, s = divmod(pool, course.states.shape[1])
        first, end, total, state = sources.first[pool], sources.first[pool + 1], 0.0, course.states[g, s]
        members, own, cumulative = sources.person[first:end], sources.infectiousness[first:], sources.cumulative[first:]
        listed, tickets = people.members[people.pools[g, s].start :], people.tickets[people.pools[g, s].start :]
        for i in range(len(members)):
            members[i], own[i] = listed[i], _infectiousness(listed[i], tickets[i], run, traits)
            total += own[i]
            cumulative[i] = total
        _fill_guide(cumulative, total, sources.guide[first:end])
        for k in range(channels):
            emission, row = state.infectiousness * contacts[g, state.kind, k].emission, traits.workplace_row[g, k]
            if not traits.local[k]:
                sources.pressure[k] += total / run.size * emission
            elif row != NOBODY:
                workplace = traits.workplace[row]
                for i in range(len(members)):
                    at = workplace[members[i]]
                    traits.load[at] += own[i] * emission * traits.closeness[at]
                for i in range(len(members) if len(people.log) else 0):
                    at = workplace[members[i]]
                    sources.earlier[row, first + i], traits.latest[at] = traits.latest[at], first + i
            sources.emission[k, pool], sources.by_pool[k, pool] = emission, sources.pressure[k]


@compiled
def _fill_guide(cumulative: Array, total: float, guide: Array) -> None:
    """guide[s] counts the entries that end before slice s starts."""
    if total > 0.0:
        scale, running = len(guide) / total, 0
        for i in range(len(guide)):
            following = np.uint64(cumulative[i] * scale) + np.uint64(1)
            if following < len(guide):
                guide[following] += 1
        for i in range(len(guide)):
            running += guide[i]
            guide[i] = running


@compiled
def _empty_workplaces(load: Array, latest: Array) -> None:
    for at in range(len(load)):
        load[at] = 0.0
    for at in range(len(latest)):
        latest[at] = NOBODY


@compiled
def _infect_line(
    people: People,
    g: int,
    onset: int,
    exposures: Array,
    traits: Traits,
    sources: Sources,
    chances: Array,
    flags: Array,
    words: Array,
) -> None:
    """`words` views the flags eight at a time, because most are empty."""
    line, shared, transit, found = people.lines[g], 0.0, people.transit[people.fill[IN_TRANSIT] :], 0
    for k in range(len(exposures)):
        shared += exposures[k] * sources.pressure[k]
    for start in range(line.first, line.end, BLOCK):
        end = min(start + BLOCK, line.end)
        _fill(chances[: end - start], np.float32(shared))
        for k in range(len(exposures)):
            if traits.workplace_row[g, k] != NOBODY:
                workplaces = traits.workplace[traits.workplace_row[g, k]][start:end]
                _add_colleagues(chances, np.float32(exposures[k]), workplaces, traits.load)
        used = (end - start + 7) // 8
        words[used - 1] = 0
        if _wear_down(traits.threshold[start:end], traits.susceptibility[start:end], chances, flags):
            for word in range(used):
                bits = words[word]
                while bits:
                    bit, bits = lowest_bit(bits)
                    if found < len(transit):
                        transit[found].person = start + 8 * word + np.int64(bit) // 8
                    found += 1
    sent = np.uint64(0)
    for i in range(found if has_room(people, found) else 0):  # apart, so that the processor overlaps the reads
        person = transit[i].person
        send(transit[sent], 0, person, onset)
        sent += np.uint64(people.gone[person] == 0)
        people.gone[person] = 1
    line.left -= np.int64(sent)
    people.fill[IN_TRANSIT] += np.int64(sent)


@compiled
def _infect_pool(
    people: People, key: Number, route: tuple[int, int, int], exposures: Array, traits: Traits, sources: Sources
) -> None:
    """The clock rings when the chance that all since its last ring were spared falls to a uniform draw."""
    g, s, onset = route
    pool, clock, rows = people.pools[g, s], people.clocks[g, s, onset, INFECTION, 0], traits.workplace_row[g]
    key = clock_key(people, key, g, s, onset, INFECTION, 0)
    spared, level = math.exp(-clock.used), uniform_of(subkey(key, clock.rings))
    for place in range(pool.start + pool.size - 1, pool.start - 1, -1):
        person, chance = people.members[place], 0.0
        for k in range(len(exposures)):
            chance += exposures[k] * _pressure_on(person, k, rows, traits, sources)
        spared *= 1.0 - min(1.0, traits.susceptibility[person] * chance)
        if spared < level and has_room(people, 1):
            send(people.transit[people.fill[IN_TRANSIT]], 0, person, onset)
            swap_out(people, place, pool.start + pool.size - 1)
            people.fill[IN_TRANSIT] += 1
            pool.size, clock.rings = pool.size - 1, clock.rings + 1
            spared, level = 1.0, uniform_of(subkey(key, clock.rings))
    clock.used = -math.log(spared)


@inlined
def _pressure_on(person: int, k: int, rows: Array, traits: Traits, sources: Sources) -> float:
    return sources.pressure[k] if rows[k] == NOBODY else traits.load[traits.workplace[rows[k], person]]


@compiled
def _fill(chances: Array, chance: np.float32) -> None:
    for i in range(len(chances)):
        chances[i] = chance


@compiled
def _add_colleagues(chances: Array, exposure: np.float32, workplaces: Array, load: Array) -> None:
    for i in range(len(workplaces)):
        chances[i] += exposure * load[workplaces[i]]


@compiled
def _wear_down(thresholds: Array, susceptibilities: Array, chances: Array, flags: Array) -> bool:
    one, anybody = np.float32(1.0), False
    for i in range(len(thresholds)):
        chance = min(one, susceptibilities[i] * chances[i])
        infected = thresholds[i] <= chance
        thresholds[i] = np.float32(np.inf) if infected else (thresholds[i] - chance) / (one - chance)
        flags[i] = infected
        anybody |= infected
    return anybody


@compiled
def _trace(
    economy: Economy,
    t: int,
    g: int,
    start: int,
    exposures: Array,
    run: Run,
    people: People,
    traits: Traits,
    sources: Sources,
    terms: Array,
) -> None:
    """Give each new case a channel in proportion to its term and, for the log, an infector by their part in it."""
    key, cases = subkey(run.key, SOURCES), people.transit[start : people.fill[IN_TRANSIT]]
    rows, recorded = traits.workplace_row[g], run.record[channel_row(economy, g, 0) :, t]
    for i in range(len(cases)):
        total = 0.0
        for k in range(len(terms)):
            total += exposures[k] * _pressure_on(cases[i].person, k, rows, traits, sources)
            terms[k] = total
        cases[i].channel = _pick(terms, uniform_of(subkey(key, cases[i].ticket)))
    is_new = True  # reading them all first lets the processor overlap the reads
    for i in range(len(cases) if traits.dispersion else 0):
        is_new &= math.isnan(traits.infectiousness[cases[i].person])
    for i in range(len(cases)):
        recorded[cases[i].channel] += 1.0 / run.size
        if traits.dispersion and (is_new or math.isnan(traits.infectiousness[cases[i].person])):
            _draw_infectiousness(cases[i].person, cases[i].ticket, run, traits)
    for i in range(len(cases) if len(people.log) else 0):
        channel, own = cases[i].channel, subkey(key, cases[i].ticket)
        luck = uniform_of(subkey(own, 0))
        if rows[channel] != NOBODY:
            at = traits.workplace[rows[channel], cases[i].person]
            people.infectors[start + i] = _colleague(economy.course, channel, at, luck, traits, sources)
        elif channel < contact_channels(economy):
            pool = _pick(sources.by_pool[channel], uniform_of(subkey(own, 1)))
            first, end = sources.first[pool], sources.first[pool + 1]
            place, level = first + sources.guide[first + int(luck * (end - first))], luck * sources.cumulative[end - 1]
            while sources.cumulative[place] < level:
                place += 1
            people.infectors[start + i] = sources.person[place]


@inlined
def _pick(cumulative: Array, luck: float) -> int:
    chosen, level = 0, luck * cumulative[len(cumulative) - 1]
    for i in range(len(cumulative) - 1):
        chosen += cumulative[i] < level
    return chosen


@inlined
def _colleague(course: Course, channel: int, at: int, luck: float, traits: Traits, sources: Sources) -> int:
    left = luck * traits.load[at] / traits.closeness[at]
    place, chosen, pool = int(traits.latest[at]), 0, course.states.size - 1
    while place != NOBODY and left >= 0.0:
        while place < sources.first[pool]:  # the list runs from the last pool to the first
            pool -= 1
        part = sources.infectiousness[place] * sources.emission[channel, pool]
        if part > 0.0:
            chosen, left = place, left - part
        place = sources.earlier[traits.workplace_row[pool // course.states.shape[1], channel], place]
    return sources.person[chosen]
