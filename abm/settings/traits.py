"""How individuals differ under `[contacts]`, for the agents and mesa engines. places.py has whom they meet."""

import numpy as np

from meanfield import Scenario
from meanfield.support.arrays import Array

MOST_WORKERS = 10**9 - 1  # NumPy's hypergeometric draw


def individuals_differ(scenario: Scenario) -> bool:
    return any(key != "discoveries" for key in scenario.contacts.departures)


def draw_susceptibility(scenario: Scenario, agents: int, rng: np.random.Generator) -> Array:
    variance = scenario.contacts.susceptibility_cv**2
    if variance < 1e-12:
        return np.ones(agents, np.float32)
    drawn = rng.standard_gamma(1 / variance, agents, dtype=np.float32)
    drawn *= variance
    return drawn
