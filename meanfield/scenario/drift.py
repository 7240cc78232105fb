"""The keys of the drift in the contact rate, which the mean field ignores and replicates follow."""

from typing import Any

import numpy as np

from meanfield.scenario.loading import Scenario, measures_in_use
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn

DRIFT_KEYS = ("drift", "turbulence", "damping", "reaction", "tolerated")  # of `transmission`
TURBULENT_DAYS = 182  # in which the excess of early noise halves


def noise_factors(scenario: Scenario, turbulence: float, periods: Array) -> Array:
    """By period, the factor on the size of a noise: 1 + `turbulence` at first, and 1 in the long run."""
    return 1 + turbulence * 0.5 ** (periods * scenario.period_days / TURBULENT_DAYS)


def step_sds(scenario: Scenario, periods: range) -> Array:
    transmission = scenario.transmission
    return transmission.drift * noise_factors(scenario, transmission.turbulence, np.array(periods))


def law_of_drift(scenario: Scenario) -> list[Any]:
    """Equal for two scenarios if the one can follow the other's path of drift."""
    return [scenario.period, scenario.horizon, *(getattr(scenario.transmission, key) for key in DRIFT_KEYS)]


def warn_if_pull_undoes_policy(scenario: Scenario) -> None:
    """For replicates that have paths of drift of their own."""
    if scenario.transmission.is_pulled and (measures_in_use(scenario) or scenario.policy.moves):
        warn(
            "transmission.damping and reaction undo the policy in these replicates, so they do not show its effect. "
            "For that use compare, which gives every policy the same path of drift."
        )


def refuse_pulled_drift(scenario: Scenario, what: str) -> None:
    """For a study that sets policies against each other, each under its own drift."""
    if scenario.transmission.is_pulled:
        raise InputError(
            f"transmission.damping and reaction undo any policy, so {what} would find that none works. "
            "Set both to 0; or use compare, which gives every policy the same path of drift."
        )
