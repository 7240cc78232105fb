"""A decision rule for many replicates side by side. The last axis of an array is the lane."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import Record, compiled, inlined, spliced
from meanfield.compiler.structs import by_address, placed
from meanfield.model.accounts import (
    BORROWED,
    CONSUMPTION,
    HOURS,
    INEQUALITY,
    MARKET_MISS,
    MEASURED_OUTPUT,
    ONSITE_HOURS,
    OUTPUT,
    activity_row,
    cell_row,
    drift_row,
    output_and_miss,
    policy_row,
    real_consumption,
    record_levels,
    utility_row,
)
from meanfield.model.clearing import Clearing
from meanfield.model.health import tally
from meanfield.model.households import utility
from meanfield.model.infection import channel_risk, emission_of, mix
from meanfield.model.layout import (
    Choices,
    Economy,
    choices_at,
    contact_channels,
    loads_shape,
    new_choices,
)
from meanfield.model.markets import from_abroad, inequality, produce
from meanfield.model.rules import Plan, Workspace, choices_in_force, decide
from meanfield.support.arrays import Array


@by_address
class Lanes(NamedTuple):
    size: int
    recording: bool  # or else, under the calendar rule, only the people move and nothing of the economy is computed
    tracing: bool  # whether infections are recorded, by channel
    drifts: bool
    counts: Array  # (G, S + 1, R)
    records: Array  # (rows, H, R)
    terms: Array  # (G, W, K, R): the parts of τ
    labor: Array  # (L, R)
    demand: Array  # (M, R): less what comes from abroad
    loads: Array  # (1 + D, V, R)
    unknowns: Array  # these three have the lane first, and keep what market clearing remembers of it
    inverses: Array
    households: Array


def new_lanes(
    economy: Economy, size: int, counts: Array, records: Array, recording: bool, tracing: bool, drifts: bool
) -> Lanes:
    width = counts.shape[-1]
    unknowns = len(economy.unknowns_before)
    return Lanes(
        size,
        recording,
        tracing,
        drifts,
        counts,
        records,
        terms=np.zeros((len(economy.cells), economy.course.wary, len(economy.channels), width)),
        labor=np.zeros((len(economy.markets), width)),
        demand=np.zeros((len(economy.sectors), width)),
        loads=np.zeros((*loads_shape(economy), width)),
        unknowns=np.zeros((width, unknowns)),
        inverses=np.zeros((width, unknowns, unknowns)),
        households=new_choices(economy, width).households,
    )


@inlined
def decide_in_lane(plan: Plan, t: int, until: Array, fear: Array, work: Workspace, lanes: Lanes, r: int) -> int:
    """`decide` for one lane, which also sets its terms of τ."""
    decision = decide(plan, t, until, fear, _lane_workspace(work, lanes, r), lanes.records[:, :, r])
    contacts = choices_in_force(plan, t, work, decision).contacts
    for g in range(len(contacts)):
        for kind in range(plan.economy.course.wary):
            for k in range(contacts.shape[2]):
                lanes.terms[g, kind, k, r] = channel_risk(contacts[g, kind, k], work.totals.pressure[g, k], 1.0)
    return decision


@spliced
def _lane_workspace(work: Workspace, lanes: Lanes, r: int) -> Workspace:
    """With what market clearing remembers of this lane."""
    common = work.clearing
    clearing = Clearing(lanes.unknowns[r], lanes.inverses[r], common.drift, common.scratch, common.tolerance)
    shared = work.choices
    choices = Choices(
        shared.fiscal,
        shared.levels,
        shared.terms,
        shared.prices,
        shared.wages,
        lanes.households[r],
        shared.goods,
        shared.work,
        shared.contacts,
    )
    return placed(Workspace(work.masses, work.in_force, placed(clearing), placed(choices), work.totals))


@compiled
def decide_as_planned(plan: Plan, t: int, work: Workspace, lanes: Lanes) -> None:
    """`decide` under the calendar rule, for every lane at once.

    With choices fixed, all but production and inequality is a sum over people, which runs along the lanes.
    """
    economy = plan.economy
    choices = choices_at(plan.choices, t)
    _sum_loads(economy, choices, t, lanes)
    mixed = lanes.loads[len(lanes.loads) - 1]
    for g in range(len(lanes.counts)):
        for kind in range(economy.course.wary):
            for k in range(len(economy.channels)):
                _set_terms(choices.contacts[g, kind, k], mixed[economy.mixing.venues[g, k]], lanes.terms[g, kind, k])
    if not lanes.recording:
        return
    _clear(lanes.labor)
    _clear(lanes.demand)
    living_states = work.masses.shape[1]
    for g in range(len(lanes.counts)):
        for s in range(living_states + 1):
            _add(1.0 / lanes.size, lanes.counts[g, s], lanes.records[cell_row(economy, g) + s, t])
        for s in range(living_states):
            _add_activity(economy, choices, t, g, s, lanes)
    _record_production(economy, choices, t, work, lanes)


@inlined
def _sum_loads(economy: Economy, choices: Choices, t: int, lanes: Lanes) -> None:
    loads = lanes.loads[0]
    _clear(loads)
    for g in range(len(lanes.counts)):
        for s in range(economy.course.states.shape[1]):
            state = economy.course.states[g, s]
            for k in range(contact_channels(economy)):
                emitted = emission_of(choices.contacts[g, state.kind, k], state.infectiousness / lanes.size)
                _add(emitted, lanes.counts[g, s], loads[economy.mixing.venues[g, k]])
    if lanes.drifts:
        drift = lanes.records[drift_row(economy), t]
        for venue in range(len(loads)):
            for r in range(len(drift)):
                loads[venue, r] *= 1.0 + drift[r]
    for k in range(contact_channels(economy), len(economy.channels)):
        loads[economy.channels[k].first_venue, :] = 1.0
    if len(economy.mixing.stages):
        for r in range(loads.shape[1]):
            mix(economy, lanes.loads[:, :, r])


@compiled
def _set_terms(contact: Record, pressure: Array, terms: Array) -> None:
    for r in range(len(terms)):
        terms[r] = channel_risk(contact, pressure[r], 1.0)


@inlined
def _add_activity(economy: Economy, choices: Choices, t: int, g: int, s: int, lanes: Lanes) -> None:
    people = lanes.counts[g, s]
    kind = economy.course.states[g, s].kind
    household = choices.households[g, kind]
    per_head = 1.0 / lanes.size
    row = activity_row(economy, g)
    _add(per_head * real_consumption(economy, choices, g, kind), people, lanes.records[row + CONSUMPTION, t])
    _add(per_head * household.hours, people, lanes.records[row + HOURS, t])
    _add(per_head * household.onsite_hours, people, lanes.records[row + ONSITE_HOURS, t])
    _add(per_head * utility(economy, choices, g, kind), people, lanes.records[utility_row(economy, g), t])
    for j in range(economy.cells[g].first_job, economy.cells[g].end_job):
        job = choices.work[j, kind]
        _add(per_head * job.efficiency * job.hours, people, lanes.labor[economy.jobs[j].market])
    for m in range(len(lanes.demand)):
        _add(per_head * choices.goods[g, kind, m], people, lanes.demand[m])
    _add(-per_head * from_abroad(economy, household, g), people, lanes.demand[0])
    if economy.measures.borrows:
        _add(per_head * household.transfer, people, lanes.records[policy_row(economy) + BORROWED, t])


@inlined
def _record_production(economy: Economy, choices: Choices, t: int, work: Workspace, lanes: Lanes) -> None:
    """And the rest that is not a sum over people: inequality and the instruments."""
    records = lanes.records
    totals = work.totals
    for r in range(records.shape[2]):
        for market in range(len(lanes.labor)):
            totals.markets[market].labor = lanes.labor[market, r]
        for m in range(len(lanes.demand)):
            totals.sectors[m].demand = lanes.demand[m, r]
            totals.sectors[m].imported = 0.0
        produce(economy, totals)
        output, measured, miss = output_and_miss(economy, totals)
        records[OUTPUT, t, r] = output
        records[MEASURED_OUTPUT, t, r] = measured
        records[MARKET_MISS, t, r] = miss
        records[INEQUALITY, t, r] = _inequality_in_lane(economy, choices, work, lanes, r)
        if len(economy.measures.table):  # the records start as zeros
            record_levels(economy, choices, records[:, :, r], t)


@inlined
def _inequality_in_lane(economy: Economy, choices: Choices, work: Workspace, lanes: Lanes, r: int) -> float:
    if math.isnan(economy.inequality_before):
        return math.nan
    per_head = 1.0 / lanes.size
    for g in range(len(work.masses)):
        for state in range(work.masses.shape[1]):
            work.masses[g, state] = lanes.counts[g, state, r] * per_head
    tally(economy.course, work.masses, work.totals)
    return inequality(economy, choices, work.totals)


@compiled
def _add(weight: float, people: Array, sums: Array) -> None:
    if weight != 0.0:
        for r in range(len(sums)):
            sums[r] += weight * people[r]


@inlined
def _clear(matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0.0
