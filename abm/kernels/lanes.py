"""Applying a decision rule to many replicates side by side. The last axis of an array is the lane."""

import math
from typing import NamedTuple

from meanfield.bridge import (
    INEQUALITY,
    MARKET_MISS,
    MEASURED_OUTPUT,
    OUTPUT,
    TAX_ROW,
    TRANSFER_ROW,
    Choices,
    Clearing,
    Plan,
    Workspace,
    activity_row,
    aggregate,
    channel_row,
    choices_at,
    contact_channels,
    drift_row,
    group_row,
    inequality,
    output_and_miss,
    produce,
    record_period,
    set_pressure,
    tally,
    utility_row,
)
from meanfield.compiler.jit import compiled, inlined, spliced
from meanfield.compiler.structs import by_address, placed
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
    probe: Array  # (rows, 1)
    unknowns: Array  # these three have the lane first, and keep what market clearing remembers of it
    inverses: Array
    households: Array


@spliced
def lane_workspace(work: Workspace, lanes: Lanes, r: int) -> Workspace:
    """With what market clearing remembers of this lane."""
    shared, choices = work.clearing, work.choices
    clearing = Clearing(
        lanes.unknowns[r],
        shared.vectors,
        lanes.inverses[r],
        shared.jacobian,
        shared.drift,
        shared.policy,
        shared.masses,
        shared.fear,
    )
    own = Choices(
        choices.fiscal,
        choices.prices,
        choices.wages,
        lanes.households[r],
        choices.goods,
        choices.work,
        choices.contacts,
    )
    return placed(Workspace(work.masses, placed(clearing), placed(own), work.totals))


@compiled
def open_lanes_as_planned(plan: Plan, t: int, work: Workspace, lanes: Lanes) -> None:
    """`open_period` under the calendar rule, for every lane at once.

    With choices fixed, all but production and inequality is linear in the masses. So the economy is evaluated once
    for a unit mass in each group and state, and each lane adds those up.
    """
    economy, choices, records = plan.economy, choices_at(plan.choices, t), lanes.records
    masses, totals, groups, per_head = work.masses, work.totals, len(lanes.counts), 1.0 / lanes.size
    living_states, wary, channels = masses.shape[1], economy.course.wary, contact_channels(economy)
    for sums in (lanes.labor, lanes.demand):
        _clear(sums[: len(sums) * lanes.recording])
    for g in range(groups):
        for kind in range(wary):
            _clear(lanes.terms[g, kind])
            for k in range(channels, economy.channels):
                lanes.terms[g, kind, k, :] = choices.contacts[g, kind, k].exposure
    for g in range(groups):
        row = group_row(economy, g)
        _add(per_head * lanes.recording, lanes.counts[g, living_states], records[row + living_states, t])
        for state in range(living_states):
            _clear(masses)
            masses[g, state], people = per_head, lanes.counts[g, state]
            tally(economy.course, masses, totals)
            set_pressure(economy, choices, totals, 0)
            for h in range(groups):
                for kind in range(wary):
                    for k in range(channels):
                        _add(
                            choices.contacts[h, kind, k].exposure * totals.pressure[k], people, lanes.terms[h, kind, k]
                        )
            if not lanes.recording:
                continue
            aggregate(economy, choices, totals)
            record_period(economy, choices, totals, lanes.probe, 0)
            _add(per_head, people, records[row + state, t])
            for linear in range(activity_row(economy, g), channel_row(economy, g, 0)):
                _add(lanes.probe[linear, 0], people, records[linear, t])
            _add(lanes.probe[utility_row(economy, g), 0], people, records[utility_row(economy, g), t])
            for market in range(len(lanes.labor)):
                _add(totals.markets[market].labor, people, lanes.labor[market])
            for m in range(len(lanes.demand)):
                _add(totals.sectors[m].demand, people, lanes.demand[m])
    for g in range(groups if lanes.drifts else 0):
        for kind in range(wary):
            for k in range(channels):
                for r in range(records.shape[2]):
                    lanes.terms[g, kind, k, r] *= 1.0 + records[drift_row(economy), t, r]
    if not lanes.recording:
        return

    for r in range(records.shape[2]):
        for market in range(len(lanes.labor)):
            totals.markets[market].labor = lanes.labor[market, r]
        for m in range(len(lanes.demand)):
            totals.sectors[m].demand = lanes.demand[m, r]
        produce(economy, totals)
        records[OUTPUT, t, r], records[MEASURED_OUTPUT, t, r], records[MARKET_MISS, t, r] = output_and_miss(
            economy, totals
        )
        records[INEQUALITY, t, r] = math.nan
        if not math.isnan(economy.inequality_before):
            for g in range(groups):
                for state in range(living_states):
                    masses[g, state] = lanes.counts[g, state, r] * per_head
            tally(economy.course, masses, totals)
            records[INEQUALITY, t, r] = inequality(economy, choices, totals)
    for row in range(TAX_ROW, TRANSFER_ROW + 1):
        if lanes.probe[row, 0] != 0.0:
            for r in range(records.shape[2]):
                records[row, t, r] = lanes.probe[row, 0]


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
