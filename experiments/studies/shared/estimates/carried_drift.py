"""An estimate's drift so far as a path of `transmission.change`, so that its scenario stands alone.

The `drift` here is a list by period, of the log of the contact rate over that of the medians. Its last level lasts.
"""

from collections.abc import Iterable

import numpy as np

from abm.inference.posterior import Posterior
from meanfield import Scenario
from meanfield.scenario.policy.paths import PerInfected, levels_and_slope
from meanfield.solving.solver import contact_rate_of
from meanfield.support.arrays import Array


def of_medians(posterior: Posterior, rates: Iterable[Array]) -> list[float]:
    """From the `log_contact_rates` of some draws. Empty without drift, and then the rates are not read."""
    fitted = posterior.fitted
    if not fitted.transmission.drift:
        return []
    median_path = np.median(np.concatenate(list(rates)), axis=0)
    return (median_path - np.log(contact_rate_of(fitted) or 1.0)).tolist()


def can_carry(scenario: Scenario, drift: list[float]) -> bool:
    """Whether there is drift, and a path to put it in."""
    return bool(drift) and not isinstance(scenario.transmission.change, PerInfected)


def added_to(scenario: Scenario, drift: list[float]) -> Scenario:
    if not can_carry(scenario, drift):
        return scenario
    return scenario.replace({"transmission.change": _contact(scenario) * _factors(scenario, drift) - 1})


def taken_from(scenario: Scenario, fitted: Scenario, drift: list[float]) -> Scenario:
    """The scenario without the drift, if it began as `added_to(fitted, drift)`; and else as it is.

    Replicates from the estimate have that drift already.
    """
    if not can_carry(fitted, drift) or not can_carry(scenario, drift) or scenario.calendar != fitted.calendar:
        return scenario
    without_drift = _contact(scenario) / _factors(scenario, drift)
    is_as_fitted = np.isclose(without_drift, _contact(fitted), rtol=1e-9, atol=0)
    if is_as_fitted.all():
        return scenario.replace({"transmission.change": fitted.to_dict()["transmission"].get("change")})
    periods_of_data = len(drift) - 1
    if is_as_fitted[:periods_of_data].all():
        return scenario.replace({"transmission.change": without_drift - 1})
    return scenario


def _contact(scenario: Scenario) -> Array:
    """By period: the factor that `transmission.change` puts on the contact rate."""
    levels, _ = levels_and_slope(scenario.transmission.change, scenario.calendar)
    return 1 + levels


def _factors(scenario: Scenario, drift: list[float]) -> Array:
    """By period up to the horizon: the factor that the drift puts on the contact rate."""
    lasting = np.pad(drift, (0, scenario.horizon), "edge")
    return np.exp(lasting[: scenario.horizon])
