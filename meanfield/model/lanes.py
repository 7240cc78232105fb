"""A decision rule for many replicates side by side. The last axis of an array is the lane."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import compiled, inlined, spliced
from meanfield.compiler.structs import by_address, placed
from meanfield.model.accounts import (
    INEQUALITY,
    MARKET_MISS,
    MEASURED_OUTPUT,
    OUTPUT,
    TAX_ROW,
    TRANSFER_ROW,
    activity_row,
    channel_row,
    drift_row,
    group_row,
    output_and_miss,
    record_period,
    utility_row,
)
from meanfield.model.clearing import Clearing
from meanfield.model.health import tally
from meanfield.model.infection import channel_risk, set_pressure
from meanfield.model.layout import Choices, Economy, Totals, choices_at, contact_channels, new_choices
from meanfield.model.markets import aggregate, inequality, produce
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
    demand: Array  # (M, R)
    probe: Array  # (rows, 1): the record of a single person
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
        terms=np.zeros((len(economy.groups), economy.course.wary, economy.channels, width)),
        labor=np.zeros((len(economy.markets), width)),
        demand=np.zeros((len(economy.sectors), width)),
        probe=np.zeros((len(records), 1)),
        unknowns=np.zeros((width, unknowns)),
        inverses=np.zeros((width, unknowns, unknowns)),
        households=new_choices(economy, width).households,
    )


@inlined
def decide_in_lane(plan: Plan, t: int, in_force: bool, fear: Array, work: Workspace, lanes: Lanes, r: int) -> int:
    """`decide` for one lane, which also sets its terms of τ."""
    decision = decide(plan, t, in_force, fear, _lane_workspace(work, lanes, r), lanes.records[:, :, r])
    contacts = choices_in_force(plan, t, work, decision).contacts
    for g in range(len(contacts)):
        for kind in range(plan.economy.course.wary):
            for k in range(contacts.shape[2]):
                lanes.terms[g, kind, k, r] = channel_risk(contacts[g, kind, k], work.totals.pressure[k], 1.0)
    return decision


@spliced
def _lane_workspace(work: Workspace, lanes: Lanes, r: int) -> Workspace:
    """With what market clearing remembers of this lane."""
    clearing = Clearing(lanes.unknowns[r], lanes.inverses[r], work.clearing.drift, work.clearing.scratch)
    shared = work.choices
    choices = Choices(
        shared.fiscal,
        shared.prices,
        shared.wages,
        lanes.households[r],
        shared.goods,
        shared.work,
        shared.contacts,
    )
    return placed(Workspace(work.masses, placed(clearing), placed(choices), work.totals))


@compiled
def decide_as_planned(plan: Plan, t: int, work: Workspace, lanes: Lanes) -> None:
    """`decide` under the calendar rule, for every lane at once.

    With choices fixed, all but production and inequality is linear in the masses. So the economy is evaluated once
    for a single person in each group and state, and each lane adds those up.
    """
    economy = plan.economy
    choices = choices_at(plan.choices, t)
    _start_sums(economy, choices, t, lanes)
    for g in range(len(lanes.counts)):
        for state in range(work.masses.shape[1]):
            _clear(work.masses)
            work.masses[g, state] = 1.0 / lanes.size
            tally(economy.course, work.masses, work.totals)
            _add_risks(economy, choices, work.totals, lanes.counts[g, state], lanes)
            if lanes.recording:
                _add_activity(economy, choices, work.totals, t, g, state, lanes)
    if lanes.drifts:
        _apply_drift(economy, t, lanes)
    if lanes.recording:
        _record_production(economy, choices, t, work, lanes)


@inlined
def _start_sums(economy: Economy, choices: Choices, t: int, lanes: Lanes) -> None:
    """With what the living add nothing to: imports, and the dead."""
    dead = economy.course.states.shape[1]
    for g in range(len(lanes.counts)):
        for kind in range(economy.course.wary):
            _clear(lanes.terms[g, kind])
            for k in range(contact_channels(economy), economy.channels):
                lanes.terms[g, kind, k, :] = channel_risk(choices.contacts[g, kind, k], 1.0, 1.0)
    if lanes.recording:
        _clear(lanes.labor)
        _clear(lanes.demand)
        for g in range(len(lanes.counts)):
            _add(1.0 / lanes.size, lanes.counts[g, dead], lanes.records[group_row(economy, g) + dead, t])


@inlined
def _add_risks(economy: Economy, choices: Choices, one_person: Totals, people: Array, lanes: Lanes) -> None:
    set_pressure(economy, choices, one_person, 0)
    for g in range(len(lanes.counts)):
        for kind in range(economy.course.wary):
            for k in range(contact_channels(economy)):
                risk = channel_risk(choices.contacts[g, kind, k], one_person.pressure[k], 1.0)
                _add(risk, people, lanes.terms[g, kind, k])


@inlined
def _add_activity(
    economy: Economy, choices: Choices, one_person: Totals, t: int, g: int, state: int, lanes: Lanes
) -> None:
    people = lanes.counts[g, state]
    records = lanes.records
    aggregate(economy, choices, one_person)
    record_period(economy, choices, one_person, lanes.probe, 0)
    _add(1.0 / lanes.size, people, records[group_row(economy, g) + state, t])
    for row in range(activity_row(economy, g), channel_row(economy, g, 0)):
        _add(lanes.probe[row, 0], people, records[row, t])
    _add(lanes.probe[utility_row(economy, g), 0], people, records[utility_row(economy, g), t])
    for market in range(len(lanes.labor)):
        _add(one_person.markets[market].labor, people, lanes.labor[market])
    for m in range(len(lanes.demand)):
        _add(one_person.sectors[m].demand, people, lanes.demand[m])


@inlined
def _apply_drift(economy: Economy, t: int, lanes: Lanes) -> None:
    drift = lanes.records[drift_row(economy), t]
    for g in range(len(lanes.counts)):
        for kind in range(economy.course.wary):
            for k in range(contact_channels(economy)):
                for r in range(len(drift)):
                    lanes.terms[g, kind, k, r] *= 1.0 + drift[r]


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
        produce(economy, totals)
        output, measured, miss = output_and_miss(economy, totals)
        records[OUTPUT, t, r] = output
        records[MEASURED_OUTPUT, t, r] = measured
        records[MARKET_MISS, t, r] = miss
        records[INEQUALITY, t, r] = _inequality_in_lane(economy, choices, work, lanes, r)
    for row in range(TAX_ROW, TRANSFER_ROW + 1):
        if lanes.probe[row, 0] != 0.0:  # the records start as zeros
            for r in range(records.shape[2]):
                records[row, t, r] = lanes.probe[row, 0]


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
