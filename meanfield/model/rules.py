"""The decision rules: what a realised population does in a period, given the mean field's plan."""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import compiled, inlined, spliced
from meanfield.compiler.structs import by_address, placed
from meanfield.model.accounts import cell_row, drift_row, record_period, record_triggers
from meanfield.model.clearing import Clearing, clear, forget, new_clearing
from meanfield.model.health import tally
from meanfield.model.infection import set_pressure
from meanfield.model.layout import Choices, Economy, Totals, new_choices, new_totals
from meanfield.model.markets import aggregate, count_families
from meanfield.model.trigger import NEVER_FIRED, Triggers
from meanfield.support.arrays import Array

PLANNED, CLEARED, FAILED = range(3)
NO_PERIOD = -1
FURTHEST_GUESS = 100  # periods


@by_address
class Plan(NamedTuple):
    economy: Economy
    policy: Array
    triggers: Triggers
    fear: Array
    unknowns: Array
    choices: Choices
    feedback: bool  # whether markets clear for the realised population, or the planned choices are played by date
    in_force: Array  # (H, watches): in the solutions that it holds; of no watches if they are the replicate's own


@by_address
class Workspace(NamedTuple):
    masses: Array  # (G, S), the realised counts over the initial population
    in_force: Array  # by watch
    clearing: Clearing
    choices: Choices
    totals: Totals


def new_workspace(economy: Economy) -> Workspace:
    masses = np.zeros(economy.course.states.shape)
    in_force = np.zeros(economy.measures.watches, np.uint8)
    return Workspace(masses, in_force, new_clearing(economy), new_choices(economy), new_totals(economy))


def restart(plan: Plan, t: int, work: Workspace) -> None:
    """Take every guess from the plan, so that a replicate does not depend on the one before it."""
    forget(work.clearing)
    work.clearing.unknowns[:] = plan.unknowns[max(t - 1, 0)]
    work.choices.households["cost"] = plan.choices.households["cost"][max(t - 1, 0)]


@compiled
def decide(plan: Plan, t: int, until: Array, fear: Array, work: Workspace, record: Array) -> int:
    """Apply the rule to the people and the drift that the record has for period t, and record the economy.

    `until` is its triggers'. The sums are left in `work.totals`. Returns whose choices are in force.
    """
    economy = plan.economy
    for g in range(len(work.masses)):
        for state in range(work.masses.shape[1]):
            work.masses[g, state] = record[cell_row(economy, g) + state, t]
    for watch in range(len(until)):
        work.in_force[watch] = t < until[watch]
    record_triggers(economy, work.in_force, record, t)
    work.clearing.drift[0] = record[drift_row(economy), t]
    decision = _choose(plan, t, until, fear, work)
    record_period(economy, choices_in_force(plan, t, work, decision), work.totals, record, t)
    return decision


@inlined
def _choose(plan: Plan, t: int, until: Array, fear: Array, work: Workspace) -> int:
    economy = plan.economy
    tally(economy.course, work.masses, work.totals)
    count_families(economy, work.totals)
    if not plan.feedback or _lacks_workers(economy, work.totals):
        planned = planned_choices(plan, t, work)
        take_planned_contacts(plan.choices.contacts[t], work.clearing.drift[0], planned.contacts)
        aggregate(economy, planned, work.totals)
        set_pressure(economy, planned, work.totals)
        if not plan.feedback or _lacks_a_good(work.totals) or _has_orphans(work.totals):
            return PLANNED
    alike = _period_with_same_triggers(plan.in_force, t, until)
    if alike == NO_PERIOD:
        _move_guesses(plan, t, work)
    else:
        _take_guesses(plan, alike, work)
    cleared = clear(economy, plan.policy[t], work.in_force, work.masses, fear, work.clearing, work.choices, work.totals)
    return CLEARED if cleared else FAILED


@inlined
def _lacks_workers(economy: Economy, totals: Totals) -> bool:
    """Whether some group has lost all of its own."""
    lacks = False
    for group in range(len(economy.groups)):
        lacks |= economy.groups[group].works > 0 and not totals.groups[group].workers > 0.0
    return lacks


@inlined
def _has_orphans(totals: Totals) -> bool:
    """Dependants whose group has no workers left, and so no pay for them to live on."""
    found = False
    for family in totals.groups:
        found |= family.support > 0.0 and not family.workers > 0.0
    return found


@inlined
def _lacks_a_good(totals: Totals) -> bool:
    """If a sector's workers have all died, no price clears its market."""
    lacks = False
    for m in range(len(totals.sectors)):
        lacks |= totals.sectors[m].output == 0.0
    return lacks


@inlined
def _period_with_same_triggers(planned: Array, t: int, until: Array) -> int:
    """The plan's nearest to t. A replicate fires in its own time, and a guess from the wrong side of that is costly.

    There is none before any firing, so that a trigger changes no digit until then.
    """
    has_fired = False
    for watch in range(planned.shape[1]):
        has_fired |= until[watch] != NEVER_FIRED or planned[t, watch] > 0 or planned[max(t - 1, 0), watch] > 0
    if not has_fired:
        return NO_PERIOD
    for distance in range(FURTHEST_GUESS):
        for period in (max(t - distance, 0), min(t + distance, len(planned) - 1)):
            is_same = True
            for watch in range(len(until)):
                is_same &= (planned[period, watch] > 0) == (t < until[watch])
            if is_same:
                return period
    return NO_PERIOD


@inlined
def _take_guesses(plan: Plan, period: int, work: Workspace) -> None:
    copy(plan.unknowns[period], work.clearing.unknowns)
    households = work.choices.households
    for g in range(len(households)):
        for kind in range(households.shape[1]):
            households[g, kind].cost = plan.choices.households[period, g, kind].cost


@inlined
def _move_guesses(plan: Plan, t: int, work: Workspace) -> None:
    """As far as the plan has moved since the last period."""
    before = max(t - 1, 0)
    planned = plan.choices.households
    households = work.choices.households
    for i in range(len(work.clearing.unknowns)):
        work.clearing.unknowns[i] += plan.unknowns[t, i] - plan.unknowns[before, i]
    for g in range(len(households)):
        for kind in range(households.shape[1]):
            households[g, kind].cost *= planned[t, g, kind].cost / planned[before, g, kind].cost


@spliced
def choices_in_force(plan: Plan, t: int, work: Workspace, decision: int) -> Choices:
    return planned_choices(plan, t, work) if decision == PLANNED else work.choices


@spliced
def planned_choices(plan: Plan, t: int, work: Workspace) -> Choices:
    """With the workspace's contacts, since those depend on a replicate's drift."""
    path = plan.choices
    return placed(
        Choices(
            path.fiscal[t],
            path.levels[t],
            path.terms[t],
            path.prices[t],
            path.wages[t],
            path.households[t],
            path.goods[t],
            path.work[t],
            work.choices.contacts,
        )
    )


@inlined
def take_planned_contacts(planned: Array, drift: float, contacts: Array) -> None:
    for g in range(len(contacts)):
        for kind in range(contacts.shape[1]):
            for k in range(contacts.shape[2]):
                contacts[g, kind, k].exposure = planned[g, kind, k].exposure
                contacts[g, kind, k].emission = planned[g, kind, k].emission * (1.0 + drift)
