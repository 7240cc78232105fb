"""Infection among individuals who differ in infectiousness, susceptibility or workplace.

Chances now differ by person, so everybody is visited each period, but in vector instructions and without a new draw.
A person keeps one uniform threshold. They are infected if their chance reaches it, and otherwise what is left of it is
uniform again after rescaling. A policy comparison therefore stays paired person by person.
"""

from typing import NamedTuple

import numpy as np

from abm.kernels.people import END_OF_CASES, FIRST_INFECTIOUS, GROUP_END, GROUP_START, People, finish_period
from abm.kernels.period import FINISHED, Batch, open_period, record_infections, vaccinate
from abm.kernels.random import INFECTIOUSNESS, gamma, subkey, uniform
from meanfield.jit import Array, Number, allocating, compiled, inlined, kernel
from meanfield.model.health import prevalence
from meanfield.model.rules import FAILED, Plan, Workspace, choices_in_force, restart

BLOCK = 2048  # people at a time, to stay in the fastest cache
NOBODY = -1


class Traits(NamedTuple):
    dispersion: float  # 0 where everybody is as infectious
    threshold: Array  # float32; infinite once no longer susceptible
    susceptibility: Array  # float32
    infectiousness: Array  # float32; drawn on infection
    workplace: Array  # (most workplaces a person has, N) uint32
    workplace_row: Array  # (G, K): which row of `workplace` a group uses on a channel, or NOBODY
    local: Array  # (K,): whether the channel acts among colleagues only
    closeness: Array  # by workplace, float32: scales the contact rate, so that a first case infects as many as without
    load: Array  # by workplace, float32: this period's pressure; 0 between periods
    latest: Array  # by workplace: the head of a list of its infectious; NOBODY between periods
    infected: Array  # (G,): this period's new cases
    stream: Array


class Sources(NamedTuple):
    """This period's infectious, group after group, arranged to draw one in proportion to infectiousness."""

    person: Array
    cumulative: Array  # within the group
    guide: Array  # where to start searching `cumulative` for each equal slice of the group's total
    first: Array  # (G + 1,)
    weight: Array  # (G,): each group's total
    earlier: Array  # (rows, sources): the next in a workplace's list
    pressure: Array  # (K,), on the channels that are not local


@kernel
def run_differing(plan: Plan, start: int, stop: int, batch: Batch, work: Workspace, people: People, traits: Traits) -> int:
    key, counts = batch.keys[0], batch.counts[0]
    restart(plan, start, work)
    if start == 0:
        for g in range(len(counts)):
            for place in range(people.bounds[g, GROUP_START], people.bounds[g, END_OF_CASES]):
                _draw_infectiousness(traits, key, people.cases[place])
    for t in range(start, stop):
        decision = open_period(plan, t, counts, batch.size, work, batch.records[0])
        if decision == FAILED:
            return t
        for g in range(len(counts)):
            traits.infected[g] = 0
        if t + 1 >= batch.vaccine_periods[0]:
            vaccinate(counts)
        elif prevalence(work.masses) > 0.0:
            _spread(plan, t, choices_in_force(plan, t, work, decision).contacts, batch, people, traits)
        cure = t + 1 == batch.treatment_periods[0]
        finish_period(plan.economy, t, key, prevalence(work.masses), cure, people, traits.infected, counts)
    return FINISHED


@inlined
def _draw_infectiousness(traits: Traits, key: Number, person: int) -> None:
    traits.infectiousness[person] = 1.0
    if traits.dispersion > 0.0:
        traits.stream[0] = subkey(subkey(key, INFECTIOUSNESS), person)
        traits.infectiousness[person] = gamma(traits.stream, traits.dispersion) / traits.dispersion


@allocating
def _spread(plan: Plan, t: int, contacts: Array, batch: Batch, people: People, traits: Traits) -> None:
    groups, channels = contacts.shape
    first = np.zeros(groups + 1, np.int64)
    for g in range(groups):
        first[g + 1] = first[g] + people.bounds[g, END_OF_CASES] - people.bounds[g, FIRST_INFECTIOUS]
    count = first[groups]
    earlier = np.empty((len(traits.workplace), count), np.int32)
    person, guide = np.empty(count, np.uint32), np.empty(count, np.uint32)
    sources = Sources(person, np.empty(count), guide, first, np.zeros(groups), earlier, np.zeros(channels))
    chances, hits, words = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.uint32), np.zeros(BLOCK // 8, np.uint64)
    _gather(contacts, batch.size, people, traits, sources)
    _infect_all(plan, t, contacts, batch, people, traits, sources, chances, words.view(np.uint8), words, hits)


@compiled
def _gather(contacts: Array, size: int, people: People, traits: Traits, sources: Sources) -> None:
    for g in range(len(contacts)):
        first, count, total = sources.first[g], sources.first[g + 1] - sources.first[g], 0.0
        for i in range(count):
            person = people.cases[people.bounds[g, FIRST_INFECTIOUS] + i]
            total += traits.infectiousness[person]
            sources.person[first + i], sources.cumulative[first + i] = person, total
        sources.weight[g], place = total, first
        for i in range(count):
            while sources.cumulative[place] < total * i / count:
                place += 1
            sources.guide[first + i] = place
        for k in range(contacts.shape[1]):
            row = traits.workplace_row[g, k]
            if not traits.local[k]:
                sources.pressure[k] += total / size * contacts[g, k].emission
            elif row != NOBODY:
                for place in range(first, first + count):
                    person = sources.person[place]
                    at = traits.workplace[row, person]
                    traits.load[at] += traits.infectiousness[person] * contacts[g, k].emission * traits.closeness[at]
                    sources.earlier[row, place], traits.latest[at] = traits.latest[at], place


@compiled
def _infect_all(
    plan: Plan,
    t: int,
    contacts: Array,
    batch: Batch,
    people: People,
    traits: Traits,
    sources: Sources,
    chances: Array,
    flags: Array,
    words: Array,
    hits: Array,
) -> None:
    for g in range(len(contacts)):
        shared = 0.0
        for k in range(contacts.shape[1]):
            shared += contacts[g, k].exposure * sources.pressure[k]
        for start in range(people.bounds[g, GROUP_START], people.bounds[g, GROUP_END], BLOCK):
            end = min(start + BLOCK, people.bounds[g, GROUP_END])
            for i in range(BLOCK):
                chances[i], flags[i] = shared, 0
            for k in range(contacts.shape[1]):
                if traits.workplace_row[g, k] != NOBODY:
                    workplaces = traits.workplace[traits.workplace_row[g, k]][start:end]
                    _add_colleagues(chances, np.float32(contacts[g, k].exposure), workplaces, traits.load)
            _wear_down(traits.threshold[start:end], traits.susceptibility[start:end], chances, flags)
            for i in range(_list_flagged(flags, words, hits)):
                person = start + hits[i]
                channel, infector = _source_of(contacts, g, person, chances[hits[i]], traits, sources, batch.streams[0])
                people.cases[people.bounds[g, END_OF_CASES] + traits.infected[g]] = person
                people.infected_in[person], people.channel[person], people.infector[person] = t, channel, infector
                traits.threshold[person] = np.inf
                traits.infected[g] += 1
                _draw_infectiousness(traits, batch.keys[0], person)
                record_infections(plan, t, g, channel, 1.0 / batch.size, batch.records[0])
    for at in range(len(traits.load)):
        traits.load[at], traits.latest[at] = 0.0, NOBODY


@compiled
def _add_colleagues(chances: Array, exposure: float, workplaces: Array, load: Array) -> None:
    for i in range(len(workplaces)):
        chances[i] += exposure * load[workplaces[i]]


@compiled
def _wear_down(thresholds: Array, susceptibilities: Array, chances: Array, flags: Array) -> None:
    one = np.float32(1.0)
    for i in range(len(thresholds)):
        chance = min(one, susceptibilities[i] * chances[i])
        flags[i] = thresholds[i] <= chance
        thresholds[i] = (thresholds[i] - chance) / (one - chance)


@compiled
def _list_flagged(flags: Array, words: Array, hits: Array) -> int:
    """`words` views the flags eight at a time, and most are empty."""
    count = 0
    for word in range(len(words)):
        if words[word]:
            for i in range(8 * word, 8 * word + 8):
                hits[count] = i
                count += flags[i]
    return count


@compiled
def _source_of(
    contacts: Array, g: int, person: int, total: float, traits: Traits, sources: Sources, stream: Array
) -> tuple[int, int]:
    """A channel in proportion to its term, and an infector in proportion to their part in it."""
    left, channel = uniform(stream) * total, 0
    for k in range(contacts.shape[1]):
        row = traits.workplace_row[g, k]
        pressure = sources.pressure[k] if row == NOBODY else traits.load[traits.workplace[row, person]]
        if contacts[g, k].exposure * pressure > 0.0 and left >= 0.0:
            channel = k
            left -= contacts[g, k].exposure * pressure
    row = traits.workplace_row[g, channel]
    if row != NOBODY:
        return channel, _colleague(contacts, channel, traits.workplace[row, person], traits, sources, stream)

    left, source = uniform(stream), 0
    total = 0.0
    for h in range(len(contacts)):
        total += sources.weight[h] * contacts[h, channel].emission
    left *= total
    for h in range(len(contacts)):
        if sources.weight[h] * contacts[h, channel].emission > 0.0 and left >= 0.0:
            source = h
            left -= sources.weight[h] * contacts[h, channel].emission
    first, end, u = sources.first[source], sources.first[source + 1], uniform(stream)
    place = np.int64(sources.guide[first + int(u * (end - first))])
    while sources.cumulative[place] < u * sources.weight[source]:
        place += 1
    return channel, np.int64(sources.person[place])


@compiled
def _colleague(contacts: Array, channel: int, at: int, traits: Traits, sources: Sources, stream: Array) -> int:
    left = uniform(stream) * traits.load[at] / traits.closeness[at]
    place, chosen, g = np.int64(traits.latest[at]), 0, len(contacts) - 1
    while place != NOBODY and left >= 0.0:
        while place < sources.first[g]:  # the list runs from the last group to the first
            g -= 1
        part = traits.infectiousness[sources.person[place]] * contacts[g, channel].emission
        if part > 0.0:
            chosen, left = place, left - part
        place = sources.earlier[traits.workplace_row[g, channel], place]
    return np.int64(sources.person[chosen])
