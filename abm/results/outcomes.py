"""The outcomes of replicates: the mean field's, and those that only a finite population has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.results.takeoff import crossing_period
from abm.rules.rule import UNPLANNED
from abm.settings.design import NEVER, Design
from meanfield.bridge import Array, measure_outcomes, warn

CLEARED = 1e-8


def replicate_outcomes(design: Design, keys: Array, records: Array, unplanned: Array, mark: float) -> dict[str, Array]:
    """`mark` is the attack rate at which an outbreak has taken off."""
    catalog, discoveries = design.solution.catalog, design.equilibrium.scenario.contacts.discoveries
    outcomes = measure_outcomes(catalog, records)
    ever_infected = catalog.read("ever_infected", records)
    outcomes["takeoff_period"] = crossing_period(ever_infected, mark)
    outcomes["market_miss"] = catalog.read("market_miss", records).max(axis=1)
    if design.rule == "markov":
        outcomes["unplanned_periods"] = unplanned
    if discoveries:
        for name, periods in zip(("treatment_period", "vaccine_period"), design.discovery_periods(keys), strict=True):
            outcomes[name] = np.where(periods == NEVER, np.nan, periods)
    if catalog.has_trigger:
        outcomes["first_firing"] = first_period(catalog.read("trigger", records) > 0)
    is_over = catalog.read("carriers", records) == 0
    outcomes["eliminated"], outcomes["elimination_period"] = is_over.any(axis=1), first_period(is_over)
    outcomes["died_out"] = is_over[:, -1] & np.isnan(outcomes["takeoff_period"])
    return outcomes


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
        warn(
            f"In {lost:,} of {len(outcomes):,} replicates a sector lost the workers it needs, so no prices could clear "
            "its market. From then on the survivors act as they would in the mean field; see the outcome market_miss."
        )
    if design.rule == "markov" and (strayed := int((outcomes["unplanned_periods"] > 0).sum())):
        warn(f"{strayed:,} of {len(outcomes):,} replicates {UNPLANNED} See the outcome unplanned_periods.")
    if "first_firing" in outcomes:
        if outcomes["first_firing"].isna().all():
            warn(f"The trigger never fires in any of {len(outcomes):,} replicates.")
        if stuck := int((outcomes["first_firing"] + outcomes["periods_in_force"] == design.horizon).sum()):
            warn(f"The trigger never lifts in {stuck:,} of {len(outcomes):,} replicates: it holds until the horizon.")
