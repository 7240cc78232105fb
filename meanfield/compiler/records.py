"""Types of structured arrays, whose elements' fields are attributes both in compiled code and in plain Python."""

import functools
from typing import Any

import numpy as np


@functools.cache
def record_type(*fields: tuple[Any, str]) -> np.dtype:
    """Each argument is a type and the names that have it, like `(float, "price wage")`."""
    named = [(name, kind) for kind, names in fields for name in names.split()]
    if hidden := [name for name, _ in named if hasattr(np.record, name)]:
        raise ValueError(f"A field cannot be named {hidden[0]}: in plain Python, NumPy's own attribute would hide it.")
    return np.dtype((np.record, np.dtype(named, align=True)))
