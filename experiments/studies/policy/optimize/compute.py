"""The mean field's best policy, and what it changes."""

from dataclasses import dataclass

import pandas as pd

import meanfield
from meanfield import Optimum, Scenario


@dataclass(frozen=True)
class BestPolicy:
    scenario: Scenario  # as it was given
    form: str
    optimum: Optimum
    lives_saved: float  # among the scenario's population
    gains: pd.DataFrame  # by group, and for "all": the consumption_equivalent


def best_policy(scenario: Scenario, instrument: str, form: str) -> BestPolicy:
    optimum = meanfield.optimize(scenario, instrument, form)
    fall_in_deaths = optimum.baseline.summary["deaths"] - optimum.equilibrium.summary["deaths"]
    gains = pd.DataFrame({"consumption_equivalent": optimum.welfare_gain}).rename_axis("group")
    return BestPolicy(scenario, form, optimum, fall_in_deaths * scenario.population, gains)
