"""The law on counts by group and state: a chain of multinomial draws, with replicates side by side in lanes.

Every draw has a number that depends on its period, group and purpose alone, which pairs it across scenarios.
"""

from typing import NamedTuple

from abm.kernels.binomial import Scratch, binomials
from abm.kernels.lanes import Lanes, open_lanes_as_planned, restore, stash
from abm.kernels.period import FINISHED, open_period
from meanfield.bridge import (
    DEAD,
    FAILED,
    INFECTIOUS,
    RECOVERED,
    RESOLVING,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Economy,
    Plan,
    Workspace,
    believe,
    channel_row,
    choices_in_force,
    compiled,
    infectious_moves,
    inlined,
    kernel,
    resolving_moves,
)

DRAWS_PER_GROUP = 32  # in a period. Leaving a state takes two, for who leaves and who dies; then one for each channel.
INFECTION, LEAVING_RESOLVING, LEAVING_INFECTIOUS, FIRST_CHANNEL_DRAW = 0, 1, 3, 5


class Draws(NamedTuple):
    """One entry a lane."""

    keys: Array
    treatment_periods: Array
    vaccine_periods: Array
    share_infectious: Array
    chances: Array
    fatal_shares: Array
    weights_left: Array
    infected: Array
    leaving: Array
    dying: Array
    scratch: Scratch


@kernel
def run_counts(plan: Plan, beliefs: Beliefs, start: int, stop: int, work: Workspace, lanes: Lanes, draws: Draws) -> int:
    groups, width = len(lanes.counts), len(draws.keys)
    for t in range(start, stop):
        if not plan.feedback:
            open_lanes_as_planned(plan, t, work, lanes)
        answered = True  # for every lane before any moves, so that the period can start again
        for r in range(width if plan.feedback else 0):
            answered &= believe(beliefs, t, r, lanes.counts[:, :, r], lanes.size, plan.fear[t])
        if not answered:
            return t
        for r in range(width if plan.feedback else 0):
            restore(lanes, r, work)
            counts, record = lanes.counts[:, :, r], lanes.records[:, :, r]
            decision = open_period(plan, t, beliefs.fear[r], counts, lanes.size, work, record)
            if decision == FAILED:
                return t
            stash(work, lanes, r)
            contacts = choices_in_force(plan, t, work, decision).contacts
            for g in range(groups):
                for k in range(contacts.shape[1]):
                    lanes.terms[g, k, r] = contacts[g, k].exposure * work.totals.pressure[k]
        if _count_infectious(lanes, draws.share_infectious) or _anybody(lanes.counts, RESOLVING):
            for g in range(groups):
                _step_group(plan.economy, t, g, lanes, draws)
        _apply_discoveries(t, lanes.counts, draws)
    return FINISHED


@compiled
def _count_infectious(lanes: Lanes, shares: Array) -> bool:
    for r in range(len(shares)):
        shares[r] = 0.0
    for g in range(len(lanes.counts)):
        for r in range(len(shares)):
            shares[r] += lanes.counts[g, INFECTIOUS, r] * (1.0 / lanes.size)
    return _anybody(lanes.counts, INFECTIOUS)


@compiled
def _anybody(counts: Array, state: int) -> bool:
    for g in range(len(counts)):
        for count in counts[g, state]:
            if count:
                return True
    return False


@compiled
def _step_group(economy: Economy, t: int, g: int, lanes: Lanes, draws: Draws) -> None:
    counts, terms, width = lanes.counts[g], lanes.terms[g], len(draws.keys)
    number = (t * len(lanes.counts) + g) * DRAWS_PER_GROUP
    _sum_from(terms, 0, draws.weights_left)
    for r in range(width):
        draws.chances[r] = 0.0 if t + 1 == draws.vaccine_periods[r] else draws.weights_left[r]
    _draw(draws, number + INFECTION, counts[SUSCEPTIBLE], draws.chances, draws.infected)

    if economy.resolving_exit > 0.0:
        recover, die = resolving_moves(economy)
        for r in range(width):
            draws.chances[r], draws.fatal_shares[r] = recover + die, die / (recover + die)
        _leave(draws, t, number + LEAVING_RESOLVING, counts, RESOLVING, RECOVERED)
    for r in range(width):
        resolve, recover, die = infectious_moves(economy, draws.share_infectious[r])
        draws.chances[r], draws.fatal_shares[r] = resolve + recover + die, die / (resolve + recover + die)
    _leave(
        draws, t, number + LEAVING_INFECTIOUS, counts, INFECTIOUS, RESOLVING if economy.resolving_exit else RECOVERED
    )
    _shift(draws.infected, counts[SUSCEPTIBLE], counts[INFECTIOUS])

    for k in range(len(terms)):
        through = draws.infected
        if k + 1 < len(terms):
            _sum_from(terms, k, draws.weights_left)
            for r in range(width):
                draws.chances[r] = terms[k, r] / draws.weights_left[r] if terms[k, r] > 0.0 else 0.0
            through = draws.leaving
            _draw(draws, number + FIRST_CHANNEL_DRAW + k, draws.infected, draws.chances, through)
        recorded = lanes.records[channel_row(economy, g, k), t]
        for r in range(width):
            recorded[r] = through[r] * (1.0 / lanes.size)
            draws.infected[r] -= through[r]


@compiled
def _sum_from(terms: Array, first_channel: int, sums: Array) -> None:
    for r in range(len(sums)):
        sums[r] = 0.0
    for k in range(first_channel, len(terms)):
        for r in range(len(sums)):
            sums[r] += terms[k, r]


@inlined
def _draw(draws: Draws, number: int, trials: Array, chances: Array, drawn: Array) -> None:
    binomials(draws.keys, number, trials, chances, drawn, draws.scratch)


@compiled
def _leave(draws: Draws, t: int, number: int, counts: Array, source: int, target: int) -> None:
    for r in range(len(draws.keys)):
        draws.fatal_shares[r] *= t + 1 != draws.treatment_periods[r]
    _draw(draws, number, counts[source], draws.chances, draws.leaving)
    _draw(draws, number + 1, draws.leaving, draws.fatal_shares, draws.dying)
    _shift(draws.leaving, counts[source], counts[target])
    _shift(draws.dying, counts[target], counts[DEAD])


@compiled
def _shift(people: Array, source: Array, target: Array) -> None:
    for r in range(len(people)):
        source[r] -= people[r]
        target[r] += people[r]


@compiled
def _apply_discoveries(t: int, counts: Array, draws: Draws) -> None:
    for r in range(len(draws.keys)):
        if t + 1 == draws.vaccine_periods[r] or t + 1 == draws.treatment_periods[r]:
            for state in (SUSCEPTIBLE, INFECTIOUS, RESOLVING):
                found = draws.vaccine_periods[r] if state == SUSCEPTIBLE else draws.treatment_periods[r]
                for g in range(len(counts) if found == t + 1 else 0):
                    counts[g, RECOVERED, r] += counts[g, state, r]
                    counts[g, state, r] = 0
