"""The series that a user's step records. They have names that nobody knows beforehand, so no record has their rows."""

from collections.abc import Sequence

import numpy as np

from meanfield.support.arrays import Array

Recorded = dict[str, Array]  # of one replicate: by name, a value for each period, which is NaN where none was given


def names_in(replicates: Sequence[Recorded]) -> list[str]:
    return sorted({name for recorded in replicates for name in recorded})


def paths_in(replicates: Sequence[Recorded], name: str, horizon: int) -> Array:
    """(R, H)."""
    never = np.full(horizon, np.nan)
    return np.array([recorded.get(name, never) for recorded in replicates])
