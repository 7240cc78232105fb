"""How functions are compiled, and where the machine code is cached.

numba invalidates its cache only when the file that defines a function changes, not when a function that it calls does.
So all compiled code lives in meanfield/model and abm/kernels, and the cache folder is named after their contents.
"""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.extending import register_jitable

Record = Any  # one element of a structured array, whose fields compiled code reads as attributes
Number = Any  # a float, or a complex number that carries a derivative
Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting of the arrays in each argument would cost more than the equations themselves.
# Without it compiled code cannot allocate, so callers pass in every array.
OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """A building block that kernels call."""
    return register_jitable(**OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A building block so small or so hot that a call would dominate its cost."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def large(function: Function) -> Function:
    """A block to compile once. The two above are compiled again for each kind of caller, but accept constants."""
    return _cached(function, no_cpython_wrapper=True)


def spliced(function: Function) -> Function:
    """A block with one caller and large callees. As a unit of its own, LLVM would optimise them all once more."""
    return numba.njit(inline="always", **OPTIONS)(function)


def allocating(function: Function) -> Function:
    """A building block that allocates scratch arrays. It must not return one."""
    return register_jitable(**{**OPTIONS, "_nrt": True})(function)


def kernel(function: Function) -> Function:
    """An entry point from Python. It is cached on disk and releases the GIL."""
    return _cached(function, nogil=True)


def _cached(function: Function, **options: bool) -> Function:
    users_setting = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    root = Path(users_setting or platformdirs.user_cache_dir()) / "sirmacro"
    numba.config.CACHE_DIR = os.fspath(root / _fingerprint(function.__module__.split(".")[0]))  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=True, **OPTIONS | options)(function)
    except RuntimeError:  # nowhere to write: compile in memory
        return numba.njit(**OPTIONS | options)(function)
    finally:
        numba.config.CACHE_DIR = users_setting  # type: ignore[attr-defined]


@functools.cache
def _fingerprint(package: str) -> str:
    here = Path(__file__)
    sources = sorted(here.parent.glob("*.py"))
    if package == "abm":
        sources += sorted((here.parents[2] / "abm" / "kernels").glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
