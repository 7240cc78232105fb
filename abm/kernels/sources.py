"""Among individuals who differ: who is infectious in a period, and which of them caused each new case.

P counts the pools, which is G S.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.period import Run
from abm.kernels.pools import (
    IN_TRANSIT,
    People,
)
from abm.kernels.random import INFECTIOUSNESS, SOURCES, gamma, subkey, uniform_of
from meanfield.bridge import (
    Array,
    Course,
    Economy,
    Number,
    channel_row,
    compiled,
    contact_channels,
    inlined,
)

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


@inlined
def infectiousness_of(person: int, ticket: Number, run: Run, traits: Traits) -> np.float32:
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


@compiled
def gather(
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
            members[i], own[i] = listed[i], infectiousness_of(listed[i], tickets[i], run, traits)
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
def empty_workplaces(load: Array, latest: Array) -> None:
    for at in range(len(load)):
        load[at] = 0.0
    for at in range(len(latest)):
        latest[at] = NOBODY


@inlined
def pressure_on(person: int, k: int, rows: Array, traits: Traits, sources: Sources) -> float:
    return sources.pressure[k] if rows[k] == NOBODY else traits.load[traits.workplace[rows[k], person]]


@compiled
def trace(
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
            total += exposures[k] * pressure_on(cases[i].person, k, rows, traits, sources)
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
