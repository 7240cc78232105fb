"""Solving one period's conditions: the step shared by the path solver and the agents' rules.

Neighbouring periods are alike, so Broyden's method from the last solution and its Jacobian usually needs a few
evaluations. It can stall, because with several sectors and much fear the equilibrium it follows may cease to exist: a
cheaper good draws more of the sick, which drives away the susceptible and makes it cheaper still. Prices then slide
against excess supply until they meet another. Failing that, the problem is walked in from the steady state.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Record, compiled, inlined
from meanfield.compiler.linear import invert, length, multiply
from meanfield.compiler.structs import by_address
from meanfield.model.health import prevalence
from meanfield.model.households import set_bundles
from meanfield.model.layout import (
    STEERING,
    SUSCEPTIBLE,
    TOP_UP,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
    fear_count,
    no_policy,
    price_index,
)
from meanfield.model.measures import taxes_for_transfers
from meanfield.model.period import contact_levels, evaluate
from meanfield.support.arrays import Array

TOLERANCE = 1e-12
ROUNDING_FLOOR = 1e-10  # accepted when no step improves on it, as happens beside the zero-hours corner
DIFFERENCE_STEP = 1e-7
MAX_ITERATIONS = 100
MOST_HALVINGS = 12
LONGEST_STEP = 2.0
SHORTEST_STRIDE = 1e-3  # of the way from the steady state
MOST_LOADS_DIFFERENCED = 64  # a load moves little but its own residual, and Broyden's updates learn the rest
RISE_WHILE_SLIDING = 0.3  # that the error is allowed in a step


@by_address
class Posed(NamedTuple):
    """The problem being solved, which may be only part of the way from the steady state."""

    policy: Array  # (1,)
    masses: Array
    fear: Array


@by_address
class Scratch(NamedTuple):
    posed: Posed
    solved: Array  # the unknowns of the last problem that was solved on the way
    residuals: Array
    step: Array
    trial: Array
    trial_residuals: Array
    jacobian: Array


@by_address
class Clearing(NamedTuple):
    """The memory that makes the next period quick, and room to work in."""

    unknowns: Array
    inverse: Array  # (n, n), of the Jacobian; NaN in its corner until there is one
    drift: Array  # (1,): a replicate's own relative change in the contact rate, on top of the policy's
    scratch: Scratch
    tolerance: float


def new_clearing(economy: Economy, tolerance: float = TOLERANCE) -> Clearing:
    size = len(economy.unknowns_before)
    scratch = Scratch(
        Posed(no_policy(1), np.zeros(economy.course.states.shape), np.zeros(fear_count(economy))),
        solved=np.zeros(size),
        residuals=np.zeros(size),
        step=np.zeros(size),
        trial=np.zeros(size),
        trial_residuals=np.zeros(size),
        jacobian=np.zeros((size, size)),
    )
    return Clearing(economy.unknowns_before.copy(), np.full((size, size), np.nan), np.zeros(1), scratch, tolerance)


@inlined
def forget(clearing: Clearing) -> None:
    """Make the next solve independent of earlier ones."""
    clearing.inverse[0, 0] = math.nan


@compiled
def clear(
    economy: Economy,
    policy: Record,
    in_force: Array,
    masses: Array,
    fear: Array,
    clearing: Clearing,
    choices: Choices,
    totals: Totals,
) -> bool:
    """Solve from the guess in `clearing.unknowns`, and leave the solution there and in `choices` and `totals`.

    `in_force` is by watch, and stands in for the policy's own.
    """
    for watch in range(economy.measures.watches):
        clearing.scratch.posed.policy[0].in_force[watch] = in_force[watch]
    solved = clearing.scratch.solved
    copy(economy.unknowns_before, solved)
    reached = 0.0
    stride = 1.0
    sliding = False
    while reached < 1.0 and stride > SHORTEST_STRIDE:
        way = min(1.0, reached + stride)
        _pose_partly(economy, policy, masses, fear, way, clearing)
        if _newton(economy, clearing, choices, totals, sliding):
            copy(clearing.unknowns, solved)
            reached = way
            stride *= 2
            sliding = False
        else:
            forget(clearing)
            if sliding:  # both methods have failed, so go less far
                copy(solved, clearing.unknowns)
                stride = (way - reached) / 3
            sliding = not sliding
    set_bundles(economy, choices)
    return reached == 1.0


@compiled
def _pose_partly(economy: Economy, policy: Record, masses: Array, fear: Array, way: float, clearing: Clearing) -> None:
    """The problem that lies this share of the way from the steady state."""
    posed = clearing.scratch.posed
    for household in range(len(fear)):
        posed.fear[household] = way * fear[household]
    for g in range(len(masses)):
        for state in range(masses.shape[1]):
            posed.masses[g, state] = way * masses[g, state]
        posed.masses[g, SUSCEPTIBLE] += (1.0 - way) * economy.cells[g].share

    infected = prevalence(economy.course, masses)
    change, imports = contact_levels(policy, infected)
    partial = posed.policy[0]
    partial.change = change + (1.0 + change) * clearing.drift[0]
    partial.imports = imports
    partial.strength = way
    for q in range(len(economy.measures.table)):
        partial.measures[q] = policy.measures[q] + policy.measures_slope[q] * infected
    partial.hours_target = 1.0 + way * (policy.hours_target - 1.0)
    partial.hold_inequality = policy.hold_inequality
    partial.steered = policy.steered
    partial.ceiling = policy.ceiling


@inlined
def _newton(economy: Economy, clearing: Clearing, choices: Choices, totals: Totals, sliding: bool) -> bool:
    """`sliding` makes this pseudo-transient continuation: prices resist moving, and the error may rise on the way."""
    unknowns = clearing.unknowns
    scratch = clearing.scratch
    _pin_policy(economy, scratch.posed, unknowns)
    error = _error_at(economy, scratch.posed, unknowns, choices, totals, scratch.residuals)
    for _ in range(MAX_ITERATIONS):
        if error <= clearing.tolerance or error == math.inf:
            break
        is_fresh = not _remembers(clearing)
        if is_fresh:
            _differentiate(economy, clearing, choices, totals, error, sliding)
        allowed = error + RISE_WHILE_SLIDING if sliding else error
        tries = MOST_HALVINGS if is_fresh else 1
        new_error = _line_search(economy, clearing, choices, totals, allowed, tries)

        if not new_error < allowed:
            _error_at(economy, scratch.posed, unknowns, choices, totals, scratch.residuals)  # restores the choices
            if is_fresh:
                break
            forget(clearing)
            continue

        if sliding or new_error > 0.5 * error:
            forget(clearing)
        elif new_error > clearing.tolerance:
            _broyden_update(clearing)
        copy(scratch.trial, unknowns)
        copy(scratch.trial_residuals, scratch.residuals)
        error = new_error
        if error <= ROUNDING_FLOOR and is_fresh and not _remembers(clearing):
            break
    return error <= max(ROUNDING_FLOOR, clearing.tolerance)


@inlined
def _remembers(clearing: Clearing) -> bool:
    return not math.isnan(clearing.inverse[0, 0])


@inlined
def _error_at(
    economy: Economy, posed: Posed, unknowns: Array, choices: Choices, totals: Totals, residuals: Array
) -> float:
    evaluate(economy, posed.policy[0], posed.masses, posed.fear, unknowns, choices, totals, residuals)
    return length(residuals)


@inlined
def _differentiate(
    economy: Economy, clearing: Clearing, choices: Choices, totals: Totals, error: float, sliding: bool
) -> None:
    """Set the inverse of the Jacobian, by forward differences."""
    scratch = clearing.scratch
    difference = min(DIFFERENCE_STEP, max(error, 1e-9))
    has_many_loads = len(scratch.trial) - economy.first_load > MOST_LOADS_DIFFERENCED
    for column in range(len(scratch.trial)):
        if has_many_loads and column >= economy.first_load:
            for row in range(len(scratch.trial)):
                scratch.jacobian[row, column] = 1.0 if row == column else 0.0
            continue
        copy(clearing.unknowns, scratch.trial)
        scratch.trial[column] += difference
        _error_at(economy, scratch.posed, scratch.trial, choices, totals, scratch.trial_residuals)
        for row in range(len(scratch.trial)):
            scratch.jacobian[row, column] = (scratch.trial_residuals[row] - scratch.residuals[row]) / difference
    if sliding:
        resistance = min(2.0, 10.0 * error)
        for m in range(1, len(economy.sectors)):
            scratch.jacobian[price_index(m), price_index(m)] += resistance
    invert(scratch.jacobian, clearing.inverse)


@inlined
def _line_search(
    economy: Economy, clearing: Clearing, choices: Choices, totals: Totals, allowed: float, tries: int
) -> float:
    """Set the trial to a step, halved until the error is well under what is allowed. Returns the trial's error."""
    scratch = clearing.scratch
    multiply(clearing.inverse, scratch.residuals, scratch.step)
    damping = min(1.0, LONGEST_STEP / length(scratch.step))
    error = math.inf
    for _ in range(tries):
        for i in range(len(scratch.trial)):
            scratch.trial[i] = clearing.unknowns[i] - damping * scratch.step[i]
        _pin_policy(economy, scratch.posed, scratch.trial)
        error = _error_at(economy, scratch.posed, scratch.trial, choices, totals, scratch.trial_residuals)
        if error < (1.0 - 0.3 * damping) * allowed:
            break
        damping /= 2
    return error


@inlined
def _pin_policy(economy: Economy, posed: Posed, unknowns: Array) -> None:
    """Set exactly the unknowns that are known to be 0."""
    policy = posed.policy[0]
    if math.isnan(policy.hours_target):
        unknowns[STEERING] = 0.0
    if not policy.hold_inequality:
        unknowns[TOP_UP] = 0.0
    if not taxes_for_transfers(economy, policy):
        unknowns[TRANSFER_TAX] = 0.0


@compiled
def _broyden_update(clearing: Clearing) -> None:
    """The least change to the inverse that explains the step to the trial. It uses up the residuals and the step."""
    scratch = clearing.scratch
    change = scratch.residuals
    for i in range(len(change)):
        change[i] = scratch.trial_residuals[i] - change[i]
    foreseen = scratch.step
    multiply(clearing.inverse, change, foreseen)
    scale = length(change) ** -2
    for row in range(len(change)):
        miss = (scratch.trial[row] - clearing.unknowns[row] - foreseen[row]) * scale
        for column in range(len(change)):
            clearing.inverse[row, column] += miss * change[column]
