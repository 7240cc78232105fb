"""Infection among individuals who differ in infectiousness, susceptibility or workplace.

Chances now differ by person, so everybody is visited each period, but in vector instructions and without a new draw.
A person in line keeps one uniform threshold. They are infected if their chance reaches it, and otherwise what is left
of it is uniform again after rescaling. A policy comparison therefore stays paired person by person. Those in a pool
wear down its clock together.
"""

import math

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
from abm.kernels.random import subkey, uniform_of
from abm.kernels.sources import NOBODY, Sources, Traits, empty_workplaces, gather, infectiousness_of, pressure_on, trace
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Economy,
    Number,
    Plan,
    Workspace,
    allocating,
    choices_in_force,
    compiled,
    contact_channels,
    kernel,
    prevalence,
)

BLOCK = 2048  # people at a time, to stay in the fastest cache


@kernel
def run_differing(
    plan: Plan, beliefs: Beliefs, start: int, stop: int, run: Run, work: Workspace, people: People, traits: Traits
) -> int:
    counts, economy = run.counts, plan.economy
    for g in range(len(counts) if start == 0 else 0):
        for person in range(people.lines[g - 1].end if g else 0, people.lines[g].first):
            infectiousness_of(person, np.uint64(person), run, traits)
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
    gather(economy.course, contacts, contact_channels(economy), run, people, traits, sources)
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
            trace(economy, t, g, start, exposures, run, people, traits, sources, terms)
        people.lines[g].end_new = people.fill[IN_TRANSIT]
    empty_workplaces(traits.load, traits.latest[: len(traits.latest) * logging])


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
            chance += exposures[k] * pressure_on(person, k, rows, traits, sources)
        spared *= 1.0 - min(1.0, traits.susceptibility[person] * chance)
        if spared < level and has_room(people, 1):
            send(people.transit[people.fill[IN_TRANSIT]], 0, person, onset)
            swap_out(people, place, pool.start + pool.size - 1)
            people.fill[IN_TRANSIT] += 1
            pool.size, clock.rings = pool.size - 1, clock.rings + 1
            spared, level = 1.0, uniform_of(subkey(key, clock.rings))
    clock.used = -math.log(spared)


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
