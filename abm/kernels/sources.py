"""Among individuals who differ: who is infectious in a period, and which of them caused each new case.

P counts the pools, which is G S.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.fetching import fetch_ahead
from abm.kernels.gammas import gamma_of
from abm.kernels.period import Run
from abm.kernels.pools import (
    IN_TRANSIT,
    People,
)
from abm.kernels.random import INFECTIOUSNESS, SOURCES, subkey, uniform_of
from meanfield.bridge import Course, Economy, channel_row, contact_channels
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

NOBODY = -1
BLOCK = 512  # people or cells at a time, to stay in the fastest cache


@by_address
class Traits(NamedTuple):
    susceptibility_table: Array  # these two are for `gamma_of`, and empty where everybody is alike
    infectiousness_table: Array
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
    cumulative: Array  # within the pool. This, `guide` and `earlier` are for the log alone
    guide: Array  # where to start searching `cumulative` for each equal slice of the pool's total
    first: Array  # (P + 1,)
    emission: Array  # (K, P)
    by_pool: Array  # (K, P): `pressure`, cumulated over the pools that it comes from
    earlier: Array  # (rows, sources): the next in a workplace's list
    pressure: Array  # (K,), on the channels that are not local
    sums: Array  # these two are scratch for a block
    keys: Array


@inlined
def draw_infectiousness(person: Number, ticket: Number, key: Number, traits: Traits) -> None:
    """It is drawn for a person's first illness, and theirs from then on. `key` is the replicate's."""
    drawn = gamma_of(subkey(subkey(key, INFECTIOUSNESS), ticket), traits.infectiousness_table)
    earlier = traits.infectiousness[person]
    traits.infectiousness[person] = drawn if math.isnan(earlier) else earlier


@inlined
def _sum(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@compiled
def gather(
    course: Course, contacts: Array, channels: int, run: Run, people: People, traits: Traits, sources: Sources
) -> None:
    for k in range(channels):
        sources.pressure[k] = 0.0
    for pool in range(course.states.size):
        g, s = divmod(pool, course.states.shape[1])
        first, end, state = sources.first[pool], sources.first[pool + 1], course.states[g, s]
        members, own = people.members[people.pools[g, s].start :][: end - first], sources.infectiousness[first:end]
        for i in range(len(members)):  # short loops, so that the processor overlaps the reads
            own[i] = traits.infectiousness[members[i]] if len(traits.infectiousness) else 1.0
        total = _sum(own)
        if math.isnan(total):
            for i in range(len(members)):
                if math.isnan(own[i]):
                    draw_infectiousness(members[i], people.tickets[people.pools[g, s].start + i], run.key, traits)
                    own[i] = traits.infectiousness[members[i]]
            total = _sum(own)
        if len(people.log):
            running = 0.0
            for i in range(len(members)):
                running += own[i]
                sources.person[first + i], sources.cumulative[first + i] = members[i], running
            _fill_guide(sources.cumulative[first:end], total, sources.guide[first:end])
        for k in range(channels):
            emission, row = state.infectiousness * contacts[g, state.kind, k].emission, traits.workplace_row[g, k]
            if not traits.local[k]:
                sources.pressure[k] += total / run.size * emission
            elif row != NOBODY:
                workplace, places = traits.workplace[row], sources.keys
                for start in range(0, len(members), BLOCK):
                    some, theirs = members[start : start + BLOCK], own[start:]
                    for i in range(len(some)):
                        places[i] = workplace[some[i]]
                    for i in range(len(some)):
                        traits.load[places[i]] += theirs[i] * emission * traits.closeness[places[i]]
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
) -> None:
    """Give each new case a channel in proportion to its term and, for the log, an infector by their part in it."""
    key, cases = subkey(run.key, SOURCES), people.transit[start : people.fill[IN_TRANSIT]]
    rows, recorded = traits.workplace_row[g], run.record[channel_row(economy, g, 0) :, t]
    for first in range(0, len(cases), BLOCK):
        some = cases[first : first + BLOCK]
        for i in range(len(some)):
            fetch_ahead(traits.infectiousness, some[i].person)
        _choose_channels(key, some, exposures, rows, traits, sources)
        for k in range(len(exposures)):
            through = 0
            for i in range(len(some)):
                through += some[i].channel == k
            recorded[k] += through / run.size
        for i in range(len(some) if len(traits.infectiousness) else 0):
            draw_infectiousness(some[i].person, some[i].ticket, run.key, traits)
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
def _choose_channels(
    key: Number, cases: Array, exposures: Array, rows: Array, traits: Traits, sources: Sources
) -> None:
    left = sources.sums[: len(cases)]
    for i in range(len(cases)):
        left[i], cases[i].channel = 0.0, 0
    for k in range(len(exposures)):
        _add_term(left, exposures[k], cases, k, rows, traits, sources)
    for i in range(len(cases)):
        left[i] *= uniform_of(subkey(key, cases[i].ticket))
    for k in range(len(exposures) - 1):
        _add_term(left, -exposures[k], cases, k, rows, traits, sources)
        for i in range(len(cases)):
            cases[i].channel += left[i] > 0.0


@compiled
def _add_term(
    sums: Array, exposure: float, cases: Array, k: int, rows: Array, traits: Traits, sources: Sources
) -> None:
    if rows[k] == NOBODY:
        term = exposure * sources.pressure[k]
        for i in range(len(sums)):
            sums[i] += term
    else:
        workplace = traits.workplace[rows[k]]
        for i in range(len(sums)):
            sums[i] += exposure * traits.load[workplace[cases[i].person]]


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
