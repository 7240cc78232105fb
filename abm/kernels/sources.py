"""Among individuals who differ: who is infectious in a period, and which of them caused each new case.

P counts the pools, which is G S.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.gammas import gamma_of
from abm.kernels.infectors import Emitters, pool_of_infector, sum_by_venue
from abm.kernels.period import Run
from abm.kernels.pools import People
from abm.kernels.random import INFECTIOUSNESS, SOURCES, first_at_least, subkey, uniform_of
from meanfield.bridge import Course, Economy, channel_risk, channel_row, contact_channels, emission_of, meet
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

NOBODY = -1
LEAST_LOAD = 1e-30  # of an infectious person, so that a load tells that they are there, even where they emit nothing
BLOCK = 512  # people or benches at a time, to stay in the fastest cache


@by_address
class Traits(NamedTuple):
    susceptibility_table: Array  # these two are for `gamma_of`, and empty where everybody is alike
    infectiousness_table: Array
    susceptibility: Array  # float32
    infectiousness: Array  # float32; NaN until it is drawn, and empty without dispersion
    place_of: Array  # this and the next three are those of settings/places.py
    place_row: Array
    local: Array
    closeness: Array
    load: Array  # by place, float32: this period's pressure; 0 between periods
    latest: Array  # by place: the head of a list of its infectious; NOBODY between periods, and empty without a log


class Sources(NamedTuple):
    """This period's infectious, pool after pool, arranged to draw one in proportion to infectiousness."""

    person: Array
    infectiousness: Array
    cumulative: Array  # within the pool. This, `guide` and `earlier` are for the log alone
    guide: Array  # where to start searching `cumulative` for each equal slice of the pool's total
    first: Array  # (P + 1,)
    emission: Array  # (K, P)
    emitters: Emitters  # on the channels that are not local
    earlier: Array  # (rows, sources): the next in a place's list
    pressure: Array  # (G, K), from those
    sums: Array  # these two are scratch for a block
    keys: Array


class AtRisk(NamedTuple):
    """What the people of one cell and state have in common."""

    contacts: Array  # (K,)
    pressure: Array  # (K,)
    susceptibility: float  # of their state
    rows: Array  # (K,): their cell's `place_row`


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
def gather(economy: Economy, contacts: Array, run: Run, people: People, traits: Traits, sources: Sources) -> None:
    """Fill in the sources, and the loads of the places."""
    course = economy.course
    for pool in range(course.states.size):
        g, s = divmod(pool, course.states.shape[1])
        state = course.states[g, s]
        first, end = sources.first[pool], sources.first[pool + 1]
        start = people.pools[g, s].start
        members = people.members[start : start + end - first]
        own = sources.infectiousness[first:end]
        total = _read_infectiousness(members, people.tickets[start:], run.key, traits, own)
        if people.keeps_log:
            _list_for_log(members, total, first, sources)
        for k in range(contact_channels(economy)):
            emission = emission_of(contacts[g, state.kind, k], state.infectiousness)
            row = traits.place_row[g, k]
            if not traits.local[k]:
                sources.emitters.emitted[k, pool] = total / run.size * emission
            elif row != NOBODY:
                _load_places(members, own, emission, traits.place_of[row], traits, sources.keys)
                if people.keeps_log:
                    _list_by_place(members, first, row, traits, sources)
            sources.emission[k, pool] = emission
    sum_by_venue(economy, sources.emitters)
    meet(economy, sources.emitters.loads, sources.pressure)


@inlined
def _read_infectiousness(members: Array, tickets: Array, key: Number, traits: Traits, own: Array) -> float:
    """Into `own`, drawing it for those who were moved to an infectious state without an infection. Returns its sum."""
    for i in range(len(members)):
        own[i] = traits.infectiousness[members[i]] if len(traits.infectiousness) else 1.0
    total = _sum(own)
    if not math.isnan(total):
        return total
    for i in range(len(members)):
        if math.isnan(own[i]):
            draw_infectiousness(members[i], tickets[i], key, traits)
            own[i] = traits.infectiousness[members[i]]
    return _sum(own)


@inlined
def _closeness(traits: Traits, place: Number) -> float:
    return traits.closeness[min(np.uint64(place), np.uint64(len(traits.closeness) - 1))]


@inlined
def _load_places(members: Array, own: Array, emission: float, place_of: Array, traits: Traits, places: Array) -> None:
    for start in range(0, len(members), BLOCK):
        some = members[start : start + BLOCK]
        theirs = own[start:]
        for i in range(len(some)):  # a loop of its own, so that the processor overlaps the reads
            places[i] = place_of[some[i]]
        for i in range(len(some)):
            traits.load[places[i]] += max(theirs[i] * emission * _closeness(traits, places[i]), LEAST_LOAD)


@inlined
def _list_for_log(members: Array, total: float, first: int, sources: Sources) -> None:
    running = 0.0
    for i in range(len(members)):
        running += sources.infectiousness[first + i]
        sources.person[first + i] = members[i]
        sources.cumulative[first + i] = running
    end = first + len(members)
    _fill_guide(sources.cumulative[first:end], total, sources.guide[first:end])


@inlined
def _list_by_place(members: Array, first: int, row: int, traits: Traits, sources: Sources) -> None:
    for i in range(len(members)):
        at = traits.place_of[row, members[i]]
        sources.earlier[row, first + i] = traits.latest[at]
        traits.latest[at] = first + i


@compiled
def _fill_guide(cumulative: Array, total: float, guide: Array) -> None:
    """guide[s] counts the entries that end before slice s starts."""
    if total > 0.0:
        scale = len(guide) / total
        running = 0
        for i in range(len(guide)):
            following = np.uint64(cumulative[i] * scale) + np.uint64(1)
            if following < len(guide):
                guide[following] += 1
        for i in range(len(guide)):
            running += guide[i]
            guide[i] = running


@compiled
def empty_places(traits: Traits) -> None:
    traits.load[:] = 0.0
    traits.latest[:] = NOBODY


@inlined
def risk_to(person: int, at_risk: AtRisk, traits: Traits) -> float:
    """σ τ, before the person's own susceptibility."""
    total = 0.0
    for k in range(len(at_risk.contacts)):
        row = at_risk.rows[k]
        pressure = at_risk.pressure[k] if row == NOBODY else traits.load[traits.place_of[row, person]]
        total += channel_risk(at_risk.contacts[k], pressure, at_risk.susceptibility)
    return total


@compiled
def trace(
    economy: Economy,
    t: int,
    g: int,
    start: int,
    at_risk: AtRisk,
    run: Run,
    people: People,
    traits: Traits,
    sources: Sources,
) -> None:
    """Give each new case a channel in proportion to its term, an infectiousness and, for the log, an infector."""
    key = subkey(run.key, SOURCES)
    cases = people.transit[start : people.fill[0].in_transit]
    for first in range(0, len(cases), BLOCK):
        some = cases[first : first + BLOCK]
        _choose_channels(key, some, at_risk, traits, sources)
        for k in range(len(economy.channels)):
            run.record[channel_row(economy, g, k), t] += _count_on(k, some) / run.size
        if len(traits.infectiousness):
            for i in range(len(some)):
                draw_infectiousness(some[i].person, some[i].ticket, run.key, traits)
    if people.keeps_log:
        for i in range(len(cases)):
            if cases[i].channel < contact_channels(economy):
                people.infectors[start + i] = _infector(economy, g, cases[i], key, at_risk, traits, sources)


@inlined
def _count_on(channel: int, cases: Array) -> int:
    count = 0
    for i in range(len(cases)):
        if cases[i].channel == channel:
            count += 1
    return count


@inlined
def _choose_channels(key: Number, cases: Array, at_risk: AtRisk, traits: Traits, sources: Sources) -> None:
    """Each takes a uniform share of their τ, and the channel at which the terms have used that up."""
    left = sources.sums[: len(cases)]
    for i in range(len(cases)):
        left[i] = 0.0
        cases[i].channel = 0
    channels = len(at_risk.contacts)
    for k in range(channels):
        _add_term(left, 1.0, cases, k, at_risk, traits)
    for i in range(len(cases)):
        left[i] *= uniform_of(subkey(key, cases[i].ticket))
    for k in range(channels - 1):
        _add_term(left, -1.0, cases, k, at_risk, traits)
        for i in range(len(cases)):
            cases[i].channel += 1 if left[i] > 0.0 else 0


@compiled
def _add_term(sums: Array, sign: float, cases: Array, k: int, at_risk: AtRisk, traits: Traits) -> None:
    contact = at_risk.contacts[k]
    weight = sign * at_risk.susceptibility
    if at_risk.rows[k] == NOBODY:
        term = channel_risk(contact, at_risk.pressure[k], weight)
        for i in range(len(sums)):
            sums[i] += term
    else:
        place_of = traits.place_of[at_risk.rows[k]]
        for i in range(len(sums)):
            sums[i] += channel_risk(contact, traits.load[place_of[cases[i].person]], weight)


@inlined
def _infector(
    economy: Economy, g: int, case: Record, key: Number, at_risk: AtRisk, traits: Traits, sources: Sources
) -> int:
    """Each source is drawn in proportion to their part in the term of the case's channel."""
    own = subkey(key, case.ticket)
    luck = uniform_of(subkey(own, 0))
    row = at_risk.rows[case.channel]
    if row != NOBODY:
        return _source_in_place(economy.course, case.channel, traits.place_of[row, case.person], luck, traits, sources)
    pool = pool_of_infector(economy, sources.emitters, g, np.int64(case.channel), own, uniform_of(subkey(own, 1)))
    first, end = sources.first[pool], sources.first[pool + 1]
    level = luck * sources.cumulative[end - 1]
    place = first + sources.guide[first + int(luck * (end - first))]
    while sources.cumulative[place] < level:
        place += 1
    return sources.person[place]


@inlined
def _source_in_place(course: Course, channel: int, at: int, luck: float, traits: Traits, sources: Sources) -> int:
    left = luck * traits.load[at] / _closeness(traits, at)
    place = int(traits.latest[at])
    chosen = 0
    while place != NOBODY and left >= 0.0:
        pool = first_at_least(sources.first, place + 1) - 1
        part = sources.infectiousness[place] * sources.emission[channel, pool]
        if part > 0.0:
            chosen = place
            left = left - part
        place = sources.earlier[traits.place_row[pool // course.states.shape[1], channel], place]
    return sources.person[chosen]
