"""The part of a period that every engine shares: counting, choosing and recording."""

from typing import NamedTuple

from meanfield.bridge import (
    FAILED,
    Array,
    Beliefs,
    Course,
    Number,
    Plan,
    Record,
    Workspace,
    believe,
    choices_in_force,
    compiled,
    decide,
    group_row,
    kernel,
    move_chance,
    moves_from,
    record_period,
    spliced,
)

FINISHED = -1  # what a kernel returns, or else the period that needs a plan or whose markets would not clear


class Run(NamedTuple):
    """A replicate of individuals in progress."""

    size: int
    key: Number
    treatment_period: int  # from this period on nobody is ill
    vaccine_period: int  # from this period on nobody is at risk
    counts: Array  # (G, S + 1)
    record: Array  # (rows, H), in the form of meanfield.model.accounts; zero to begin with
    stream: Array


@spliced
def open_period(plan: Plan, t: int, fear: Array, counts: Array, size: int, work: Workspace, record: Array) -> int:
    """Everybody chooses, from the state at the start of the period. Returns the decision of `decide`."""
    per_head, dead = 1.0 / size, work.masses.shape[1]
    for g in range(len(counts)):
        for state in range(dead):
            work.masses[g, state] = counts[g, state] * per_head
        record[group_row(plan.economy, g) + dead, t] = counts[g, dead] * per_head
    decision = decide(plan, t, fear, work)
    record_period(plan.economy, choices_in_force(plan, t, work, decision), work.masses, work.totals, record, t)
    return decision


@compiled
def chance_if_unmoved(course: Course, policy: Record, infected: float, g: int, move: int) -> float:
    """A policy move's chance for somebody whom no earlier one has moved."""
    source, left = course.moves[move].source, 1.0
    if not moves_from(course, move, g, source):
        return 0.0
    for earlier in range(move):
        if moves_from(course, earlier, g, source):
            left -= move_chance(course, policy, infected, g, earlier)
    return move_chance(course, policy, infected, g, move) / left if left > 0.0 else 0.0


@kernel
def open_one_period(plan: Plan, beliefs: Beliefs, t: int, masses: Array, work: Workspace, record: Array) -> int:
    """For callers that step in Python. `masses` is (G, S + 1)."""
    if not believe(beliefs, t, 0, masses, 1, plan.fear[t]):
        return FAILED
    return open_period(plan, t, beliefs.fear[0], masses, 1, work, record)
