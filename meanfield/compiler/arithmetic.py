"""Elementary functions of floats, and of complex numbers whose tiny imaginary part carries a derivative.

The complex versions keep the first-order term only, which is exact for a complex step and several times cheaper.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from meanfield.compiler.jit import OPTIONS, Number, inlined
from meanfield.support.arrays import Array


def exp(x: Number) -> Number:
    return np.exp(x)


def log(x: Number) -> Number:
    return np.log(x)


@overload(exp, jit_options=OPTIONS, strict=False)
def _exp(x: Number) -> Callable[[Number], Number]:
    if isinstance(x, types.Complex):
        return lambda x: math.exp(x.real) * complex(1.0, x.imag)
    return lambda x: math.exp(x)


@overload(log, jit_options=OPTIONS, strict=False)
def _log(x: Number) -> Callable[[Number], Number]:
    if isinstance(x, types.Complex):
        return lambda x: complex(math.log(x.real), x.imag / x.real)
    return lambda x: math.log(x)


@inlined
def power(x: Number, exponent: float) -> Number:
    if exponent == 1.0:
        return x
    if exponent == 2.0:
        return x * x
    if x.real == 0.0 and exponent > 0.0:
        return zero_like(x)
    return exp(exponent * log(x))


@inlined
def smaller(a: Number, b: Number) -> Number:
    return a if a.real <= b.real else b


@inlined
def larger(a: Number, b: Number) -> Number:
    return a if a.real >= b.real else b


@inlined
def copy(source: Array, target: Array) -> None:
    """Slice assignment of vectors, which numba's own would allocate for."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def zero_like(x: Number) -> Number:
    """A float or a complex number, as x is. A variable must keep one type."""
    return 0.0 * x
