"""The calibration of transmission: the contact rate, and its split among the channels."""

import numpy as np
import scipy

from meanfield.model.layout import SUSCEPTIBLE, Economy
from meanfield.model.path import Path
from meanfield.scenario.loading import Scenario
from meanfield.support.errors import InputError, warn


def with_transmission(scenario: Scenario, economy: Economy, path: Path, rate: float) -> Economy:
    """π_k = ξ × the channel's share / (its activity before the epidemic)²"""
    shares = scenario.transmission
    sectors = economy.sectors
    weights = np.array([sector.contact_weight for sector in scenario.sectors.values()])
    rates = rate * weights / weights.sum()
    bought = path.totals.sectors["demand"][0]
    at_work = slice(len(sectors), 2 * len(sectors))
    onsite = economy.groups["share"] @ path.choices.contacts["exposure"][0, :, SUSCEPTIBLE, at_work]
    sectors["consumption_contact"] = shares.consumption * rates / bought**2
    sectors["work_contact"] = shares.work * rates / np.where(onsite > 0, onsite, np.inf) ** 2
    # A load among the unknowns is ten times its term of τ at the usual activity, which makes it of order 1.
    sectors["consumption_load_unit"] = 10 * bought
    sectors["work_load_unit"] = 10 * np.where(onsite > 0, onsite, 1.0)
    return economy._replace(random_contact=rate * max(0.0, 1 - shares.consumption - shares.work))


def contact_rate(scenario: Scenario, periods: float) -> float:
    """ξ, the new cases that one case causes in a period of plain SIR. A case is infectious for `periods`."""
    transmission = scenario.transmission
    if transmission.contact_rate is not None:
        return transmission.contact_rate
    if transmission.r0 is not None:
        if not 0 < periods < np.inf:
            raise InputError(
                f"transmission.r0 cannot be met, because a case at disease.onset is infectious for "
                f"{'ever' if periods else 'no time'}. Check days and next, or set transmission.contact_rate."
            )
        return transmission.r0 / periods
    return _rate_for_attack_rate(scenario)


def _rate_for_attack_rate(scenario: Scenario) -> float:
    """At which plain SIR, with nobody cautious, has removed that share of people by the horizon."""
    transmission = scenario.transmission
    first = scenario.disease.initial_share
    exit_chance = scenario.period_days / (scenario.disease.infectious_days or np.nan)
    if first == 1:
        warn("Everybody starts out infected, so transmission.attack_rate says nothing. The contact rate is set to 0.")
        return 0.0

    def excess_removed(rate: float) -> float:
        susceptible = 1 - first
        infectious = first
        for _ in range(scenario.horizon - 1):
            new = min(1.0, rate * infectious) * susceptible
            susceptible = susceptible - new
            infectious = infectious * (1 - exit_chance) + new
        return 1 - susceptible - infectious - (transmission.attack_rate or 0.0)

    highest = 50 * exit_chance
    if not excess_removed(0.0) <= 0 <= excess_removed(highest):
        raise InputError(
            f"transmission.attack_rate is {transmission.attack_rate:g}, which no contact rate gives from "
            f"disease.initial_share = {first:g} within a horizon of {scenario.horizon}. "
            "Change one of these, or set transmission.r0 instead."
        )
    return float(scipy.optimize.brentq(excess_removed, 0.0, highest, xtol=1e-15))
