"""How far a path is from meeting every equation, whatever found it."""

import numpy as np

from meanfield.model.path import Path, block_inputs, block_size, evaluate_blocks, new_block
from meanfield.numerics.marching import Problem
from meanfield.support.arrays import Array


def stacked_residuals(problem: Problem, inputs: Array, number: type = complex) -> Array:
    """Every equation of every period at the blocks' `inputs`. Values are relative to their final level.

    Floats evaluate faster, but the complex kernel is compiled already.
    """
    economy = problem.economy
    size = block_size(problem.economy)
    states = problem.initial_masses.size
    outputs = np.empty(inputs.shape)
    evaluate_blocks(economy, problem.policy, inputs, new_block(economy, number), outputs[:, None])
    outputs = outputs[:, :size]
    masses = inputs[:, :states]
    next_values = inputs[:, size - states : size]
    outputs[1:, :states] -= next_values[:-1]
    outputs[0, :states] = next_values[-1] - problem.final_values.ravel()
    outputs[:, :states] /= 1.0 + np.abs(problem.final_values.ravel())
    outputs[:-1, -states:] -= masses[1:]
    outputs[-1, -states:] = masses[0] - problem.initial_masses.ravel()
    return outputs


def max_residual(problem: Problem, path: Path) -> float:
    """The largest error in any equation when people act on exactly the cost of infection that the values imply."""
    inputs = block_inputs(path)
    inputs[:, block_size(problem.economy) :] = 0.0
    return float(np.abs(stacked_residuals(problem, inputs)).max())
