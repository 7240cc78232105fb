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
    is_over = catalog.read("carriers", records[..., -1:])[:, 0] == 0
    outcomes["died_out"] = is_over & np.isnan(outcomes["takeoff_period"])
    return outcomes


def outcome_table(parts: Sequence[dict[str, Array]]) -> pd.DataFrame:
    """From the outcomes of consecutive chunks that start at replicate 0."""
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    return table.rename_axis("replicate")


def warn_about_replicates(design: Design, outcomes: pd.DataFrame) -> None:
    lost = int((outcomes["market_miss"] > CLEARED).sum())
    if lost and design.rule != "calendar":
        warn(
            f"In {lost:,} of {len(outcomes):,} replicates a sector lost the workers it needs, so no prices could clear "
            "its market. From then on the survivors play the mean field's choices; see the outcome market_miss."
        )
    if design.rule == "markov" and (strayed := int((outcomes["unplanned_periods"] > 0).sum())):
        warn(f"{strayed:,} of {len(outcomes):,} replicates {UNPLANNED} See the outcome unplanned_periods.")
