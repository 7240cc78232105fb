"""The decision rules: what a realised population does in a period, given the mean field's plan."""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import compiled, inlined, spliced
from meanfield.compiler.structs import by_address, placed
from meanfield.model.clearing import Clearing, clear, forget, new_clearing
from meanfield.model.health import set_pressure, tally
from meanfield.model.layout import Choices, Economy, Totals, new_choices, new_totals
from meanfield.model.markets import aggregate, living
from meanfield.model.trigger import Trigger
from meanfield.support.arrays import Array

PLANNED, CLEARED, FAILED = range(3)


@by_address
class Plan(NamedTuple):
    economy: Economy
    policy: Array
    triggered: Array  # the policy in each period, were the trigger in force
    trigger: Trigger
    fear: Array
    unknowns: Array
    choices: Choices
    feedback: bool  # whether markets clear for the realised population, or the planned choices are played by date


@by_address
class Workspace(NamedTuple):
    masses: Array  # (G, S), the realised counts over the initial population
    clearing: Clearing
    choices: Choices
    totals: Totals


def new_workspace(economy: Economy) -> Workspace:
    masses = np.zeros(economy.course.states.shape)
    return Workspace(masses, new_clearing(economy), new_choices(economy), new_totals(economy))


def restart(plan: Plan, t: int, work: Workspace) -> None:
    """Take every guess from the plan, so that a replicate does not depend on the one before it."""
    forget(work.clearing)
    work.clearing.unknowns[:] = plan.unknowns[max(t - 1, 0)]
    work.choices.households["cost"] = plan.choices.households["cost"][max(t - 1, 0)]


@compiled
def decide(plan: Plan, t: int, in_force: bool, fear: Array, work: Workspace) -> int:
    """Apply the rule to `work.masses` and sum the result in `work.totals`. Returns whose choices are in force."""
    economy, masses = plan.economy, work.masses
    everybody_present = True
    tally(economy.course, masses, work.totals)
    for g in range(len(masses)):
        everybody_present &= living(work.totals, g) > 0.0
    if not plan.feedback or not everybody_present:
        planned = planned_choices(plan, t, work)
        take_planned_contacts(plan.choices.contacts[t], work.clearing.drift[0], planned.contacts)
        aggregate(economy, planned, work.totals)
        set_pressure(economy, planned, work.totals, 0)
        if not plan.feedback:
            return PLANNED
        for m in range(len(economy.sectors)):
            if work.totals.sectors[m].output == 0.0:  # its workers have all died, so no price clears its market
                return PLANNED
    _move_guesses(plan, t, work)
    policy = plan.triggered if in_force else plan.policy
    cleared = clear(economy, policy[t], masses, fear, work.clearing, work.choices, work.totals)
    return CLEARED if cleared else FAILED


@inlined
def _move_guesses(plan: Plan, t: int, work: Workspace) -> None:
    """As far as the plan has moved since the last period."""
    before, planned, households = max(t - 1, 0), plan.choices.households, work.choices.households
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
