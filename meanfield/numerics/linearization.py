"""The stacked system, linearised around a path and factored in time linear in the horizon."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from meanfield.model.layout import STEERING, Economy, fear_count
from meanfield.model.path import Path, block_inputs, block_size, evaluate_blocks, new_block
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError


def memory_needed(economy: Economy, horizon: int) -> int:
    return 8 * 4 * horizon * block_size(economy) ** 2


def can_linearize(economy: Economy, horizon: int) -> bool:
    return memory_needed(economy, horizon) <= limits.LINEARIZATION_BYTES


def require_linearizable(economy: Economy, horizon: int, what: str, instead: str) -> None:
    if can_linearize(economy, horizon):
        return
    cells, states = economy.course.states.shape
    block = math.isqrt(limits.LINEARIZATION_BYTES // (8 * 4 * horizon))
    most = max(0, block - len(economy.unknowns_before)) // (2 * states)
    raise InputError(
        f"{what} needs the derivative of every cell's state in every other's. With {states + 1} states and a horizon "
        f"of {horizon:,}, that fits in {limits.LINEARIZATION_BYTES / 2**30:.0f} GiB for up to {most:,} cells "
        f"(groups × levels), and there are {cells:,}. {instead}"
    )


def differentiate(economy: Economy, policy: Array, path: Path) -> Array:
    """[t, 0] has a block's outputs, and [t, 1 + i] their derivatives in input i."""
    size = block_size(economy) + fear_count(economy)
    results = np.empty((len(policy), 1 + size, size))
    evaluate_blocks(economy, policy, block_inputs(path), new_block(economy), results)
    return results


def fear_responses(economy: Economy, policy: Array, path: Path) -> Array:
    """(H, F, GS): how a period's cost of infection moves with its masses, if all that follows is solved again.

    Each period's own unknowns are eliminated, and then a backward recursion finds how the values respond to the
    masses. The result is not finite where an equilibrium is not locally unique.
    """
    size = block_size(economy)
    states = economy.course.states.size
    blocks = differentiate(economy, policy, path)[:, 1 : 1 + size].swapaxes(1, 2)
    own = slice(states, size - states)
    outer = np.r_[:states, size - states : size]
    next_values = np.empty((len(policy), states, states))
    values = np.zeros((states, states))
    with np.errstate(all="ignore"):
        try:
            unknowns = np.linalg.solve(blocks[:, own, own], blocks[:, own][..., outer])
        except np.linalg.LinAlgError:
            return np.full((len(policy), fear_count(economy), states), np.nan)
        # From the masses and the next values, to the values and the next masses.
        reduced = blocks[:, outer[:, None], outer] - blocks[:, outer, own] @ unknowns
        identity = np.eye(states)
        for t in range(len(policy) - 1, -1, -1):
            ahead = values @ reduced[t, states:]
            *_, solution, singular = lapack.dgesv(identity - ahead[:, states:], ahead[:, :states])
            next_values[t] = np.nan if singular else solution
            values = reduced[t, :states, :states] + reduced[t, :states, states:] @ next_values[t]
        return blocks[:, size:, :states] + blocks[:, size:, size - states :] @ next_values


class Linearization:
    """The matrix is banded, because a block touches its neighbours only through the values and masses it outputs.

    The first block's value rows and the last block's mass rows have no neighbour to meet. They hold the boundary
    conditions instead: the first masses and the last values do not move.
    """

    def __init__(self, economy: Economy, policy: Array, path: Path) -> None:
        horizon = len(policy)
        size = block_size(economy)
        states = economy.course.states.size
        derivatives, of_fear = np.split(differentiate(economy, policy, path)[:, 1:], [size], axis=2)
        self.states = states
        self.width = size - 1
        self.of_fear = of_fear[:, :size].copy()
        self.welfare_by_first_block = derivatives[0, :size, :states] @ path.masses[0].ravel()
        derivatives[0, :, :states] = np.eye(derivatives.shape[1], states)
        derivatives[-1, :, -states:] = np.eye(derivatives.shape[1], states, k=states - size)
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
        """Newton's change in fear that closes its gap (H, F) to what the values imply. All else holds already."""
        change = self._solve(np.einsum("tg,tgj->tj", gap, self.by_fear_gap))
        return np.einsum("ti,tif->tf", change, self.of_fear) - gap

    def welfare_gradient(self) -> Array:
        """Welfare's derivative in the steered measure's level in each period: the adjoint of that level's equation."""
        right_side = np.zeros((len(self.by_fear_gap), self.width + 1))
        right_side[0] = self.welfare_by_first_block
        return self._solve(right_side, transposed=True)[:, self.states + STEERING]
