"""What people expect of policy: nothing before it is announced, and a trigger's levels only once it has fired."""

from dataclasses import dataclass

import numpy as np

from meanfield.model.layout import no_policy
from meanfield.numerics.policy import policy_by_period
from meanfield.scenario import Scenario
from meanfield.scenario.loading import announcement
from meanfield.support.arrays import Array

NATURE = ["imports", "imports_slope", "change", "change_slope"]  # people know these from the start


@dataclass(frozen=True, eq=False)
class News:
    announced: int
    unannounced: Array  # (H,) each: with no policy
    planned: Array  # the policy, from its announcement on

    def expected(self, t: int, until: Array | None = None, stop: int | None = None) -> Array:
        """In period t, for that period and the later ones before `stop`. Each watch is in force before its `until`."""
        policy = (self.unannounced if t < self.announced else self.planned)[t:stop].copy()
        if until is not None:
            policy["in_force"][:, : len(until)] = t + np.arange(len(policy))[:, None] < until
        return policy


def with_lasting_drift(policy: Array, drift: float) -> Array:
    """As expected by people who see this relative change in the contact rate. It is changed in place."""
    policy["change"] += (1 + policy["change"]) * drift
    policy["change_slope"] *= 1 + drift
    return policy


def news_of(scenario: Scenario, horizon: int | None = None) -> News:
    planned = policy_by_period(scenario, horizon)
    announced = announcement(scenario)
    unannounced = no_policy(len(planned))
    unannounced[NATURE] = planned[NATURE]
    planned[:announced] = unannounced[:announced]
    return News(announced, unannounced, planned)
