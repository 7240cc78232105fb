"""The part of a period that every engine shares: counting, choosing and recording."""

from typing import NamedTuple

from meanfield.bridge import (
    FAILED,
    UNTIL,
    Beliefs,
    Course,
    Plan,
    Workspace,
    believe,
    choices_in_force,
    decide,
    drift_row,
    fires,
    group_row,
    learn_of_firing,
    move_chance,
    moves_from,
    record_period,
    trigger_row,
)
from meanfield.compiler.jit import Number, Record, compiled, inlined, kernel
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

FINISHED = -1  # what a kernel returns, or else the period that needs a plan or whose markets would not clear


@by_address
class Run(NamedTuple):
    """A replicate of individuals in progress."""

    size: int
    key: Number
    treatment_period: int  # from this period on nobody is ill
    vaccine_period: int  # from this period on nobody is at risk
    counts: Array  # (G, S + 1)
    record: Array  # (rows, H), in the form of meanfield.model.accounts; zero to begin with
    stream: Array


@inlined
def take_stock(plan: Plan, beliefs: Beliefs, t: int, r: int, counts: Array, size: int, record: Array) -> bool:
    """Record replicate r's people, fire its trigger and set its fear; or post a request and return False."""
    per_head = 1.0 / size
    for g in range(len(counts)):
        for state in range(counts.shape[1]):
            record[group_row(plan.economy, g) + state, t] = counts[g, state] * per_head
    is_firing = fires(plan.trigger, t, beliefs.places[r, UNTIL], record)
    if is_firing and not learn_of_firing(beliefs, r, t + plan.trigger.periods):
        return False
    return believe(beliefs, t, r, counts, size, plan.fear[t])


@inlined
def open_period(plan: Plan, beliefs: Beliefs, t: int, r: int, work: Workspace, record: Array) -> int:
    """Everybody chooses, from the state that `take_stock` recorded. Returns the decision of `decide`."""
    for g in range(len(work.masses)):
        for state in range(work.masses.shape[1]):
            work.masses[g, state] = record[group_row(plan.economy, g) + state, t]
    in_force = t < beliefs.places[r, UNTIL]
    if in_force:
        record[trigger_row(plan.economy), t] = 1.0
    work.clearing.drift[0] = record[drift_row(plan.economy), t]
    decision = decide(plan, t, in_force, beliefs.fear[r], work)
    record_period(plan.economy, choices_in_force(plan, t, work, decision), work.totals, record, t)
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
    if not take_stock(plan, beliefs, t, 0, masses, 1, record):
        return FAILED
    return open_period(plan, beliefs, t, 0, work, record)
