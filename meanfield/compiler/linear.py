"""Small vectors and matrices, without LAPACK, which allocates and whose rounding varies with the processor."""

import math

from meanfield.compiler.jit import compiled, inlined
from meanfield.support.arrays import Array


@inlined
def length(vector: Array) -> float:
    """Infinite if any entry is NaN."""
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * vector[i]
    return math.inf if math.isnan(total) else math.sqrt(total)


@inlined
def multiply(matrix: Array, vector: Array, product: Array) -> None:
    for row in range(len(vector)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        product[row] = total


@compiled
def invert(matrix: Array, inverse: Array) -> None:
    """By Gauss-Jordan elimination, which uses up the matrix."""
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
