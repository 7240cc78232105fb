"""What is recorded of a period, in the same form for the mean field and for every engine.

A record is a matrix with one row for each series and one column for each period: first `ECONOMY_SERIES`, then for each
cell its mass in each state, its `CELL_SERIES` and its new infections on each channel. Then come each cell's
utility, whether a trigger is in force, and the relative drift of the contact rate, which an engine fills in ahead.

The rest is there only where the policy needs it: each cell's entries into each state that a trigger watches, and its
doses of each rationed move; then `POLICY_SERIES`; and whether each named watch is in force.
"""

import math

import numpy as np

from meanfield.compiler.jit import compiled, inlined, kernel
from meanfield.model.health import death_chance, prevalence
from meanfield.model.households import utility
from meanfield.model.infection import channel_risk, infection_chance
from meanfield.model.layout import (
    CLOSURE,
    PROTECTION,
    RESTRICTION,
    TAX,
    TRANSFER,
    Choices,
    Economy,
    Totals,
    choices_at,
    totals_at,
)
from meanfield.model.markets import inequality
from meanfield.model.measures import highest_level
from meanfield.support.arrays import Array

ECONOMY_SERIES = (
    "output",
    "measured_output",
    "inequality",
    "consumption_tax",
    "onsite_restriction",
    "transfer",
    "market_miss",
)
CELL_SERIES = ("consumption", "hours", "onsite_hours")
OUTPUT, MEASURED_OUTPUT, INEQUALITY, TAX_ROW, RESTRICTION_ROW, TRANSFER_ROW, MARKET_MISS, FIRST_CELL_ROW = range(8)
CONSUMPTION, HOURS, ONSITE_HOURS, FIRST_CHANNEL_ROW = range(4)  # counted from `activity_row`
POLICY_SERIES = ("closure", "protection", "borrowed")
CLOSURE_ROW, PROTECTION_ROW, BORROWED, FIRST_WATCH_ROW = range(4)  # counted from `policy_row`


@inlined
def cell_row(economy: Economy, g: int) -> int:
    return FIRST_CELL_ROW + g * (economy.course.states.shape[1] + 1 + FIRST_CHANNEL_ROW + len(economy.channels))


@inlined
def activity_row(economy: Economy, g: int) -> int:
    return cell_row(economy, g) + economy.course.states.shape[1] + 1


@inlined
def channel_row(economy: Economy, g: int, channel: int) -> int:
    return activity_row(economy, g) + FIRST_CHANNEL_ROW + channel


@inlined
def utility_row(economy: Economy, g: int) -> int:
    return cell_row(economy, len(economy.cells)) + g


@inlined
def trigger_row(economy: Economy) -> int:
    return utility_row(economy, len(economy.cells))


@inlined
def drift_row(economy: Economy) -> int:
    return trigger_row(economy) + 1


@inlined
def entry_row(economy: Economy, g: int, place: int) -> int:
    """`place` is the state's among those that are counted."""
    return drift_row(economy) + 1 + place * len(economy.cells) + g


@inlined
def dose_row(economy: Economy, g: int, move: int) -> int:
    return entry_row(economy, g, len(economy.course.counted) + move)


@inlined
def policy_row(economy: Economy) -> int:
    return dose_row(economy, 0, economy.course.rationed)


def state_rows(economy: Economy) -> Array:
    """(G, S + 1)"""
    cells, living_states = economy.course.states.shape
    return np.array([cell_row(economy, g) + np.arange(living_states + 1) for g in range(cells)])


def row_count(economy: Economy) -> int:
    if not economy.measures.has_rows:
        return policy_row(economy)
    return policy_row(economy) + FIRST_WATCH_ROW + economy.measures.named_watches


@inlined
def output_and_miss(economy: Economy, totals: Totals) -> tuple[float, float, float]:
    """All output, registered output, and the largest relative gap between a good's supply and demand."""
    output = 0.0
    measured = 0.0
    miss = 0.0
    for m in range(len(economy.sectors)):
        sector = economy.sectors[m]
        total = totals.sectors[m]
        output += sector.price_before * total.output
        measured += sector.registered * sector.price_before * total.output
        supply = total.output + total.imported
        miss = max(miss, math.fabs(total.demand - supply) / max(total.demand, supply, 1e-300))
    return output, measured, miss


@compiled
def record_period(economy: Economy, choices: Choices, totals: Totals, record: Array, t: int) -> None:
    """Write the economy, per initial head and at pre-epidemic prices."""
    record[OUTPUT, t], record[MEASURED_OUTPUT, t], record[MARKET_MISS, t] = output_and_miss(economy, totals)
    record[INEQUALITY, t] = inequality(economy, choices, totals)
    record_levels(economy, choices, record, t)
    if economy.measures.borrows:
        borrowed = 0.0
        for family in totals.groups:
            borrowed += family.transfers
        record[policy_row(economy) + BORROWED, t] = borrowed
    for g in range(len(economy.cells)):
        consumption = 0.0
        hours = 0.0
        onsite_hours = 0.0
        enjoyed = 0.0
        for kind in range(totals.kinds.shape[1]):
            mass = totals.kinds[g, kind].mass
            if mass:  # an empty kind's utility may be infinite
                consumption += mass * real_consumption(economy, choices, g, kind)
                hours += mass * choices.households[g, kind].hours
                onsite_hours += mass * choices.households[g, kind].onsite_hours
                enjoyed += mass * utility(economy, choices, g, kind)
        row = activity_row(economy, g)
        record[row + CONSUMPTION, t] = consumption
        record[row + HOURS, t] = hours
        record[row + ONSITE_HOURS, t] = onsite_hours
        record[utility_row(economy, g), t] = enjoyed


@inlined
def record_levels(economy: Economy, choices: Choices, record: Array, t: int) -> None:
    record[TAX_ROW, t] = highest_level(economy, choices, TAX)
    record[RESTRICTION_ROW, t] = highest_level(economy, choices, RESTRICTION)
    record[TRANSFER_ROW, t] = highest_level(economy, choices, TRANSFER)
    if economy.measures.has_rows:
        record[policy_row(economy) + CLOSURE_ROW, t] = highest_level(economy, choices, CLOSURE)
        record[policy_row(economy) + PROTECTION_ROW, t] = highest_level(economy, choices, PROTECTION)


@inlined
def record_triggers(economy: Economy, in_force: Array, record: Array, t: int) -> None:
    """`in_force` is by watch. The record starts as zeros."""
    for watch in range(economy.measures.watches):
        if in_force[watch]:
            record[trigger_row(economy), t] = 1.0
            if watch < economy.measures.named_watches:
                record[policy_row(economy) + FIRST_WATCH_ROW + watch, t] = 1.0


@inlined
def real_consumption(economy: Economy, choices: Choices, g: int, kind: int) -> float:
    """One household's, at pre-epidemic prices."""
    total = 0.0
    for m in range(len(economy.sectors)):
        total += economy.sectors[m].price_before * choices.goods[g, kind, m]
    return total


@kernel
def record_path(
    economy: Economy, policy: Array, path: Choices, masses: Array, totals: Totals, dead: Array, record: Array
) -> None:
    """The record of a continuum, whose flows are the expected ones. `dead` (G,) starts as period 0's and is used up."""
    for t in range(record.shape[1]):
        choices = choices_at(path, t)
        record_period(economy, choices, totals_at(totals, t), record, t)
        record_triggers(economy, policy[t].in_force, record, t)
        course = economy.course
        pressure = totals.pressure[t]
        living_states = masses.shape[2]
        infected = prevalence(course, masses[t])
        for g in range(len(economy.cells)):
            record[cell_row(economy, g) + living_states, t] = dead[g]
            for s in range(living_states):
                state = course.states[g, s]
                mass = masses[t, g, s]
                record[cell_row(economy, g) + s, t] = mass
                spared = mass * (1.0 - infection_chance(course, choices, pressure, g, s))
                dead[g] += spared * death_chance(course, infected, g, s)
                if state.susceptibility == 0.0:
                    continue
                for k in range(len(economy.channels)):
                    chance = channel_risk(choices.contacts[g, state.kind, k], pressure[g, k], state.susceptibility)
                    record[channel_row(economy, g, k), t] += mass * chance


@kernel
def sum_over_time(paths: Array, weights: Array, sums: Array) -> None:
    """Always in order of time. NumPy's order, and so its rounding, would depend on how many paths (R, H) there are."""
    for t in range(len(weights)):
        if weights[t] != 0.0:
            for r in range(len(sums)):
                sums[r] += weights[t] * paths[r, t]
