"""A grid over any scenario keys and the population size."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from abm import World
from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from experiments.studies.chance.sweep.compute import evaluate_grid
from experiments.studies.chance.sweep.report import describe
from experiments.studies.shared.points import MOST_POINTS, check_keys
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.scenario.overrides import plain


@spells_out_options()
@keeps_warnings
def sweep(
    scenario: Scenario,
    grid: Mapping[str, Iterable[Any]],
    agents: int | Iterable[int] | None = None,
    replicates: int = 200,
    *,
    each_period: Callable[[World], object] | None = None,
    _checkpoint: Callable[[], Path] | None = None,
    **options: Unpack[Options],
) -> Study:
    """Every combination of the values in `grid`, by dotted key; the mean field alone unless `agents` is given.

    The table "sweep" has a row for each point and outcome. A point that fails has one row, with its `error`.
    All points share the seed, so that differences between them are paired. `each_period` is as in `simulate`.
    """
    values = {key: plain(list(candidates)) for key, candidates in grid.items()}
    lengths = [len(candidates) for candidates in values.values()]
    sizes = []
    if agents is not None:
        sizes = whole_numbers("agents", agents)
        lengths.append(len(sizes))
    if not lengths or not 0 < math.prod(lengths) <= MOST_POINTS:
        raise InputError(
            f"A sweep needs from 1 to {MOST_POINTS:,} points. Vary a key, like disease.fatality=0.005,0.01."
        )
    if each_period is not None and not sizes:
        raise InputError("each_period acts on individuals, and this sweep is of the mean field alone. Give agents.")
    check_keys(scenario, values)
    settings = Settings(max(sizes, default=Settings.agents), replicates, each_period=each_period, **options)
    return describe(evaluate_grid(scenario, values, settings, sizes, _checkpoint))
