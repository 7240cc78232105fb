"""Infection among individuals who differ in infectiousness, susceptibility or workplace.

Those in line are infected by cells.py. Those in a pool are each visited, and wear down its clock together.
"""

import math

import numpy as np

from abm.kernels.cells import Cells, draw_people, form_cells, infect_line
from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period, take_stock
from abm.kernels.pools import (
    FULL,
    IN_TRANSIT,
    INFECTION,
    People,
    clock_key,
    has_room,
    number_cases,
    send,
    swap_out,
)
from abm.kernels.random import subkey, uniform_of
from abm.kernels.sources import (
    BLOCK,
    Sources,
    Traits,
    draw_infectiousness,
    empty_workplaces,
    gather,
    pressure_on,
    trace,
)
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Beliefs,
    Economy,
    Plan,
    Workspace,
    choices_in_force,
    contact_channels,
    prevalence,
)
from meanfield.compiler.jit import Number, allocating, compiled, kernel
from meanfield.support.arrays import Array


@kernel
def run_differing(
    plan: Plan,
    beliefs: Beliefs,
    start: int,
    stop: int,
    run: Run,
    work: Workspace,
    people: People,
    traits: Traits,
    cells: Cells,
) -> int:
    counts, economy = run.counts, plan.economy
    if start == 0:
        draw_people(run.key, traits, cells)
        form_cells(people, traits, cells)
    for g in range(len(counts) if start == 0 and len(traits.infectiousness) else 0):
        for person in range(people.lines[g - 1].end if g else 0, people.lines[g].first):
            draw_infectiousness(person, np.uint64(person), run.key, traits)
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
            _spread(economy, t, choices_in_force(plan, t, work, decision).contacts, run, people, traits, cells)
        finish_period(economy, plan.policy[t], t, infected, run, people)
    return FINISHED


@allocating
def _spread(economy: Economy, t: int, contacts: Array, run: Run, people: People, traits: Traits, cells: Cells) -> None:
    states, channels, logging = economy.course.states, economy.channels, len(people.log) > 0
    first = np.zeros(states.size + 1, np.int64)
    for pool in range(states.size):
        g, s = divmod(pool, states.shape[1])
        first[pool + 1] = first[pool] + run.counts[g, s] * (states[g, s].infectiousness > 0.0)
    count = first[states.size]
    sources = Sources(
        np.empty(count * logging, np.uint32),
        np.empty(count, np.float32),
        np.empty(count * logging),
        np.zeros(count * logging, np.uint32),
        first,
        np.zeros((channels, states.size)),
        np.zeros((channels, states.size)),
        np.empty((len(traits.workplace), count * logging), np.int32),
        np.ones(channels),
        np.empty(BLOCK),
        np.empty(BLOCK, np.uint64),
    )
    gather(economy.course, contacts, contact_channels(economy), run, people, traits, sources)
    exposures = np.empty(channels)
    for g in range(len(states)):
        people.lines[g].first_new = people.fill[IN_TRANSIT]
        for s in range(states.shape[1]):
            state, start = states[g, s], people.fill[IN_TRANSIT]
            if state.susceptibility == 0.0:
                continue
            for k in range(channels):
                exposures[k] = state.susceptibility * contacts[g, state.kind, k].exposure
            if s == SUSCEPTIBLE and people.lines[g].left:
                infect_line(people, run.key, g, state.onset, exposures, sources.pressure, traits, cells)
            _infect_pool(people, run.key, (g, s, state.onset), exposures, traits, sources)
            run.counts[g, s] -= people.fill[IN_TRANSIT] - start
            number_cases(people, g, start)
            trace(economy, t, g, start, exposures, run, people, traits, sources)
        people.lines[g].end_new = people.fill[IN_TRANSIT]
    empty_workplaces(traits.load, traits.latest[: len(traits.latest) * logging])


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
