"""The part of a period that every engine shares: counting, choosing and recording."""

from typing import NamedTuple

from abm.kernels.beliefs import Beliefs, believe, learn_of_firing
from meanfield.bridge import (
    FAILED,
    Course,
    Plan,
    Workspace,
    cell_row,
    decide,
    fire,
    move_chance,
    moves_from,
    open_queues,
    prevalence,
)
from meanfield.compiler.jit import Number, compiled, inlined, kernel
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
    """Record replicate r's people, fire its triggers and set its fear; or post a request and return False."""
    per_head = 1.0 / size
    for g in range(len(counts)):
        for state in range(counts.shape[1]):
            record[cell_row(plan.economy, g) + state, t] = counts[g, state] * per_head
    if fire(plan.triggers, t, record, beliefs.until[r]) and not learn_of_firing(beliefs, r):
        return False
    return believe(beliefs, t, r, counts, size, plan.fear[t])


@inlined
def open_period(plan: Plan, beliefs: Beliefs, t: int, counts: Array, size: int, work: Workspace, record: Array) -> int:
    """A single replicate takes stock, and everybody chooses. Returns the decision, which is FAILED on a request too."""
    if not take_stock(plan, beliefs, t, 0, counts, size, record):
        return FAILED
    decision = decide(plan, t, beliefs.until[0], beliefs.fear[0], work, record)
    course = plan.economy.course
    if len(course.moves):
        open_queues(course, plan.policy[t], prevalence(course, work.masses), work.masses, 1, work.totals.queues)
    return decision


@compiled
def chance_if_unmoved(course: Course, queues: Array, g: int, move: int) -> float:
    """A policy move's chance for somebody whom no earlier one has moved."""
    source = course.moves[move].source
    left = 1.0
    if not moves_from(course, move, g, source):
        return 0.0
    for earlier in range(move):
        if moves_from(course, earlier, g, source):
            left -= move_chance(course, queues, g, earlier)
    return move_chance(course, queues, g, move) / left if left > 0.0 else 0.0


@kernel
def open_one_period(plan: Plan, beliefs: Beliefs, t: int, masses: Array, work: Workspace, record: Array) -> int:
    """For callers that step in Python. `masses` is (G, S + 1)."""
    return open_period(plan, beliefs, t, masses, 1, work, record)
