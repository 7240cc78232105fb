"""Infection among individuals who are alike within a group, by Sellke's construction.

Each person has a uniform resistance, and falls ill once the chance of having been infected by now passes it. People are
numbered in order of resistance, so the next to fall ill are the next in line, and the healthy are never visited.
"""

from typing import NamedTuple

import numpy as np

from abm.kernels.people import END_OF_CASES, FIRST_INFECTIOUS, GROUP_END, People, finish_period
from abm.kernels.period import FINISHED, Run, open_period, vaccinate
from abm.kernels.random import CHANNELS, NEXT_KEY, RESISTANCE, SOURCES, count_below, subkey, uniform_of
from meanfield.bridge import (
    FAILED,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Number,
    Plan,
    Workspace,
    believe,
    channel_row,
    choices_in_force,
    compiled,
    infection_chance,
    inlined,
    kernel,
    prevalence,
)

SOURCE_BLOCK = 2**15  # few enough to draw from within the processor's cache


class Resistance(NamedTuple):
    at_risk: Array  # (G,): susceptible at the start
    overcome: Array  # (G,): the resistance overcome so far, 1 − Π (1 − τ)
    infected: Array  # (G,): this period's new cases


@kernel
def run_alike(
    plan: Plan,
    beliefs: Beliefs,
    start: int,
    stop: int,
    run: Run,
    work: Workspace,
    people: People,
    resistance: Resistance,
) -> int:
    key, counts, record = run.key, run.counts, run.record
    for t in range(start, stop):
        if not believe(beliefs, t, 0, counts, run.size, plan.fear[t]):
            return t
        decision = open_period(plan, t, beliefs.fear[0], counts, run.size, work, record)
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
    """Split a group's new cases among channels and blocks of the infectious, and give each an infector in its block."""
    bounds = people.bounds
    first, key = bounds[g, END_OF_CASES], subkey(run.key, SOURCES)
    split_key = subkey(subkey(run.key, CHANNELS), t * len(bounds) + g)
    for h in range(len(bounds)):
        end, later_groups = bounds[h, END_OF_CASES], 0.0
        for other in range(h + 1, len(bounds)):
            later_groups += _risk(contacts, g, other, 0) * (
                bounds[other, END_OF_CASES] - bounds[other, FIRST_INFECTIOUS]
            )
        for block in range(bounds[h, FIRST_INFECTIOUS], end, SOURCE_BLOCK):
            sources = people.cases[block : min(block + SOURCE_BLOCK, end)]
            later = later_groups + _risk(contacts, g, h, 0) * (end - block - len(sources))
            for k in range(contacts.shape[1]):
                weight, split_key = (
                    contacts[g, k].exposure * contacts[h, k].emission * len(sources),
                    subkey(split_key, NEXT_KEY),
                )
                if weight > 0.0 and infected > 0:
                    chance = weight / (weight + _risk(contacts, g, h, k + 1) * len(sources) + later)  # 1 for the last
                    taken = count_below(split_key, infected, chance, run.stream)
                    _infect_in_line(people, first, first + taken, t, k, sources, key)
                    run.record[channel_row(plan.economy, g, k), t] += taken / run.size
                    first, infected = first + taken, infected - taken


@inlined
def _risk(contacts: Array, g: int, h: int, first_channel: int) -> float:
    """To a member of group g from one of group h, on this channel and the later ones."""
    total = 0.0
    for k in range(first_channel, contacts.shape[1]):
        total += contacts[g, k].exposure * contacts[h, k].emission
    return total


@compiled
def _infect_in_line(people: People, first: int, end: int, t: int, channel: int, sources: Array, key: Number) -> None:
    """Separate loops, which but for the last run in vector instructions."""
    cases, infectors = people.cases[first:end], people.infector[first:end]
    for i in range(len(cases)):
        cases[i] = first + i
        infectors[i] = np.int64(uniform_of(subkey(key, first + i)) * len(sources))
    people.infected_in[first:end] = t
    people.channel[first:end] = channel
    for i in range(len(infectors)):
        infectors[i] = sources[infectors[i]]
