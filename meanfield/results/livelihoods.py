"""What one person earns, gets and consumes in a period."""

import numpy as np

from meanfield.model.layout import SUSCEPTIBLE, Choices, Economy, choices_at, no_policy
from meanfield.numerics.reproduction import before_any_outbreak
from meanfield.support.arrays import Array

MEASURES = ("earnings", "income", "consumption")


def livelihoods(economy: Economy, choices: Choices) -> Array:
    """(MEASURES, G, S + 1). Consumption is at the prices before the epidemic, and the dead have nothing."""
    households = choices.households
    by_kind = np.array([households["earnings"], households["income"], choices.goods @ economy.sectors["price_before"]])
    return np.pad(by_kind[..., economy.course.states["kind"][0]], ((0, 0), (0, 0), (0, 1)))


def livelihoods_before(economy: Economy) -> Array:
    """(MEASURES, G), before the epidemic."""
    calm = before_any_outbreak(economy, no_policy(1))
    return livelihoods(economy, choices_at(calm.choices, 0))[..., SUSCEPTIBLE]
