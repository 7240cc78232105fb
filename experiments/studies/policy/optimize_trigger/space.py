"""A trigger's threshold, level and length, as a space to search."""

from dataclasses import dataclass

from experiments.studies.policy.search.space import Axis, Choice, Space
from meanfield import Scenario
from meanfield.scenario.policy.lockdown import LOCKDOWN, lockdown_table

HIGHEST = {"consumption_tax": 3.0, "onsite_restriction": 0.9, "closure": 0.9}
SHORTEST_DAYS = 28
LONGEST_DAYS = 728
NEVER_REACHED = 1e9  # a threshold


def with_trigger(scenario: Scenario, instrument: str, choice: Choice | None) -> Scenario:
    """The scenario's own trigger gives what is not searched, such as the series to watch."""
    # None is one that never fires, because a transfer's recipients may be named for it alone.
    above, level, periods = choice or (NEVER_REACHED, 0, 1)
    law = {"above": above, "periods": periods}
    if instrument == "closure":
        measure = lockdown_table(scenario)
        return scenario.replace({LOCKDOWN: measure | {"level": level, "when": measure.get("when", {}) | law}})
    own = scenario.to_dict().get("policy", {}).get("trigger", {})
    kept = {key: own[key] for key in ("on", "renew_above", "transfer") if key in own}
    return scenario.replace({"policy.trigger": kept | law | {instrument: level}})


@dataclass(frozen=True)
class TriggerSpace(Space):
    instrument: str
    watched: str  # the series that the threshold is of

    def with_choice(self, choice: Choice | None) -> Scenario:
        return with_trigger(self.scenario, self.instrument, choice)


def trigger_space(scenario: Scenario, instrument: str, watched: str, lowest: float, highest: float) -> TriggerSpace:
    """With thresholds from `lowest` to `highest`."""
    days = scenario.period_days
    axes = (
        Axis("above", lowest, highest, "log"),
        Axis("level", 0.0, HIGHEST[instrument], "square"),
        Axis("periods", SHORTEST_DAYS / days, LONGEST_DAYS / days, "log", whole=True),
    )
    return TriggerSpace(scenario, axes, instrument, watched)
