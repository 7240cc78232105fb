"""Infection among individuals who differ in infectiousness, susceptibility, workplace or home.

Those in line are infected by benches.py and then homes.py. Those in a pool are each visited, and wear down its clock
together.
"""

import math

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.benches import Benches, draw_people, form_benches, infect_line
from abm.kernels.homes import Homes, give_own_tickets, infect_at_home, mark_housemates, move_in
from abm.kernels.infectors import Emitters
from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period
from abm.kernels.pools import INFECTION, OF_POOL, People, Route, clock_key, has_room, number_cases, send, swap_out
from abm.kernels.random import subkey, uniform_of
from abm.kernels.sources import (
    BLOCK,
    NOBODY,
    AtRisk,
    Sources,
    Traits,
    draw_infectiousness,
    empty_places,
    gather,
    risk_to,
    trace,
)
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Economy,
    Plan,
    Workspace,
    choices_in_force,
    prevalence,
)
from meanfield.compiler.jit import Number, allocating, compiled, inlined, kernel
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
    benches: Benches,
    homes: Homes,
    emitters: Emitters,
) -> int:
    counts = run.counts
    economy = plan.economy
    if start == 0:
        draw_people(run.key, traits, benches)
        form_benches(people, traits, benches)
        if homes.row != NOBODY:
            move_in(homes, traits)
        if len(traits.infectiousness):
            _draw_for_first_cases(run.key, people, traits)
    for t in range(start, stop):
        if people.fill[0].overflow:
            break
        decision = open_period(plan, beliefs, t, counts, run.size, work, run.record)
        if decision == FAILED:
            return t
        infected = prevalence(economy.course, work.masses)
        if t + 1 < run.vaccine_period and (infected > 0.0 or plan.policy[t].imports > 0.0):
            contacts = choices_in_force(plan, t, work, decision).contacts
            _spread(economy, t, contacts, run, people, traits, benches, homes, emitters)
        finish_period(economy, plan.policy[t], t, infected, work.totals.queues, run, people)
    return FINISHED


@inlined
def _draw_for_first_cases(key: Number, people: People, traits: Traits) -> None:
    """The infectiousness of all who start outside their cell's line."""
    first = 0
    for g in range(len(people.lines)):
        for person in range(first, people.lines[g].first):
            draw_infectiousness(person, np.uint64(person), key, traits)
        first = people.lines[g].end


@allocating
def _spread(
    economy: Economy,
    t: int,
    contacts: Array,
    run: Run,
    people: People,
    traits: Traits,
    benches: Benches,
    homes: Homes,
    emitters: Emitters,
) -> None:
    states = economy.course.states
    first = np.zeros(states.size + 1, np.int64)
    for pool in range(states.size):
        g, s = divmod(pool, states.shape[1])
        first[pool + 1] = first[pool]
        if states[g, s].infectiousness > 0.0:
            first[pool + 1] += run.counts[g, s]
    infectious = first[states.size]
    logged = infectious if people.keeps_log else 0
    sources = Sources(
        person=np.empty(logged, np.uint32),
        infectiousness=np.empty(infectious, np.float32),
        cumulative=np.empty(logged),
        guide=np.zeros(logged, np.uint32),
        first=first,
        emission=np.zeros((len(economy.channels), states.size)),
        emitters=emitters,
        earlier=np.empty((len(traits.place_of), logged), np.int32),
        pressure=np.empty((len(states), len(economy.channels))),
        sums=np.empty(BLOCK),
        keys=np.empty(BLOCK, np.uint64),
    )
    gather(economy, contacts, run, people, traits, sources)
    has_homes = homes.row != NOBODY
    if has_homes:
        for pool in range(states.size):
            g, s = divmod(pool, states.shape[1])
            at = people.pools[g, s].start
            mark_housemates(people.members[at : at + first[pool + 1] - first[pool]], people.since[at:], t, homes)
    fill = people.fill[0]
    for g in range(len(states)):
        people.lines[g].first_new = fill.in_transit
        for s in range(states.shape[1]):
            state = states[g, s]
            if state.susceptibility == 0.0 and s != SUSCEPTIBLE:
                continue
            start = fill.in_transit
            route = Route(g, s, state.onset, np.int64(INFECTION))
            at_risk = AtRisk(contacts[g, state.kind], sources.pressure[g], state.susceptibility, traits.place_row[g])
            if s == SUSCEPTIBLE and people.lines[g].left:
                infect_line(people, run.key, route, at_risk, traits, benches)
            if s == SUSCEPTIBLE and has_homes:
                infect_at_home(people, run.key, t, route, at_risk, traits, homes)
            end_of_line = fill.in_transit
            _infect_pool(people, run.key, route, at_risk, traits)
            run.counts[g, s] -= fill.in_transit - start
            number_cases(people, g, start)
            if has_homes:
                give_own_tickets(people.transit[start:end_of_line])
            trace(economy, t, g, start, at_risk, run, people, traits, sources)
        people.lines[g].end_new = fill.in_transit
    empty_places(traits)


@compiled
def _infect_pool(people: People, key: Number, route: Route, at_risk: AtRisk, traits: Traits) -> None:
    """The clock rings when the chance that all since its last ring were spared falls to a uniform draw."""
    pool = people.pools[route.cell, route.source]
    clock = people.clocks[route.cell, route.source, route.target, route.reason, OF_POOL]
    key = clock_key(people, key, route, OF_POOL)
    spared = math.exp(-clock.used)
    level = uniform_of(subkey(key, clock.rings))
    for place in range(pool.start + pool.count - 1, pool.start - 1, -1):
        person = people.members[place]
        spared *= 1.0 - min(1.0, traits.susceptibility[person] * risk_to(person, at_risk, traits))
        if spared < level and has_room(people, 1):
            send(people.transit[people.fill[0].in_transit], 0, person, route.target)
            people.fill[0].in_transit += 1
            swap_out(people, place, pool.start + pool.count - 1)
            pool.count -= 1
            clock.rings += 1
            spared = 1.0
            level = uniform_of(subkey(key, clock.rings))
    clock.used = -math.log(spared)
