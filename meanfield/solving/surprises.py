"""An equilibrium as it unfolds: solved from period 0, and again at the announcement and at each firing."""

import dataclasses

import numpy as np

from meanfield.numerics.marching import Problem, march_fearless
from meanfield.numerics.news import news_of
from meanfield.numerics.policy import policy_by_period
from meanfield.numerics.search import Search
from meanfield.numerics.steady import SteadyState
from meanfield.results.solution import Leg, Outlook, Solution
from meanfield.scenario import Scenario
from meanfield.scenario.loading import TRANSMISSION_KEYS, all_paths, announcement
from meanfield.scenario.policy.measures import SHORT_TRIGGER, policy_table, triggers_of
from meanfield.scenario.policy.paths import levels_and_slope
from meanfield.scenario.schema import Threshold
from meanfield.scenario.society.channels import channels_of
from meanfield.solving.legs import with_surprises
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn


def unfold(
    scenario: Scenario,
    steady: SteadyState,
    masses: Array,
    search: Search | None = None,
    horizon: int | None = None,
    is_checked: bool = True,
) -> Solution:
    news = news_of(scenario, horizon)
    problem = Problem(steady.economy, news.expected(0), masses[:, :-1].copy(), steady.values)
    if is_checked and _unchosen_contact(scenario, steady) > 1 and not has_surprises(scenario):
        _check_infection_chance(scenario, _unchosen_contact_alone(scenario, problem))
    first = Outlook(problem, (search or Search()).solve(problem))
    solution = Solution(problem, first.path, scenario, steady, masses, news, (Leg(0, first),))
    if has_surprises(scenario):
        solution = with_surprises(solution, solution.until_before(0))
    if is_checked:
        _check_infection_chance(scenario, solution)
    return solution


def resumed(solution: Solution, t: int, masses: Array, until: Array) -> Solution:
    """As if people were at these masses (G, S) in period t > 0, with each watch in force before its `until`."""
    outlook = solution.solve_from(masses, t, solution.news.expected(t, until))
    earlier = [leg for leg in solution.legs if leg.start < t]
    solution = solution.with_legs([*earlier, Leg(t, outlook, until.copy())])
    return with_surprises(solution, until) if has_surprises(solution.scenario) else solution


def has_surprises(scenario: Scenario) -> bool:
    return bool(triggers_of(scenario)) or announcement(scenario) > 0


def _unchosen_contact(scenario: Scenario, steady: SteadyState) -> float:
    return steady.contact_rate * sum(channel.share for channel in channels_of(scenario) if not channel.is_chosen)


def _unchosen_contact_alone(scenario: Scenario, problem: Problem) -> Outlook:
    """The mildest epidemic that any choices could give. If it is too fierce, the search need not fail slowly."""
    channels = problem.economy.channels.copy()
    channels["rate"][[channel.is_chosen for channel in channels_of(scenario)]] = 0.0
    mildest = dataclasses.replace(problem, economy=problem.economy._replace(channels=channels))
    return Outlook(mildest, march_fearless(mildest))


def check_later_chance(solution: Solution, t: int) -> None:
    """For one that is `resumed` in period t under changed keys. Its earlier periods never happened."""
    if (chance := _highest_chances(solution)[t:]).max(initial=0) > 1:
        raise InputError(
            f"After the change, the disease spreads too fast: the chance of infection reaches {chance.max():.2f} in "
            f"period {t + chance.argmax()}. Make the change smaller, or estimate with a daily scenario."
        )


def _highest_chances(outlook: Outlook) -> Array:
    return np.where(outlook.path.masses[:-1] > 0, outlook.infection_chances(), 0.0).max(axis=(1, 2))


def _check_infection_chance(scenario: Scenario, outlook: Outlook) -> None:
    chance = _highest_chances(outlook)
    if chance.max() > 1:
        key = next(key for key in scenario.transmission.one_of if getattr(scenario.transmission, key) is not None)
        daily = ', or set period = "day"' if scenario.period == "week" else ""
        raise InputError(
            f"The disease spreads too fast: the chance of infection passes 1, and reaches {chance.max():.2f} in "
            f"period {chance.argmax()}. "
            f"Lower transmission.{key}{daily}."
        )


def warn_about_surprises(solution: Solution) -> None:
    scenario = solution.scenario
    announced = solution.news.announced
    if announced >= scenario.horizon:
        warn(f"policy.announced is period {announced}, past the horizon, so no policy applies. Raise horizon.")
        return
    for key in _keys_in_force_before(scenario, announced):
        warn(
            f"{key} starts before policy.announced, in period {announced}. Nobody can follow a policy that they do "
            "not know of, so it is 0 until then. Announce it earlier, or start it later."
        )
    for key, trigger in triggers_of(scenario).items():
        _warn_about_trigger(solution, key, trigger)


def _warn_about_trigger(solution: Solution, key: str, trigger: Threshold) -> None:
    """Where each level has its own, it is enough that one fires, and too much that one never lifts."""
    catalog = solution.catalog
    own = [w for w, watch in enumerate(catalog.watches) if watch.key == key]
    if not own:
        return
    what = "The trigger" if key == SHORT_TRIGGER else f"The trigger of {key.removesuffix('.when')}"
    in_force = solution.problem.policy["in_force"][:, own]
    if not in_force.any():
        highest = solution.watched_shares(key)[:, solution.news.announced :].max()
        whose = "the population" if catalog.watches[own[0]].cells is None else "a level's own people"
        warn(
            f"{what} never fires in the mean field: {trigger.on} reaches {highest:.3g}, and {key}.above "
            f"is {trigger.above:g}. Both are shares of {whose}."
        )
    for periods in in_force.T:
        first = periods.argmax()
        if periods[first:].all():
            warn(
                f"{what} never lifts in the mean field: it is in force from period {first} to the horizon. "
                + _why_it_holds(key, trigger)
            )
            return


def _why_it_holds(key: str, trigger: Threshold) -> str:
    if trigger.on.partition(".")[0] == "dead":
        return 'The dead are a running total. To watch those of the period before, set on = "new_deaths".'
    if trigger.aims_at_none:
        return "Cases never reach zero there, though they can among agents."
    return f"Raise {key}.renew_above, or make the policy stronger."


def _keys_in_force_before(scenario: Scenario, period: int) -> list[str]:
    if not period:
        return []
    paths = {key: levels_and_slope(path, scenario.calendar) for key, path in all_paths(scenario).items()}
    # A measure with a trigger of its own waits for that, which waits for the announcement.
    waiting = [measure.key for measure in policy_table(scenario).measures if measure.name and measure.watches]
    keys = [
        key
        for key, (levels, slope) in paths.items()
        if key not in (*TRANSMISSION_KEYS, *waiting) and (slope or levels[:period].any())
    ]
    if policy_by_period(scenario)["hold_inequality"][:period].any():
        keys.append("policy.transfer.hold_inequality")
    return keys
