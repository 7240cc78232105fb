"""An instruction of the processor, with a stand-in for when code runs as plain Python."""

from typing import Any

from numba.cpython.unsafe import numbers

from meanfield.compiler.jit import IS_PLAIN_PYTHON


def _count_trailing_zeros(word: Any) -> int:
    return next((bit for bit in range(64) if int(word) >> bit & 1), 64)


trailing_zeros: Any = _count_trailing_zeros if IS_PLAIN_PYTHON else numbers.trailing_zeros
