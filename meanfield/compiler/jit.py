"""How functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from meanfield.compiler import lifetimes
from meanfield.compiler.cache import cached

Record = Any  # one element of a structured array, whose fields compiled code reads as attributes
Number = Any  # a float, or a complex number that carries a derivative
Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting of the arrays in each argument would cost more than the equations themselves.
# Without it compiled code cannot allocate, so callers pass in every array.
OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False}

# With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through the equations.
IS_PLAIN_PYTHON = bool(cast(Any, numba.config).DISABLE_JIT)

# A later numba compiles in its own way, which gives the same numbers after a longer wait.
LINKS_ONCE = numba.version_info.short <= (0, 68)

_WITH_LONG_LOOPS = ("abm.", "meanfield.model.lanes")  # over people or replicates, where vector instructions pay


def compiled(function: Function) -> Function:
    """A building block that kernels call."""
    return _block(function, OPTIONS)


def inlined(function: Function) -> Function:
    """A building block so small or so hot that a call would dominate its cost."""
    return _block(function, OPTIONS | {"forceinline": True})


def allocating(function: Function) -> Function:
    """A building block that allocates scratch arrays. It must not return one."""
    return _block(function, OPTIONS | {"_nrt": True})


def spliced(function: Function) -> Function:
    """A building block that returns a tuple that it has `placed`, and so must be part of its caller."""
    lifetimes.SPLICED.add(function)
    return register_jitable(inline="always", **OPTIONS)(function)


def kernel(function: Function) -> Function:
    """An entry point from Python. It is cached on disk and releases the GIL."""
    if IS_PLAIN_PYTHON:
        return _as_plain_python(function)
    options = OPTIONS | {"nogil": True}
    if LINKS_ONCE:
        from meanfield.compiler.linking import KernelCompiler

        options["pipeline_class"] = KernelCompiler
    return cached(function, options)


def _as_plain_python(function: Function) -> Function:
    """Compiled code lets keys wrap around and floats overflow, without a word."""
    return np.errstate(all="ignore")(function)


def _block(function: Function, options: dict[str, Any]) -> Function:
    if not LINKS_ONCE:
        return register_jitable(**options)(function)
    from meanfield.compiler.linking import APART, COMPACT, register_block

    attributes: tuple[str, ...] = ()
    if not options["forceinline"]:
        attributes = APART if function.__module__.startswith(_WITH_LONG_LOOPS) else COMPACT
    register_block(function, options, attributes)
    return function
