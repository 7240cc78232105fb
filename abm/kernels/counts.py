"""The law on counts by group and state: a chain of multinomial draws."""

from abm.kernels.period import FINISHED, Batch, move, open_period, record_infections, vaccinate
from abm.kernels.random import binomial, take_share
from meanfield.jit import Array, inlined, kernel
from meanfield.model.health import infection_chance, infectious_moves, prevalence, resolving_moves
from meanfield.model.layout import DEAD, INFECTIOUS, RECOVERED, RESOLVING, SUSCEPTIBLE, Choices
from meanfield.model.rules import FAILED, Plan, Workspace, choices_in_force, restart


@kernel
def run_counts(plan: Plan, start: int, stop: int, batch: Batch, work: Workspace) -> int:
    for r in range(len(batch.keys)):
        counts, record, stream = batch.counts[r], batch.records[r], batch.streams[r]
        restart(plan, start, work)
        for t in range(start, stop):
            decision = open_period(plan, t, counts, batch.size, work, record)
            if decision == FAILED:
                return t
            if t + 1 == batch.vaccine_periods[r]:
                vaccinate(counts)
            cured = t + 1 == batch.treatment_periods[r]
            choices, share_infectious = choices_in_force(plan, t, work, decision), prevalence(work.masses)
            for g in range(len(counts)):
                infected = binomial(stream, counts[g, SUSCEPTIBLE], infection_chance(choices, work.totals.pressure, g))
                if not cured:
                    _progress(plan, share_infectious, counts, g, stream)
                move(counts, g, SUSCEPTIBLE, INFECTIOUS, infected)
                if cured:
                    move(counts, g, INFECTIOUS, RECOVERED, counts[g, INFECTIOUS])
                    move(counts, g, RESOLVING, RECOVERED, counts[g, RESOLVING])
                if infected:
                    _attribute(plan, t, choices, work.totals.pressure, g, infected, batch.size, stream, record)
    return FINISHED


@inlined
def _progress(plan: Plan, share_infectious: float, counts: Array, g: int, stream: Array) -> None:
    if counts[g, RESOLVING]:
        recover, die = resolving_moves(plan.economy)
        _leave(counts, g, RESOLVING, RECOVERED, recover, die, stream)
    if counts[g, INFECTIOUS]:
        resolve, recover, die = infectious_moves(plan.economy, share_infectious)
        _leave(counts, g, INFECTIOUS, RESOLVING if resolve else RECOVERED, resolve + recover, die, stream)


@inlined
def _leave(counts: Array, g: int, source: int, target: int, survive: float, die: float, stream: Array) -> None:
    leaving = binomial(stream, counts[g, source], survive + die)
    dying = binomial(stream, leaving, die / (survive + die))
    move(counts, g, source, DEAD, dying)
    move(counts, g, source, target, leaving - dying)


@inlined
def _attribute(
    plan: Plan, t: int, choices: Choices, pressure: Array, g: int, infected: int, size: int, stream: Array, record: Array
) -> None:
    """Split new infections among the channels."""
    weight_left = 0.0
    for k in range(len(pressure)):
        weight_left += choices.contacts[g, k].exposure * pressure[k]
    for k in range(len(pressure)):
        weight = choices.contacts[g, k].exposure * pressure[k]
        if weight > 0.0:
            through = take_share(stream, infected, weight, weight_left)
            record_infections(plan, t, g, k, through / size, record)
            infected -= through
            weight_left -= weight
