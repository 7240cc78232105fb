"""Kernels over the whole horizon.

The stacked system has one block for each period t. Its unknowns are the masses at t, the period's own unknowns and
the values at t + 1. Its outputs are the values at t, the period's residuals and the masses at t + 1.
After the unknowns comes the gap in the cost of infection, and after the outputs the cost that the values imply.
"""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Record, inlined, kernel
from meanfield.compiler.structs import by_address
from meanfield.model.clearing import Clearing, clear, forget
from meanfield.model.health import advance_masses, prevalence, set_fear, set_values
from meanfield.model.households import set_bundles
from meanfield.model.layout import (
    Choices,
    Economy,
    Totals,
    choices_at,
    fear_count,
    new_choices,
    new_totals,
    totals_at,
)
from meanfield.model.moves import open_queues
from meanfield.model.period import evaluate
from meanfield.support.arrays import Array

COMPLEX_STEP = 1e-100
MOST_PASSES = 12  # over a block in which a queue grows. Each gains a digit or more


@by_address
class Path(NamedTuple):
    fear: Array  # (H, F): the cost of infection that people act on
    masses: Array  # (H + 1, G, S)
    unknowns: Array  # (H, n)
    choices: Choices
    totals: Totals
    values: Array  # (H + 1, G, S)
    implied_fear: Array  # (H, F): the cost of infection that the values imply


def new_path(economy: Economy, fear: Array, initial_masses: Array, final_values: Array) -> Path:
    horizon = len(fear)
    masses, values = np.zeros((2, horizon + 1, *economy.course.states.shape))
    masses[0] = initial_masses
    values[-1] = final_values
    unknowns = np.zeros((horizon, len(economy.unknowns_before)))
    choices = new_choices(economy, horizon)
    totals = new_totals(economy, horizon)
    return Path(np.array(fear, float), masses, unknowns, choices, totals, values, np.zeros(fear.shape))


@by_address
class Block(NamedTuple):
    """One block of the stacked system. The arrays after `inputs` and after `outputs` are views of them."""

    inputs: Array
    masses: Array
    unknowns: Array
    next_values: Array
    fear_gap: Array  # what people act on, less what the values imply: 0 in equilibrium
    outputs: Array
    values: Array
    residuals: Array
    next_masses: Array
    implied_fear: Array
    step: Array
    fear: Array
    choices: Choices
    totals: Totals


def block_size(economy: Economy) -> int:
    return 2 * economy.course.states.size + len(economy.unknowns_before)


def new_block(economy: Economy, number: type = complex) -> Block:
    size = block_size(economy)
    states = economy.course.states.size
    fears = fear_count(economy)

    def with_views() -> tuple[Array, Array, Array, Array, Array]:
        whole: Array = np.zeros(size + fears, number)
        first, middle, last, fear = np.split(whole, [states, size - states, size])
        shape = economy.course.states.shape
        return whole, first.reshape(shape), middle, last.reshape(shape), fear

    return Block(
        *with_views(),
        *with_views(),
        step=np.array([COMPLEX_STEP * 1j if number is complex else 0.0]),
        fear=np.zeros(fears, number),
        choices=new_choices(economy, number=number),
        totals=new_totals(economy, number=number),
    )


def block_inputs(path: Path) -> Array:
    horizon = len(path.fear)
    masses = path.masses[:-1].reshape(horizon, -1)
    next_values = path.values[1:].reshape(horizon, -1)
    return np.hstack([masses, path.unknowns, next_values, path.fear - path.implied_fear])


@kernel
def march(economy: Economy, policy: Array, guide: Array, costs: Array, clearing: Clearing, path: Path) -> int:
    """Clear each period in turn under `path.fear`, then value the result backwards.

    `guide` and `costs` have a similar path's unknowns and households' costs. Each guess is the last period's solution,
    moved as that path moved. Returns the first period that would not clear, or −1.
    """
    forget(clearing)
    copy(guide[0], clearing.unknowns)
    for t in range(len(policy)):
        choices = choices_at(path.choices, t)
        totals = totals_at(path.totals, t)
        before = max(t - 1, 0)
        for i in range(len(clearing.unknowns)):
            clearing.unknowns[i] += guide[t, i] - guide[before, i]
        for g in range(len(economy.cells)):
            for kind in range(len(economy.course.kinds)):
                last = path.choices.households[before, g, kind].cost if t > 0 else costs[0, g, kind]
                choices.households[g, kind].cost = last * (costs[t, g, kind] / costs[before, g, kind])
        if not clear(economy, policy[t], policy[t].in_force, path.masses[t], path.fear[t], clearing, choices, totals):
            return t
        copy(clearing.unknowns, path.unknowns[t])
        advance_masses(economy.course, policy[t], choices, totals, path.masses[t], path.masses[t + 1])
    for t in range(len(policy) - 1, -1, -1):
        choices = choices_at(path.choices, t)
        totals = totals_at(path.totals, t)
        set_values(economy, choices, totals, path.masses[t], path.values[t + 1], path.values[t])
        set_fear(economy, totals.queues, path.masses[t], path.values[t + 1], path.implied_fear[t])
    return -1


@kernel
def evaluate_blocks(economy: Economy, policy: Array, inputs: Array, block: Block, results: Array) -> None:
    """Fill results[t, 0] with each block's outputs, and any further results[t, 1 + i] with their derivative in input i.

    The derivatives are exact, by complex step, and need a complex `block`.
    """
    for t in range(len(inputs)):
        for row in range(results.shape[1]):
            copy(inputs[t], block.inputs)
            if row > 0:
                block.inputs[row - 1] += block.step[0]
            _evaluate_block(economy, policy[t], block)
            for j, output in enumerate(block.outputs):
                results[t, row, j] = output.imag / COMPLEX_STEP if row > 0 else output.real


@inlined
def _evaluate_block(economy: Economy, policy: Record, block: Block) -> None:
    """Fear depends on the queues, and a queue that grows depends on infections, and so on fear."""
    course = economy.course
    choices = block.choices
    totals = block.totals
    open_queues(course, policy, prevalence(course, block.masses), block.masses, 1, totals.queues)
    for _ in range(MOST_PASSES):
        set_fear(economy, totals.queues, block.masses, block.next_values, block.implied_fear)
        for household in range(len(block.fear)):
            block.fear[household] = block.implied_fear[household] + block.fear_gap[household]
        evaluate(economy, policy, block.masses, block.fear, block.unknowns, choices, totals, block.residuals)
        has_grown = advance_masses(course, policy, choices, totals, block.masses, block.next_masses)
        if not has_grown:
            break
    set_bundles(economy, choices)
    set_values(economy, choices, totals, block.masses, block.next_values, block.values)
