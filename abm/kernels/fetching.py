"""Asking for memory before it is read. People's traits are too many for the processor's cache."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _fetch_ahead(_: Any, vector: Any, index: Any) -> Any:
    """Any index is safe, since nothing is read."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = context.make_array(vector)(context, builder, values[0]).data
        place = builder.gep(start, [context.cast(builder, values[1], index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read_as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(prefetch, [builder.bitcast(place, cgutils.voidptr_t), *to_read_as_data])

    return types.none(vector, index), lower


fetch_ahead: Any = intrinsic(_fetch_ahead)
