"""One replicate's people and infections, and the statistics of its tree."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

import meanfield
from abm import Replicate
from abm.settings.design import make_design
from abm.settings.options import Settings
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array
from meanfield.support.checks import check_whole, named

LAST_REPLICATE = 10**9


@dataclass(frozen=True)
class InfectionTree:
    """The DataFrames are those of `Replicate`, under the same names."""

    scenario: Scenario
    settings: Settings
    number: int
    people: pd.DataFrame
    history: pd.DataFrame
    tree: pd.DataFrame
    offspring: pd.DataFrame
    generation_intervals: pd.DataFrame
    reproduction_numbers: pd.DataFrame
    who_infects_whom: dict[str, pd.DataFrame]  # by split, with the groups
    homes: pd.DataFrame | None
    predicted_intervals: Array  # the share for each row of generation_intervals, under constant conditions
    by_channel: pd.Series  # the number of infections, with imports and without first cases
    traced: int  # the infections that have an infector
    mean_generation_interval: float
    share_infecting_nobody: float
    share_from_top_fifth: float  # of the traced infections, caused by the fifth of cases who infected most


def trace_infections(scenario: Scenario, settings: Settings, number: int) -> InfectionTree:
    equilibrium = meanfield.solve(scenario)
    design = make_design(equilibrium, settings)
    with named("replicate"):
        replicate = Replicate(design, check_whole(number, 0, LAST_REPLICATE))
    tree = replicate.tree
    intervals = replicate.generation_intervals()
    traced = int(tree["infector"].count())
    most_first = np.sort(tree["offspring"].to_numpy())[::-1]
    top_fifth = most_first[: math.ceil(len(most_first) / 5)]
    return InfectionTree(
        scenario=scenario,
        settings=settings,
        number=number,
        people=replicate.people,
        history=replicate.history,
        tree=tree,
        offspring=replicate.offspring(),
        generation_intervals=intervals,
        reproduction_numbers=replicate.reproduction_numbers(),
        who_infects_whom={split: replicate.who_infects_whom(split) for split in cells_of(scenario).levels},
        homes=replicate.homes() if scenario.contacts.homes else None,
        predicted_intervals=solution_of(equilibrium).generation_intervals(len(intervals)),
        by_channel=_infections_by_channel(tree),
        traced=traced,
        mean_generation_interval=tree["generation_interval"].astype(float).mean(),
        share_infecting_nobody=(most_first == 0).mean(),
        share_from_top_fifth=top_fifth.sum() / traced if traced else np.nan,
    )


def _infections_by_channel(tree: pd.DataFrame) -> pd.Series:
    counts = tree.loc[tree["period"] >= 0, "channel"].value_counts(sort=False)
    return counts.iloc[1:]  # the first category marks the first cases, and is no channel
