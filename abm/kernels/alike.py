"""Infection among individuals who are alike within a cell and a state.

The line follows Sellke's construction. Each person has a uniform resistance, and falls ill once the chance of having
been infected by now passes it. People are numbered in order of resistance, so the next in line fall ill next.
"""

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.infectors import Emitters
from abm.kernels.people import finish_period
from abm.kernels.period import FINISHED, Run, open_period
from abm.kernels.pools import INFECTION, People, Route, has_room, number_cases, send, take
from abm.kernels.random import (
    IDENTITY,
    RESISTANCE,
    count_below,
    subkey,
    uniform_of,
)
from abm.kernels.tracing import gather_emitters, trace_by_channel, trace_by_source
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Choices,
    Economy,
    Plan,
    Workspace,
    choices_in_force,
    infection_chance,
    prevalence,
)
from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Number, compiled, inlined, kernel
from meanfield.support.arrays import Array


@kernel
def run_alike(
    plan: Plan,
    beliefs: Beliefs,
    start: int,
    stop: int,
    run: Run,
    work: Workspace,
    people: People,
    present: Array,
    emitters: Emitters | None,
) -> int:
    """`present` (G, S) is scratch for the counts at the start of a period, and `emitters` for `trace_by_channel`.

    Without that, cases are traced by source. Only the way that is used is compiled.
    """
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
            copy(counts[g, :-1], present[g])
        if emitters is not None and people.keeps_log:
            gather_emitters(plan.economy, choices, present, emitters)
        if t + 1 < run.vaccine_period:
            for g in range(len(counts)):
                _infect_cell(plan.economy, t, choices, work.totals.pressure, g, present, emitters, people, run)
        finish_period(plan.economy, plan.policy[t], t, prevalence(course, work.masses), work.totals.queues, run, people)
    return FINISHED


@inlined
def _infect_cell(
    economy: Economy,
    t: int,
    choices: Choices,
    pressure: Array,
    g: int,
    present: Array,
    emitters: Emitters | None,
    people: People,
    run: Run,
) -> None:
    """Put its new cases in transit."""
    course = economy.course
    fill = people.fill[0]
    people.lines[g].first_new = fill.in_transit
    for s in range(course.states.shape[1]):
        chance = infection_chance(course, choices, pressure, g, s)
        if chance > 0.0 and run.counts[g, s] > 0:
            first = fill.in_transit
            route = Route(g, s, course.states[g, s].onset, np.int64(INFECTION))
            if s == SUSCEPTIBLE and people.lines[g].left:
                _infect_line(people, run, route, chance)
            if people.pools[g, s].count:
                _infect_pool(people, run, route, chance, first)
            number_cases(people, g, first)
            if emitters is None:
                trace_by_source(economy, t, choices.contacts, g, s, first, present, people, run)
            else:
                exposed = choices.contacts[g, course.states[g, s].kind]
                trace_by_channel(economy, t, route, exposed, pressure[g], first, present, emitters, people, run)
    people.lines[g].end_new = fill.in_transit


@compiled
def _infect_line(people: People, run: Run, route: Route, chance: float) -> None:
    line = people.lines[route.cell]
    line.overcome += (1.0 - line.overcome) * chance
    key = subkey(subkey(run.key, RESISTANCE), route.cell)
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
    run.counts[route.cell, route.source] -= np.int64(sent)


@inlined
def _infect_pool(people: People, run: Run, route: Route, chance: float, first: int) -> None:
    """The state's new cases are in transit from `first`."""
    take(people, run.key, route, chance, run.counts)
    if people.keeps_log:  # a pool's order tells of people's past, which their channel and infector must not
        key = subkey(subkey(subkey(run.key, IDENTITY), route.cell), people.lines[route.cell].cases)
        _shuffle(people.transit[first : people.fill[0].in_transit], key)


@inlined
def _shuffle(cases: Array, key: Number) -> None:
    for i in range(1, len(cases)):
        other = int(uniform_of(subkey(key, i)) * (i + 1))
        cases[i].person, cases[other].person = cases[other].person, cases[i].person
