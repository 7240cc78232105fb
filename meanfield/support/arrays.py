"""The type of an array, for annotations, and sums of its rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TIE = 1e-12  # a count that is exactly at a threshold must not pass it by rounding


def sum_rows(records: Array, rows: list[int]) -> Array:
    """(…, H) from records (…, rows, H). One row is returned as a view."""
    if not rows:
        return np.zeros_like(records[..., 0, :])
    if len(rows) == 1:
        return records[..., rows[0], :]
    total = records[..., rows[0], :] + records[..., rows[1], :]
    for row in rows[2:]:
        total += records[..., row, :]
    return total
