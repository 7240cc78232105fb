"""The calibration of transmission: the contact rate, and its split among the channels."""

import numpy as np
import scipy

from meanfield.model.layout import SUSCEPTIBLE, Economy
from meanfield.model.path import Path
from meanfield.numerics.channels import Meetings
from meanfield.numerics.policy import policy_by_period
from meanfield.numerics.reproduction import basic_reproduction_number
from meanfield.scenario.loading import Scenario
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_of
from meanfield.support.errors import InputError, warn

ENDLESS = 1e9  # periods of infectiousness


def with_transmission(scenario: Scenario, economy: Economy, path: Path, rate: float) -> Economy:
    """π_k = ξ × the channel's share / Σ_gh s_g a_gk M_gh s_h a_hk, with the activity a of the healthy in `path`."""
    channels = economy.channels.copy()
    active = economy.cells["share"][:, None] * path.choices.contacts["exposure"][0, :, SUSCEPTIBLE]
    pairs = (active * Meetings(economy).met(active)).sum(axis=0)
    is_used = pairs > 0
    shares = np.array([channel.share for channel in channels_of(scenario)])
    channels["rate"][is_used] = rate * shares[is_used] / pairs[is_used]
    # A load among the unknowns is about ten times its term of τ at the usual activity, which makes it of order 1.
    venues = channels["end_venue"] - channels["first_venue"]
    channels["load_unit"][is_used] = 10 * (venues * pairs)[is_used] / active.sum(axis=0)[is_used]
    return economy._replace(channels=channels)


def contact_rate(scenario: Scenario, economy: Economy, path: Path, periods: float) -> float:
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
    if transmission.reproduction_number is not None:
        return _rate_for_reproduction_number(scenario, economy, path, transmission.reproduction_number)
    return _rate_for_attack_rate(scenario)


def _rate_for_reproduction_number(scenario: Scenario, economy: Economy, path: Path, wanted: float) -> float:
    """The true number is in proportion to the rate, but for any imports that follow the infected."""
    imports = float(policy_by_period(scenario, 1)["imports_slope"][0])

    def number_at(rate: float, imports: float) -> float:
        return basic_reproduction_number(with_transmission(scenario, economy, path, rate), imports)

    per_rate = number_at(1.0, 0.0)
    if not 0 < per_rate < ENDLESS:
        cause = "a case is infectious for ever" if per_rate else "no case can infect anybody who would pass it on"
        raise InputError(
            f"transmission.reproduction_number cannot be met, because {cause}. Check the states' days and next, and "
            "any mixing, or set transmission.contact_rate."
        )
    if not imports:
        return wanted / per_rate
    if number_at(0.0, imports) > wanted:
        raise InputError(
            f"transmission.reproduction_number is {wanted:g}, and the imports that follow the infected give "
            f"{number_at(0.0, imports):.3g} by themselves. Raise it, or lower transmission.imports."
        )
    return float(scipy.optimize.brentq(lambda rate: number_at(rate, imports) - wanted, 0.0, 1.01 * wanted / per_rate))


def _rate_for_attack_rate(scenario: Scenario) -> float:
    """At which plain SIR, with nobody cautious, has removed that share of people by the horizon."""
    transmission = scenario.transmission
    first = cells_of(scenario).first_share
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
