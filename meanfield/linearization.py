"""The stacked system, linearised around a path and factored in time linear in the horizon."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from meanfield.jit import Array
from meanfield.model.health import cost_of_infection
from meanfield.model.layout import LIVING_STATES, Economy
from meanfield.model.path import Path, block_inputs, block_size, evaluate_blocks, new_block


def memory_needed(economy: Economy, horizon: int) -> int:
    return 8 * 4 * horizon * block_size(economy) ** 2


def differentiate(economy: Economy, policy: Array, path: Path) -> Array:
    """[t, 0] has a block's outputs, and [t, 1 + i] their derivatives in input i."""
    size = block_size(economy)
    results = np.empty((len(policy), 1 + size + len(economy.groups), size))
    evaluate_blocks(economy, policy, block_inputs(path), new_block(economy), results)
    return results


def fear_responses(economy: Economy, policy: Array, path: Path) -> Array:
    """(H, G, 4G): how a period's cost of infection moves with its masses, if all that follows is solved again.

    A backward recursion on how the values respond to the masses.
    """
    size, groups = block_size(economy), len(economy.groups)
    states = LIVING_STATES * groups
    responses, values_by_masses = np.empty((len(policy), groups, states)), np.zeros((states, states))
    for t, block in reversed(list(enumerate(differentiate(economy, policy, path)[:, 1 : 1 + size]))):
        values, residuals, next_masses = np.split(block.T, [states, size - states])
        conditions = np.vstack([residuals, values_by_masses @ next_masses - np.eye(size)[-states:]])
        inputs = np.vstack([np.eye(states), np.linalg.solve(conditions[:, states:], -conditions[:, :states])])
        next_values = inputs[-states:].reshape(groups, LIVING_STATES, states)
        responses[t] = [cost_of_infection(economy, next_values, g) for g in range(groups)]
        values_by_masses = values @ inputs
    return responses


class Linearization:
    """The matrix is banded, because a block touches its neighbours only through the values and masses it outputs.

    The first block's value rows and the last block's mass rows have no neighbour to meet. They hold the boundary
    conditions instead: the first masses and the last values do not move.
    """

    def __init__(self, economy: Economy, policy: Array, path: Path) -> None:
        horizon, size, groups = len(policy), block_size(economy), len(economy.groups)
        states = LIVING_STATES * groups
        derivatives = differentiate(economy, policy, path)[:, 1:]
        self.economy, self.states, self.width = economy, states, size - 1
        self.welfare_by_first_block = derivatives[0, :size, :states] @ path.masses[0].ravel()
        derivatives[0, :, :states] = np.eye(size + groups, states)
        derivatives[-1, :, -states:] = np.eye(size + groups, states, k=states - size)
        self.by_fear_gap = derivatives[:, size:].copy()

        # LAPACK's band storage, transposed: entry (row, column) is at [column, diagonal + row − column].
        diagonal = 2 * self.width
        band = np.zeros((horizon, size, 3 * self.width + 1))
        per_block, per_column, per_row = band.strides
        blocks = as_strided(band[0, 0, diagonal:], (horizon, size, size), (per_block, per_column - per_row, per_row))
        blocks[:] = derivatives[:, :size]
        band[:-1, -states:, diagonal + states] = -1.0
        band[1:, :states, diagonal - states] = -1.0
        stored = band.reshape(horizon * size, -1).T
        self.factors, self.pivots, _ = lapack.dgbtrf(stored, self.width, self.width, overwrite_ab=True)

    def _solve(self, right_side: Array, transposed: bool = False) -> Array:
        solution, _ = lapack.dgbtrs(
            self.factors, self.width, self.width, right_side.ravel(), self.pivots, trans=int(transposed)
        )
        return solution.reshape(right_side.shape)

    def fear_step(self, gap: Array) -> Array:
        """Newton's change in fear that closes its gap (H, G) to what the values imply. All else holds already."""
        change = self._solve(np.einsum("tg,tgj->tj", gap, self.by_fear_gap))
        value_change = change[:, -self.states :].T.reshape(gap.shape[1], LIVING_STATES, -1)
        return np.column_stack([cost_of_infection(self.economy, value_change, g) for g in range(gap.shape[1])]) - gap

    def welfare_gradient(self, instrument: int) -> Array:
        """Welfare's derivative in an instrument's level in each period: the adjoint of that level's equation."""
        right_side = np.zeros((len(self.by_fear_gap), self.width + 1))
        right_side[0] = self.welfare_by_first_block
        return self._solve(right_side, transposed=True)[:, self.states + instrument]
