"""A mark by which a user's step is known again, in another process or on another day.

It covers the function's code, and the values, functions and classes that it reaches by name. Comments, line numbers
and file names do not count. Installed packages count by name alone, and an ensemble or a study by its type.
"""

import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from meanfield import Equilibrium, Scenario
from meanfield.support.display import Shown

Attributes = tuple[str, ...]  # those named by the function that reached a value, which are all that it uses of a module
PLAIN = (type(None), type(...), int, float, complex, str, bytes, range, slice)
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OWN_PACKAGES = ("sirmacro", "meanfield", "abm", "experiments")


def name_of(step: Any) -> str:
    while isinstance(step, functools.partial):
        step = step.func
    name = getattr(step, "__name__", type(step).__name__)
    return name if name.isidentifier() else "lambda"


def caveat_of(*steps: Any) -> str:
    names = " and ".join(dict.fromkeys(map(name_of, steps)))
    return f"A step of the user's own ({names}) acts in each period, which the mean field and people's plans leave out."


def fingerprint(step: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(step):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _parts(step: Any) -> Iterator[str | bytes]:
    """Each value is opened once, so that any web of objects takes a time in proportion to its size."""
    opened = {}  # which also keeps each alive, so that no other takes its id
    waiting: list[tuple[Any, Attributes]] = [(step, ())]
    while waiting:
        value, attributes = waiting.pop()
        key = (id(value), attributes if isinstance(value, types.ModuleType) else ())
        yield type(value).__name__
        if isinstance(value, PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (f"{value.dtype} {value.shape}", value.tobytes())
        elif isinstance(value, set | frozenset):
            yield from sorted(fingerprint(member) for member in value if isinstance(member, (*PLAIN, tuple)))
        elif key not in opened:
            opened[key] = value
            if isinstance(value, types.FunctionType):
                attributes = tuple(_names_in(value.__code__, "ATTR", "METHOD"))
            contents = _contents(value, attributes)
            yield str(len(contents))
            waiting += [(content, attributes) for content in contents]


def _contents(value: Any, attributes: Attributes) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, Equilibrium):  # without the tables that it keeps once they are asked for
        return [value.scenario]
    if isinstance(value, Scenario):
        return [value.to_toml()]
    if isinstance(value, types.ModuleType):
        own = {} if _is_installed(value.__name__) else vars(value)
        return [value.__name__, *(own[name] for name in attributes if name in own)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, type | types.FunctionType) and _is_installed(value.__module__):
        return [value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)]
    if isinstance(value, types.FunctionType):
        used = [value.__globals__[name] for name in _names_in(value.__code__, "GLOBAL") if name in value.__globals__]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, used]
    if isinstance(value, types.CellType):
        return [] if value == types.CellType() else [value.cell_contents]
    if isinstance(value, type):
        members = vars(value).items()
        return [value.__bases__, [item for item in members if callable(item[1]) or not item[0].startswith("_")]]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):  # such as a compiled or a cached function, whose other state comes and goes
        return [value.__wrapped__]
    return [] if isinstance(value, Shown) else _state_of(value)


def _state_of(value: Any) -> list[Any]:
    """What pickle would keep. Something that it cannot, like an open file, counts by its type."""
    try:
        reduced = value.__reduce_ex__(2)
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _names_in(code: types.CodeType, *kinds: str) -> list[str]:
    """Those that it loads by instructions of these kinds, or that the code within it does."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname.removeprefix("LOAD_") in kinds]
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names += _names_in(constant, *kinds)
    return names


def _is_installed(module: str | None) -> bool:
    """A user's own folder may share its name with one of our packages."""
    package = str(module).partition(".")[0]
    if package in sys.stdlib_module_names:
        return True
    ours = [str(Path(__file__).parents[2] / package)] if package in _OWN_PACKAGES else []
    file = str(getattr(sys.modules.get(str(module)), "__file__", ""))
    return package != "__main__" and file.startswith((*_INSTALLED, *ours))
