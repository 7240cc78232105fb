"""Infection among individuals who differ in infectiousness, susceptibility or workplace.

Chances now differ by person, so everybody is visited each period, but in vector instructions and without a new draw.
A person keeps one uniform threshold. They are infected if their chance reaches it, and otherwise what is left of it is
uniform again after rescaling. A policy comparison therefore stays paired person by person.

`People` is indexed here by order of infection, as in the kernel for people who are alike, so that the work on the sick
reads neighbouring memory. `Traits.person_of_case` leads back to the person.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from abm.kernels.people import END_OF_CASES, FIRST_INFECTIOUS, GROUP_END, GROUP_START, People, finish_period
from abm.kernels.period import FINISHED, Run, open_period, vaccinate
from abm.kernels.random import INFECTIOUSNESS, SOURCES, gamma, subkey, uniform_of
from meanfield.bridge import (
    FAILED,
    Array,
    Beliefs,
    Plan,
    Workspace,
    allocating,
    believe,
    channel_row,
    choices_in_force,
    compiled,
    inlined,
    kernel,
    prevalence,
)

BLOCK = 2048  # people at a time, to stay in the fastest cache
NOBODY = -1


class Traits(NamedTuple):
    dispersion: float  # 0 where everybody is as infectious
    threshold: Array  # float32; infinite once no longer susceptible
    susceptibility: Array  # float32
    person_of_case: Array  # uint32
    infectiousness: Array  # by case, float32
    workplace_of_case: Array
    workplace: Array  # (most workplaces a person has, N) uint32
    workplace_row: Array  # (G, K): which row of `workplace` a group uses on a channel, or NOBODY
    local: Array  # (K,): whether the channel acts among colleagues only
    closeness: Array  # by workplace, float32: scales the contact rate, so that a first case infects as many as without
    load: Array  # by workplace, float32: this period's pressure; 0 between periods
    latest: Array  # by workplace: the head of a list of its infectious; NOBODY between periods
    infected: Array  # (G,): this period's new cases


class Sources(NamedTuple):
    """This period's infectious, group after group, arranged to draw one in proportion to infectiousness."""

    case: Array
    cumulative: Array  # within the group
    guide: Array  # where to start searching `cumulative` for each equal slice of the group's total
    first: Array  # (G + 1,)
    by_group: Array  # (K, G): `pressure`, cumulated over the groups that it comes from
    earlier: Array  # (rows, sources): the next in a workplace's list
    pressure: Array  # (K,), on the channels that are not local


@kernel
def run_differing(
    plan: Plan, beliefs: Beliefs, start: int, stop: int, run: Run, work: Workspace, people: People, traits: Traits
) -> int:
    key, counts = run.key, run.counts
    for g in range(len(counts) if start == 0 else 0):
        _admit(people.bounds[g, GROUP_START], people.bounds[g, END_OF_CASES], run, traits)
    for t in range(start, stop):
        if not believe(beliefs, t, 0, counts, run.size, plan.fear[t]):
            return t
        decision = open_period(plan, t, beliefs.fear[0], counts, run.size, work, run.record)
        if decision == FAILED:
            return t
        for g in range(len(counts)):
            traits.infected[g] = 0
        if t + 1 >= run.vaccine_period:
            vaccinate(counts)
        elif prevalence(work.masses) > 0.0:
            _spread(plan, t, choices_in_force(plan, t, work, decision).contacts, run, people, traits)
        cure = t + 1 == run.treatment_period
        finish_period(plan.economy, t, key, prevalence(work.masses), cure, people, traits.infected, counts)
    return FINISHED


@compiled
def _admit(first: int, end: int, run: Run, traits: Traits) -> None:
    """Give new cases their person's workplaces, and an infectiousness."""
    for row in range(len(traits.workplace)):
        for case in range(np.uint64(first), np.uint64(end)):
            traits.workplace_of_case[row, case] = traits.workplace[row, traits.person_of_case[case]]
    key, shape = subkey(run.key, INFECTIOUSNESS), traits.dispersion
    for case in range(np.uint64(first), np.uint64(end)):
        run.stream[0] = subkey(key, case)
        traits.infectiousness[case] = gamma(run.stream, shape) / shape if shape else 1.0


@allocating
def _spread(plan: Plan, t: int, contacts: Array, run: Run, people: People, traits: Traits) -> None:
    groups, channels = contacts.shape
    first = np.zeros(groups + 1, np.int64)
    for g in range(groups):
        first[g + 1] = first[g] + people.bounds[g, END_OF_CASES] - people.bounds[g, FIRST_INFECTIOUS]
    count = first[groups]
    earlier = np.empty((len(traits.workplace), count), np.int32)
    case, guide = np.empty(count, np.uint32), np.empty(count, np.uint32)
    sources = Sources(case, np.empty(count), guide, first, np.zeros((channels, groups)), earlier, np.zeros(channels))
    _gather(contacts, run.size, people, traits, sources)
    chances, words, terms = np.empty(BLOCK, np.float32), np.zeros(BLOCK // 8, np.uint64), np.empty(channels)
    for g in range(groups):
        span, first_new = (people.bounds[g, GROUP_START], people.bounds[g, GROUP_END]), people.bounds[g, END_OF_CASES]
        found, flags = traits.person_of_case[first_new:], words.view(np.uint8)
        traits.infected[g] = _find_infected(contacts[g], g, span, traits, sources, chances, flags, words, found)
        _admit(first_new, first_new + traits.infected[g], run, traits)
        _trace(plan, t, contacts, g, run, people, traits, sources, terms)
    _empty_workplaces(traits.load, traits.latest)


@compiled
def _gather(contacts: Array, size: int, people: People, traits: Traits, sources: Sources) -> None:
    for g in range(len(contacts)):
        first, end, total = sources.first[g], sources.first[g + 1], 0.0
        members, cumulative, guide = sources.case[first:end], sources.cumulative[first:end], sources.guide[first:end]
        cases = people.cases[people.bounds[g, FIRST_INFECTIOUS] :]
        for i in range(len(members)):
            total += traits.infectiousness[cases[i]]
            members[i], cumulative[i], guide[i] = cases[i], total, 0
        _fill_guide(cumulative, total, guide)
        for k in range(contacts.shape[1]):
            emission, row = contacts[g, k].emission, traits.workplace_row[g, k]
            if not traits.local[k]:
                sources.pressure[k] += total / size * emission
            elif row != NOBODY:
                workplace, earlier = traits.workplace_of_case[row], sources.earlier[row][first:end]
                for i in range(len(members)):
                    at = workplace[members[i]]
                    traits.load[at] += traits.infectiousness[members[i]] * emission * traits.closeness[at]
                    earlier[i], traits.latest[at] = traits.latest[at], first + i
            sources.by_group[k, g] = sources.pressure[k]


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
        load[at], latest[at] = 0.0, NOBODY


@compiled
def _find_infected(
    contacts: Array,
    g: int,
    span: tuple[int, int],
    traits: Traits,
    sources: Sources,
    chances: Array,
    flags: Array,
    words: Array,
    new_cases: Array,
) -> int:
    """List a group's newly infected. `words` views the flags eight at a time, because most are empty."""
    shared, count = 0.0, 0
    for k in range(len(contacts)):
        shared += contacts[k].exposure * sources.pressure[k]
    for start in range(span[0], span[1], BLOCK):
        end = min(start + BLOCK, span[1])
        _fill(chances[: end - start], np.float32(shared))
        for k in range(len(contacts)):
            if traits.workplace_row[g, k] != NOBODY:
                workplaces = traits.workplace[traits.workplace_row[g, k]][start:end]
                _add_colleagues(chances, np.float32(contacts[k].exposure), workplaces, traits.load)
        used = (end - start + 7) // 8
        words[used - 1] = 0
        if _wear_down(traits.threshold[start:end], traits.susceptibility[start:end], chances, flags):
            for word in range(used):
                bits = words[word]
                while bits:
                    new_cases[count] = start + 8 * word + np.int64(trailing_zeros(bits)) // 8  # type: ignore[call-arg]
                    bits &= bits - np.uint64(1)
                    count += 1
    return count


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
    plan: Plan,
    t: int,
    contacts: Array,
    g: int,
    run: Run,
    people: People,
    traits: Traits,
    sources: Sources,
    terms: Array,
) -> None:
    """Give each new case a channel in proportion to its term, and an infector in proportion to their part in it.

    These are separate short loops so that the processor can overlap the memory reads of many cases.
    """
    key, first_new = subkey(run.key, SOURCES), people.bounds[g, END_OF_CASES]
    new_cases = range(np.uint64(first_new), np.uint64(first_new + traits.infected[g]))
    rows, exposures, recorded = traits.workplace_row[g], contacts[g], run.record[channel_row(plan.economy, g, 0) :, t]
    for case in new_cases:
        total = 0.0
        for k in range(len(terms)):
            pressure = (
                sources.pressure[k] if rows[k] == NOBODY else traits.load[traits.workplace_of_case[rows[k], case]]
            )
            total += exposures[k].exposure * pressure
            terms[k] = total
        people.channel[case] = _pick(terms, uniform_of(subkey(key, case)))
        people.infected_in[case], people.cases[case] = t, case
    for case in new_cases:
        channel, own = people.channel[case], subkey(key, case)
        recorded[channel] += 1.0 / run.size
        source = _pick(sources.by_group[channel], uniform_of(subkey(own, 1)))
        first, count = sources.first[source], sources.first[source + 1] - sources.first[source]
        if count:  # where to start the search below
            people.infector[case] = first + sources.guide[first + int(uniform_of(subkey(own, 0)) * count)]
    for case in new_cases:
        channel, own = people.channel[case], subkey(key, case)
        luck = uniform_of(subkey(own, 0))
        if rows[channel] != NOBODY:
            at = traits.workplace_of_case[rows[channel], case]
            people.infector[case] = _colleague(contacts, channel, at, luck, traits, sources)
        else:
            end = sources.first[1 + _pick(sources.by_group[channel], uniform_of(subkey(own, 1)))]
            place, level = np.uint64(people.infector[case]), luck * sources.cumulative[end - 1]
            while sources.cumulative[place] < level:
                place += np.uint64(1)
            people.infector[case] = sources.case[place]


@inlined
def _pick(cumulative: Array, luck: float) -> int:
    chosen, level = 0, luck * cumulative[len(cumulative) - 1]
    for i in range(len(cumulative) - 1):
        chosen += cumulative[i] < level
    return chosen


@inlined
def _colleague(contacts: Array, channel: int, at: int, luck: float, traits: Traits, sources: Sources) -> int:
    left = luck * traits.load[at] / traits.closeness[at]
    place, chosen, g = int(traits.latest[at]), 0, len(contacts) - 1
    while place != NOBODY and left >= 0.0:
        while place < sources.first[g]:  # the list runs from the last group to the first
            g -= 1
        part = traits.infectiousness[sources.case[place]] * contacts[g, channel].emission
        if part > 0.0:
            chosen, left = place, left - part
        place = sources.earlier[traits.workplace_row[g, channel], place]
    return sources.case[chosen]
