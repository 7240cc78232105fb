"""Infection among individuals who are alike within a group, by Sellke's construction.

Each person has a uniform resistance, and falls ill once the chance of having been infected by now passes it. People are
numbered in order of resistance, so the next to fall ill are the next in line, and the healthy are never visited.
"""

from typing import NamedTuple

import numpy as np

from abm.kernels.people import END_OF_CASES, FIRST_INFECTIOUS, GROUP_END, People, finish_period
from abm.kernels.period import FINISHED, Run, open_period, vaccinate
from abm.kernels.random import CHANNELS, RESISTANCE, SOURCES, count_below, share_of_rest, subkey, uniform_of
from meanfield.jit import Array, Number, compiled, kernel
from meanfield.model.accounts import channel_row
from meanfield.model.health import infection_chance, prevalence
from meanfield.model.layout import SUSCEPTIBLE
from meanfield.model.rules import FAILED, Plan, Workspace, choices_in_force, restart


class Resistance(NamedTuple):
    at_risk: Array  # (G,): susceptible at the start
    overcome: Array  # (G,): the resistance overcome so far, 1 − Π (1 − τ)
    infected: Array  # (G,): this period's new cases


@kernel
def run_alike(
    plan: Plan, start: int, stop: int, run: Run, work: Workspace, people: People, resistance: Resistance
) -> int:
    key, counts, record = run.key, run.counts, run.record
    restart(plan, start, work)
    for t in range(start, stop):
        decision = open_period(plan, t, counts, run.size, work, record)
        if decision == FAILED:
            return t
        if t + 1 == run.vaccine_period:
            vaccinate(counts)
        choices = choices_in_force(plan, t, work, decision)
        for g in range(len(counts)):
            chance = infection_chance(choices, work.totals.pressure, g)
            resistance.infected[g] = 0
            if chance > 0.0 and counts[g, SUSCEPTIBLE] > 0:
                resistance.overcome[g] += (1.0 - resistance.overcome[g]) * chance
                own_key = subkey(subkey(key, RESISTANCE), g)
                ever = count_below(own_key, resistance.at_risk[g], resistance.overcome[g], run.stream)
                bounds = people.bounds[g]
                resistance.infected[g] = ever - resistance.at_risk[g] + bounds[GROUP_END] - bounds[END_OF_CASES]
                _trace(plan, t, choices.contacts, g, resistance.infected[g], people, run)
        cure = t + 1 == run.treatment_period
        finish_period(plan.economy, t, key, prevalence(work.masses), cure, people, resistance.infected, counts)
    return FINISHED


@compiled
def _trace(plan: Plan, t: int, contacts: Array, g: int, infected: int, people: People, run: Run) -> None:
    """Split a group's new cases among channels and source groups, and give each an infector."""
    bounds, weight_left = people.bounds, 0.0
    for k in range(contacts.shape[1]):
        for source in range(len(bounds)):
            infectious = bounds[source, END_OF_CASES] - bounds[source, FIRST_INFECTIOUS]
            weight_left += contacts[g, k].exposure * contacts[source, k].emission * infectious
    first, key = bounds[g, END_OF_CASES], subkey(run.key, SOURCES)
    splits = subkey(subkey(run.key, CHANNELS), t * len(bounds) + g)
    for k in range(contacts.shape[1]):
        for source in range(len(bounds)):
            infectious = bounds[source, END_OF_CASES] - bounds[source, FIRST_INFECTIOUS]
            weight = contacts[g, k].exposure * contacts[source, k].emission * infectious
            if weight > 0.0 and infected > 0:
                taken = count_below(subkey(splits, k * len(bounds) + source), infected, share_of_rest(weight, weight_left), run.stream)
                _infect_in_line(people, first, taken, t, k, bounds[source, FIRST_INFECTIOUS], infectious, key)
                run.record[channel_row(plan.economy, g, k), t] += taken / run.size
                first, infected, weight_left = first + taken, infected - taken, weight_left - weight


@compiled
def _infect_in_line(
    people: People, first: int, count: int, t: int, channel: int, first_source: int, sources: int, key: Number
) -> None:
    for person in range(np.uint64(first), np.uint64(first + count)):
        source = np.uint64(first_source + int(uniform_of(subkey(key, person)) * sources))
        people.infector[person] = people.cases[source]
        people.infected_in[person] = t
        people.channel[person] = channel
        people.cases[person] = person
