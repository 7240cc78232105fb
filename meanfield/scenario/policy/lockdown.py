"""The measure that a fit or a search sets when its instrument is the closure."""

from typing import Any

from meanfield.scenario.loading import Scenario
from meanfield.support.errors import InputError

NAME = "lockdown"
LOCKDOWN = f"policy.measures.{NAME}"


def lockdown_table(scenario: Scenario) -> dict[str, Any]:
    """The scenario's own; or else a closure of every sector, at a level of 0."""
    own = scenario.policy.measures.get(NAME)
    if own is None:
        return {"instrument": "closure", "where": ["work", "consumption"], "level": 0}
    if own.instrument != "closure":
        raise InputError(
            f"The closure that is sought is {LOCKDOWN}, which here is a {own.instrument}. Rename that one."
        )
    return scenario.to_dict()["policy"]["measures"][NAME]
