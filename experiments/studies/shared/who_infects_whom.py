"""Who infects whom by each split, as one table and as figures."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from experiments.studies.shared.divisions import figure_name
from meanfield import Scenario
from meanfield.scenario.society.cells import cells_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def by_level_of_each_split(scenario: Scenario, pairs_by: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """The splits' tables of who infects whom, one under another."""
    tables = {
        split: pairs_by(split).rename(columns={f"infector_{split}": "infector_level", split: "level"})
        for split in scenario.splits
    }
    return pd.concat(tables, names=["split", None]).reset_index("split").reset_index(drop=True)


def who_infects_whom_figures(
    scenario: Scenario, divisions: Iterable[str], pairs_by: Callable[[str], pd.DataFrame]
) -> dict[str, Callable[[], "Figure"]]:
    return {
        figure_name(scenario, split, "who_infects_whom", "who_infects_whom"): functools.partial(
            _who_infects_whom, pairs_by(split), split, cells_of(scenario).levels[split]
        )
        for split in divisions
    }


def _who_infects_whom(pairs: pd.DataFrame, split: str, levels: Sequence[str]) -> "Figure":
    from experiments.reports.figures.levels import who_infects_whom

    return who_infects_whom(pairs, split, levels)
