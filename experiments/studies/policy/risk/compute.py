"""The share of replicates in which a series passes each level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

import abm
import meanfield
from abm import Ensemble
from abm.results.risk import checked_levels
from abm.settings.keywords import Options
from meanfield import Scenario
from meanfield.results.equilibrium import solution_of


@dataclass(frozen=True)
class Risk:
    ensemble: Ensemble
    series: str
    levels: list[float]
    table: pd.DataFrame  # by side and level, as from `Ensemble.risk`


def risk_in(ensemble: Ensemble, series: str, above: Sequence[float], below: Sequence[float]) -> Risk:
    table = ensemble.risk(series, above, below)
    return Risk(ensemble, series, [*above, *below], table)


def risk_of_scenario(
    scenario: Scenario,
    series: str,
    above: Sequence[float],
    below: Sequence[float],
    agents: int,
    replicates: int,
    **options: Unpack[Options],
) -> Risk:
    equilibrium = meanfield.solve(scenario)
    checked_levels(solution_of(equilibrium).catalog, series, above, below)  # before the long part
    return risk_in(abm.simulate(equilibrium, agents, replicates, **options), series, above, below)
