"""What a study needs to run replicates from an Estimate in place of a scenario."""

from collections.abc import Mapping
from typing import Any

from abm.inference.posterior import PosteriorDesign
from abm.settings.options import Settings
from experiments.studies.shared.estimates.estimate import Estimate, stored_in
from experiments.studies.shared.estimates.stored import checked_design
from meanfield import InputError


class Usual(int):
    """A default number of agents, which gives way to an estimate's own."""


def design_of(estimate: Estimate, settings: Settings, measures_welfare: bool = True) -> PosteriorDesign:
    return checked_design(stored_in(estimate), settings, measures_welfare)


def own_options(estimate: Estimate, options: Mapping[str, Any]) -> dict[str, Any]:
    """With the estimate's engine and rule where none is named."""
    if options.get("each_period"):
        raise InputError(
            "each_period acts on individuals, and an estimate's past has only counts. Run its scenario instead."
        )
    rule = options.get("rule") or estimate.summary["rule"]
    return {"engine": "counts", **options, "rule": rule}


def check_population(estimate: Estimate, agents: int) -> None:
    """For results in persons, which take one population."""
    if "population" in stored_in(estimate).posterior.keys:
        raise InputError("This estimate varies the population, so it has no one size to run at. Use forecast.")
    own = estimate.summary["agents"]
    if not isinstance(agents, Usual) and agents != own:
        raise InputError(f"This estimate is for {own:,} people, and runs at that size. Drop agents.")
