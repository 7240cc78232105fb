"""Gamma draws of mean 1 by key, from a table of the quantile function.

Each tail is cut where its chance halves, and again into PIECES, so a float's leading bits name its piece. A cubic on
each piece is right to 1e-7, the precision that traits are kept in; and to 3e-6 at a shape of 0.001.
"""

import functools

import numpy as np
from scipy import special

from meanfield.compiler.jit import Number, inlined
from meanfield.support.arrays import Array

PIECE_BITS = 5
HALVINGS = 53
PIECES = 2**PIECE_BITS
_PLACE_BITS = 52 - PIECE_BITS


@functools.lru_cache(8)
def gamma_table(shape: float) -> Array:
    """(2 HALVINGS PIECES, 4): the cubics' coefficients, with the lower tail's and the upper tail's in turn."""
    nodes = np.array([0.0, 0.25, 0.75, 1.0])
    halving, piece = np.divmod(np.arange(HALVINGS * PIECES)[:, None], PIECES)
    tail = 2.0 ** (halving - HALVINGS - 1) * (1 + (piece + nodes) / PIECES)
    quantiles = np.stack([special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)], axis=1) / shape
    return np.linalg.solve(np.vander(nodes), quantiles.reshape(-1, 4).T).T.copy()


@inlined
def gamma_of(key: Number, table: Array) -> float:
    bits = np.float64(np.int64(key >> np.uint64(11)) | 1).view(np.uint64)  # 2^54 times the chance in the tail
    row = ((bits >> np.uint64(_PLACE_BITS)) - np.uint64(1023 * PIECES)) * np.uint64(2) + (key & np.uint64(1))
    x = np.int64(bits & np.uint64(2**_PLACE_BITS - 1)) * 2.0**-_PLACE_BITS
    return abs(((table[row, 0] * x + table[row, 1]) * x + table[row, 2]) * x + table[row, 3])
