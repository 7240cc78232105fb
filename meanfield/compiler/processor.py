"""Single instructions of the processor, each with a stand-in for when code runs as plain Python."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from meanfield.compiler.jit import IS_PLAIN_PYTHON

# The arguments of llvm.prefetch.
TO_READ = 0
KEEP_CLOSE = 3
AS_DATA = 1


def _fetch_ahead(_: Any, vector: Any, index: Any) -> Any:
    """Ask for an element before it is read. Any index is safe, since nothing is read yet."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = context.make_array(vector)(context, builder, values[0]).data
        place = builder.gep(start, [context.cast(builder, values[1], index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        how = map(cgutils.int32_t, (TO_READ, KEEP_CLOSE, AS_DATA))
        builder.call(prefetch, [builder.bitcast(place, cgutils.voidptr_t), *how])

    return types.none(vector, index), lower


def _fetch_nothing(vector: Any, index: Any) -> None:
    pass


def _count_trailing_zeros(word: Any) -> int:
    return next((bit for bit in range(64) if int(word) >> bit & 1), 64)


fetch_ahead: Any = _fetch_nothing if IS_PLAIN_PYTHON else intrinsic(_fetch_ahead)
trailing_zeros: Any = _count_trailing_zeros if IS_PLAIN_PYTHON else numbers.trailing_zeros
