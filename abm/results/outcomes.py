"""The outcomes of replicates: the mean field's, and those that only a finite population has."""

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.results.takeoff import Takeoff
from abm.rules.rule import UNPLANNED
from abm.settings.design import NEVER, Design
from meanfield.bridge import Solution, triggers_of
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

CLEARED = 1e-8


def replicate_outcomes(
    design: Design, keys: Array, records: Array, unplanned: Array, takeoff: Takeoff
) -> dict[str, Array]:
    catalog = design.solution.catalog
    discoveries = design.equilibrium.scenario.contacts.discoveries
    outcomes = design.solution.outcomes_of(records)
    read = functools.partial(catalog.read, records=records)
    outcomes["takeoff_period"] = takeoff.periods(read)
    outcomes |= design.solution.arrivals_of(records, design.agents)
    outcomes["market_miss"] = catalog.read("market_miss", records).max(axis=1)
    if design.rule == "markov":
        outcomes["unplanned_periods"] = unplanned
    if discoveries:
        for name, periods in zip(("treatment_period", "vaccine_period"), design.discovery_periods(keys), strict=True):
            outcomes[name] = np.where(periods == NEVER, np.nan, periods)
    if catalog.has_trigger:
        outcomes["first_firing"] = first_period(catalog.read("trigger", records) > 0)
    return outcomes | endings(read("carriers"), outcomes["takeoff_period"])


def endings(carriers: Array, takeoff_periods: Array) -> dict[str, Array]:
    """Whether and how each outbreak (R, H) ends. A disease is not eliminated before it has arrived."""
    has_arrived = np.logical_or.accumulate(carriers > 0, axis=1)
    is_gone = has_arrived & (carriers == 0)
    return {
        "eliminated": is_gone.any(axis=1),
        "elimination_period": first_period(is_gone),
        "died_out": (carriers[:, -1] == 0) & np.isnan(takeoff_periods),
    }


def idle_outcomes(solution: Solution, outcomes: pd.DataFrame) -> list[str]:
    """Those that answer nothing about these replicates, and are left out of what people read."""
    return [] if _elimination_is_telling(solution, outcomes) else ["eliminated", "elimination_period"]


def _elimination_is_telling(solution: Solution, outcomes: pd.DataFrame) -> bool:
    """It is if the disease then stays away, and has not merely run out of people to infect."""
    scenario = solution.scenario
    if "eliminated" not in outcomes or solution.problem.policy["imports"][-1]:
        return False
    if solution.catalog.course.reinfects:
        return True
    if scenario.transmission.drift:
        return False
    ended = outcomes[outcomes["eliminated"] == 1]
    if ended.empty:
        return any(trigger.aims_at_none for trigger in triggers_of(scenario).values())
    return bool((solution.reproduction_number * (1 - ended["attack_rate"]) > 1).all())


def first_period(holds: Array) -> Array:
    """Of each row (R, H), or NaN."""
    return np.where(holds.any(axis=1), holds.argmax(axis=1), np.nan)


def outcome_table(parts: Sequence[dict[str, Array]]) -> pd.DataFrame:
    """From the outcomes of consecutive chunks that start at replicate 0. Those of an earlier release lack some."""
    columns = {
        name: np.concatenate([part[name] if name in part else np.full(len(part["died_out"]), np.nan) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    return pd.DataFrame(columns).rename_axis("replicate")


def warn_about_replicates(design: Design, outcomes: pd.DataFrame) -> None:
    lost = int((outcomes["market_miss"] > CLEARED).sum())
    if lost and design.rule != "calendar":
        who = "a sector or a family" if design.solution.economy.cells["support"].any() else "a sector"
        warn(
            f"In {lost:,} of {len(outcomes):,} replicates {who} lost the workers it needs, so no prices could clear "
            "its market. From then on the survivors act as they would in the mean field; see the outcome market_miss."
        )
    if design.rule == "markov" and (strayed := int((outcomes["unplanned_periods"] > 0).sum())):
        warn(f"{strayed:,} of {len(outcomes):,} replicates {UNPLANNED} See the outcome unplanned_periods.")
    if "first_firing" in outcomes:
        if outcomes["first_firing"].isna().all():
            warn(f"The trigger never fires in any of {len(outcomes):,} replicates.")
        if stuck := int((outcomes["first_firing"] + outcomes["periods_in_force"] == design.horizon).sum()):
            warn(f"The trigger never lifts in {stuck:,} of {len(outcomes):,} replicates: it holds until the horizon.")
