"""An estimate's drift so far as a path of `transmission.change`, so that its scenario stands alone.

The `drift` here is a list by period, of the log of the contact rate over that of the medians. Its last level lasts.
"""

from collections.abc import Iterable

import numpy as np

from abm.inference.posterior import Paths, Posterior
from abm.settings.design import keys_of
from meanfield import Scenario
from meanfield.scenario.policy_paths import PerInfected, levels_and_slope
from meanfield.solving.solver import contact_rate_of
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

DRAWS, PATHS = 10, 25


def log_rates(past: Paths) -> Array:
    """(paths, periods + 1): the log of one draw's contact rate, drift included."""
    run, solution = past.run, past.run.design.solution
    drift = np.column_stack([np.log1p(solution.catalog.read("contact_drift", run.records)), run.drift])
    return drift + np.log(solution.steady.contact_rate or 1.0)


def of_medians(posterior: Posterior, rates: Iterable[Array]) -> list[float]:
    """From the `log_rates` of some draws. Empty without drift."""
    fitted = posterior.fitted
    if not fitted.transmission.drift:
        return []
    return (np.median(np.concatenate(list(rates)), axis=0) - np.log(contact_rate_of(fitted) or 1.0)).tolist()


def so_far(posterior: Posterior, seed: int) -> list[float]:
    with quietly():
        return of_medians(posterior, (log_rates(posterior.past(key, PATHS)) for key in keys_of(seed, range(DRAWS))))


def added_to(scenario: Scenario, drift: list[float]) -> Scenario:
    if not _can_carry(scenario, drift):
        return scenario
    return scenario.replace({"transmission.change": _contact(scenario) * _factors(scenario, drift) - 1})


def taken_from(scenario: Scenario, fitted: Scenario, drift: list[float]) -> Scenario:
    """If the scenario began as `added_to(fitted, drift)`. Replicates from the estimate have that drift already."""
    if not _can_carry(fitted, drift) or not _can_carry(scenario, drift) or scenario.calendar != fitted.calendar:
        return scenario
    own = _contact(scenario) / _factors(scenario, drift)
    is_same = np.isclose(own, _contact(fitted), rtol=1e-9, atol=0)
    if is_same.all():
        return scenario.replace({"transmission.change": fitted.to_dict()["transmission"].get("change")})
    has_same_past = is_same[: len(drift) - 1].all()
    return scenario.replace({"transmission.change": own - 1}) if has_same_past else scenario


def notes(scenario: Scenario, drift: list[float]) -> list[str]:
    if not drift:
        return []
    if not _can_carry(scenario, drift):
        return ["scenario.toml lacks the drift so far, since its transmission.change is per_infected. Do not solve it."]
    return [
        "scenario.toml has the drift so far in transmission.change, whose last level lasts. To simulate it without "
        "more drift on top, set transmission.drift to 0."
    ]


def _can_carry(scenario: Scenario, drift: list[float]) -> bool:
    return bool(drift) and not isinstance(scenario.transmission.change, PerInfected)


def _contact(scenario: Scenario) -> Array:
    return 1 + levels_and_slope(scenario.transmission.change, scenario.calendar)[0]


def _factors(scenario: Scenario, drift: list[float]) -> Array:
    return np.exp(np.pad(drift, (0, scenario.horizon), "edge")[: scenario.horizon])
