"""What the studies of noise share."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.execution.chunks import run_replicates
from abm.settings.design import Design
from abm.settings.options import Settings
from abm.settings.seeds import independent_seed
from meanfield import InputError
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named


def measure(design: Design, of_records: Callable[[Array], dict[str, Array]]) -> tuple[pd.DataFrame, dict[str, Array]]:
    """The outcomes, and by name what `of_records` makes of each replicate's record."""
    outcomes, parts = run_replicates(design, of_records)
    return outcomes, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def at_sizes(settings: Settings, sizes: Iterable[int], independent: bool = False) -> list[Settings]:
    """One for each population, on the same draws or on `independent` ones."""
    return [
        replace(settings, agents=size, seed=independent_seed(settings.seed, size) if independent else settings.seed)
        for size in sizes
    ]


def whole_numbers(name: str, values: int | Iterable[int], least: int = 1) -> list[int]:
    """Sorted and distinct."""
    with named(name):
        distinct = sorted({check_whole(value, 1) for value in (values if isinstance(values, Iterable) else [values])})
    if len(distinct) < least:
        raise InputError(f"{name} needs at least {least} different value{'s' * (least > 1)}, like 1e5,1e6,1e7.")
    return distinct
