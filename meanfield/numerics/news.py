"""What people expect of policy: nothing before it is announced, and a trigger's levels only once it has fired."""

from dataclasses import dataclass

from meanfield.model.layout import no_policy
from meanfield.numerics.economy import policy_by_period
from meanfield.scenario import Scenario
from meanfield.support.arrays import Array

NATURE = ["imports", "imports_slope", "change", "change_slope"]  # people know these from the start
NEVER_FIRED = -1


@dataclass(frozen=True, eq=False)
class News:
    announced: int
    unannounced: Array  # (H,) each: with no policy
    planned: Array  # the policy, from its announcement on
    triggered: Array  # the same, were the trigger always in force

    def expected(self, t: int, until: int = NEVER_FIRED, stop: int | None = None) -> Array:
        """In period t, for that period and the later ones before `stop`. The trigger is in force before `until`."""
        policy = (self.unannounced if t < self.announced else self.planned)[t:stop].copy()
        policy[: max(0, until - t)] = self.triggered[t : max(t, until)]
        return policy


def announcement(scenario: Scenario) -> int:
    return max(0, scenario.calendar.period_of(scenario.policy.announced or 0))


def news_of(scenario: Scenario, horizon: int | None = None) -> News:
    planned = policy_by_period(scenario, horizon)
    announced = announcement(scenario)
    trigger = scenario.policy.trigger
    unannounced = no_policy(len(planned))
    unannounced[NATURE] = planned[NATURE]
    planned[:announced] = unannounced[:announced]
    triggered = planned.copy()
    if trigger:
        triggered["tax_floor"] = trigger.consumption_tax
        triggered["restriction_floor"] = trigger.onsite_restriction
        triggered["transfer_floor"] = trigger.transfer
    return News(announced, unannounced, planned, triggered)
