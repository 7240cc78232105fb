"""What the studies that simulate share: lists of population sizes, and measures of replicates."""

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
    """Simulates the design, and returns its replicates' outcomes and the caller's own measures of them.

    `of_records` takes the records of one chunk of replicates and returns named arrays with a row for each replicate.
    Those are joined across the chunks, so that the records need never be held all at once.
    """
    outcomes, chunks = run_replicates(design, of_records)
    measures = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    return outcomes, measures


def at_sizes(settings: Settings, sizes: Iterable[int], independent: bool = False) -> list[Settings]:
    """The settings for each population size. They share one seed, unless their draws are to be `independent`."""
    if independent:
        return [replace(settings, agents=size, seed=independent_seed(settings.seed, size)) for size in sizes]
    return [replace(settings, agents=size) for size in sizes]


def whole_numbers(name: str, values: int | Iterable[int], least: int = 1) -> list[int]:
    """Checks that the argument `name` has at `least` so many different positive whole numbers. Returns them sorted."""
    if not isinstance(values, Iterable):
        values = [values]
    with named(name):
        distinct = sorted({check_whole(value, 1) for value in values})
    if len(distinct) < least:
        noun = "values" if least > 1 else "value"
        raise InputError(f"{name} needs at least {least} different {noun}, like 1e5,1e6,1e7.")
    return distinct
