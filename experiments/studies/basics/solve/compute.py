"""A scenario's equilibrium, and the value of a life that it implies."""

from dataclasses import dataclass

import meanfield
from meanfield import Equilibrium, Scenario


@dataclass(frozen=True)
class Solved:
    scenario: Scenario  # as it was given
    equilibrium: Equilibrium
    value_of_life: float  # in money
    value_of_life_years: float  # in years of output per head


def solved(scenario: Scenario) -> Solved:
    equilibrium = meanfield.solve(scenario)
    value_of_life = equilibrium.calibration["value_of_life"]
    annual_output = scenario.periods_per_year * equilibrium.calibration["output"]
    return Solved(scenario, equilibrium, value_of_life, value_of_life / annual_output)
