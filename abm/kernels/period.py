"""The part of a period that every engine shares: counting, choosing and recording."""

from typing import NamedTuple

from meanfield.bridge import (
    DEAD,
    FAILED,
    LIVING_STATES,
    RECOVERED,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Number,
    Plan,
    Workspace,
    believe,
    choices_in_force,
    decide,
    group_row,
    inlined,
    kernel,
    record_period,
    spliced,
)

FINISHED = -1  # what a kernel returns, or else the period that needs a plan or whose markets would not clear


class Run(NamedTuple):
    """A replicate of individuals in progress."""

    size: int
    key: Number
    treatment_period: int  # from this period on nobody is sick
    vaccine_period: int  # from this period on nobody is susceptible
    counts: Array  # (G, 5)
    record: Array  # (rows, H), in the form of meanfield.model.accounts; zero to begin with
    stream: Array


@spliced
def open_period(plan: Plan, t: int, fear: Array, counts: Array, size: int, work: Workspace, record: Array) -> int:
    """Everybody chooses, from the state at the start of the period. Returns the decision of `decide`."""
    per_head = 1.0 / size
    for g in range(len(counts)):
        for state in range(LIVING_STATES):
            work.masses[g, state] = counts[g, state] * per_head
        record[group_row(plan.economy, g) + DEAD, t] = counts[g, DEAD] * per_head
    decision = decide(plan, t, fear, work)
    record_period(plan.economy, choices_in_force(plan, t, work, decision), work.masses, work.totals, record, t)
    return decision


@inlined
def move(counts: Array, g: int, source: int, target: int, people: int) -> None:
    counts[g, source] -= people
    counts[g, target] += people


@inlined
def vaccinate(counts: Array) -> None:
    for g in range(len(counts)):
        move(counts, g, SUSCEPTIBLE, RECOVERED, counts[g, SUSCEPTIBLE])


@kernel
def open_one_period(plan: Plan, beliefs: Beliefs, t: int, masses: Array, work: Workspace, record: Array) -> int:
    """For callers that step in Python. `masses` is (G, 5)."""
    if not believe(beliefs, t, 0, masses, 1, plan.fear[t]):
        return FAILED
    return open_period(plan, t, beliefs.fear[0], masses, 1, work, record)
