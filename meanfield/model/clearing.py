"""Solving one period's conditions: the step shared by the path solver and the agents' rules.

Neighbouring periods are alike, so Broyden's method from the last solution and its Jacobian usually needs a few
evaluations. It can stall, because with several sectors and much fear the equilibrium it follows may cease to exist: a
cheaper good draws more of the sick, which drives away the susceptible and makes it cheaper still. Prices then drift
against excess supply until they meet another. Failing that, the problem is walked in from the steady state.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Record, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.model.health import prevalence
from meanfield.model.households import set_bundles
from meanfield.model.layout import (
    RESTRICTION,
    SUSCEPTIBLE,
    TAX,
    TRANSFER,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
    fear_count,
    no_policy,
    price_index,
)
from meanfield.model.period import contact_levels, evaluate, policy_levels
from meanfield.support.arrays import Array

TOLERANCE = 1e-12
ROUNDING_FLOOR = 1e-10  # accepted when no step improves on it, as happens beside the zero-hours corner
DIFFERENCE_STEP = 1e-7
MAX_ITERATIONS = 100


@by_address
class Clearing(NamedTuple):
    """Scratch space, and the memory that makes the next period quick."""

    unknowns: Array
    vectors: Array  # (5, n)
    inverse: Array  # (n, n), of the Jacobian; NaN in its corner until there is one
    jacobian: Array
    drift: Array  # (1,): a replicate's own relative change in the contact rate, on top of the policy's
    policy: Array  # these three hold a problem part of the way from the steady state
    masses: Array
    fear: Array


def new_clearing(economy: Economy) -> Clearing:
    size = len(economy.unknowns_before)
    return Clearing(
        economy.unknowns_before.copy(),
        np.zeros((5, size)),
        np.full((size, size), np.nan),
        np.zeros((size, size)),
        np.zeros(1),
        no_policy(1),
        np.zeros(economy.course.states.shape),
        np.zeros(fear_count(economy)),
    )


@inlined
def forget(clearing: Clearing) -> None:
    """Make the next solve independent of earlier ones."""
    clearing.inverse[0, 0] = math.nan


@compiled
def clear(
    economy: Economy, policy: Record, masses: Array, fear: Array, clearing: Clearing, choices: Choices, totals: Totals
) -> bool:
    """Solve from the guess in `clearing.unknowns`, and leave the solution there and in `choices` and `totals`."""
    solved = clearing.vectors[4]
    copy(economy.unknowns_before, solved)
    reached, stride, drift = 0.0, 1.0, False
    while reached < 1.0 and stride > 1e-3:
        way = min(1.0, reached + stride)
        _pose_partly(economy, policy, masses, fear, way, clearing)
        if _newton(economy, clearing.policy[0], clearing.masses, clearing.fear, clearing, choices, totals, drift):
            copy(clearing.unknowns, solved)
            reached, stride, drift = way, 2 * stride, False
        else:
            forget(clearing)
            if drift:
                copy(solved, clearing.unknowns)
                stride = (way - reached) / 3
            drift = not drift
    set_bundles(economy, choices)
    return reached == 1.0


@compiled
def _pose_partly(economy: Economy, policy: Record, masses: Array, fear: Array, way: float, clearing: Clearing) -> None:
    for household in range(len(fear)):
        clearing.fear[household] = way * fear[household]
    for g in range(len(masses)):
        for state in range(masses.shape[1]):
            clearing.masses[g, state] = way * masses[g, state]
        clearing.masses[g, SUSCEPTIBLE] += (1.0 - way) * economy.groups[g].share
    infected, partial = prevalence(economy.course, masses), clearing.policy[0]
    tax, restriction, transfer = policy_levels(economy, policy, infected)
    partial.change, partial.imports = contact_levels(policy, infected)
    partial.change += (1.0 + partial.change) * clearing.drift[0]
    partial.tax, partial.restriction, partial.transfer = way * tax, way * restriction, way * transfer
    partial.transfer *= economy.income_unit
    partial.hours_target = 1.0 + way * (policy.hours_target - 1.0)
    partial.hold_inequality, partial.steered, partial.ceiling = policy.hold_inequality, policy.steered, policy.ceiling


@inlined
def _newton(
    economy: Economy,
    policy: Record,
    masses: Array,
    fear: Array,
    clearing: Clearing,
    choices: Choices,
    totals: Totals,
    drift: bool,
) -> bool:
    """With `drift` this is pseudo-transient continuation: prices resist moving, and the error may rise on the way."""
    unknowns, inverse = clearing.unknowns, clearing.inverse
    residuals, step, trial, changed = clearing.vectors[0], clearing.vectors[1], clearing.vectors[2], clearing.vectors[3]
    size = len(unknowns)
    _pin_policy(economy, policy, masses, unknowns)
    evaluate(economy, policy, masses, fear, unknowns, choices, totals, residuals)
    error = _length(residuals)
    for _ in range(MAX_ITERATIONS):
        if error <= TOLERANCE or error == math.inf:
            break
        fresh = math.isnan(inverse[0, 0])
        if fresh:
            for column in range(size):
                copy(unknowns, trial)
                difference = min(DIFFERENCE_STEP, max(error, 1e-9))
                trial[column] += difference
                evaluate(economy, policy, masses, fear, trial, choices, totals, changed)
                for row in range(size):
                    clearing.jacobian[row, column] = (changed[row] - residuals[row]) / difference
            for m in range(1, len(economy.sectors) if drift else 0):
                clearing.jacobian[price_index(m), price_index(m)] += min(2.0, 10.0 * error)
            _invert(clearing.jacobian, inverse)
        _multiply(inverse, residuals, step)
        damping = min(1.0, 2.0 / _length(step))
        new_error, allowed = math.inf, error + (0.3 if drift else 0.0)
        for _ in range(12 if fresh else 1):
            for i in range(size):
                trial[i] = unknowns[i] - damping * step[i]
            _pin_policy(economy, policy, masses, trial)
            evaluate(economy, policy, masses, fear, trial, choices, totals, changed)
            new_error = _length(changed)
            if new_error < (1.0 - 0.3 * damping) * allowed:
                break
            damping /= 2
        if new_error < allowed:
            if drift or new_error > 0.5 * error:
                forget(clearing)
            elif new_error > TOLERANCE:
                _broyden_update(inverse, unknowns, trial, residuals, changed, step)
            copy(trial, unknowns)
            copy(changed, residuals)
            error = new_error
            if error <= ROUNDING_FLOOR and math.isnan(inverse[0, 0]) and fresh:
                break
        else:
            evaluate(economy, policy, masses, fear, unknowns, choices, totals, residuals)
            if fresh:
                break
            forget(clearing)
    return error <= ROUNDING_FLOOR


@inlined
def _pin_policy(economy: Economy, policy: Record, masses: Array, unknowns: Array) -> None:
    """Set exactly the instruments that are known outright, so that zero stays zero and one stays one."""
    tax, restriction, transfer = policy_levels(economy, policy, prevalence(economy.course, masses))
    steered = -1 if math.isnan(policy.hours_target) else policy.steered
    if steered != TAX:
        unknowns[TAX] = tax
    if steered != RESTRICTION:
        unknowns[RESTRICTION] = restriction
    if not policy.hold_inequality:
        unknowns[TRANSFER] = transfer
        if transfer == 0.0:
            unknowns[TRANSFER_TAX] = 0.0


@inlined
def _length(vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return math.inf if math.isnan(total) else math.sqrt(total)


@inlined
def _multiply(matrix: Array, vector: Array, product: Array) -> None:
    for row in range(len(vector)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        product[row] = total


@compiled
def _broyden_update(inverse: Array, old: Array, new: Array, change: Array, new_residuals: Array, image: Array) -> None:
    """The least change to the inverse that explains the last step. `change` comes in as the old residuals."""
    for i in range(len(old)):
        change[i] = new_residuals[i] - change[i]
    _multiply(inverse, change, image)
    scale = _length(change) ** -2
    for row in range(len(old)):
        miss = (new[row] - old[row] - image[row]) * scale
        for column in range(len(old)):
            inverse[row, column] += miss * change[column]


@compiled
def _invert(matrix: Array, inverse: Array) -> None:
    """Gauss-Jordan in place of LAPACK, which allocates and whose rounding varies with the processor."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            inverse[row, column] = 1.0 if row == column else 0.0
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[best, pivot]):
                best = row
        scale = 1.0 / matrix[best, pivot]
        for column in range(size):
            matrix[best, column], matrix[pivot, column] = matrix[pivot, column], matrix[best, column] * scale
            inverse[best, column], inverse[pivot, column] = inverse[pivot, column], inverse[best, column] * scale
        for row in range(size):
            factor = matrix[row, pivot]
            if row != pivot and factor != 0.0:
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]
                    inverse[row, column] -= factor * inverse[pivot, column]
