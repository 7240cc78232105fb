"""The search for a trigger's threshold, level and length, whatever it is that judges them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from meanfield import Scenario, SirmacroError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

HIGHEST = {"consumption_tax": 3.0, "onsite_restriction": 0.9}
SHORTEST_DAYS, LONGEST_DAYS = 28, 728
UNSOLVABLE = 10.0  # a loss worse than any policy's


class Choice(NamedTuple):
    above: float
    level: float
    periods: int


@dataclass(frozen=True)
class Space:
    """The unit cube that the optimisers search: the threshold's log, the level's root and the length's log."""

    scenario: Scenario
    instrument: str
    lowest: float  # thresholds
    highest: float

    def choice_at(self, point: Array) -> Choice:
        above, level, length = np.clip(point, 0, 1).tolist()
        days = SHORTEST_DAYS * (LONGEST_DAYS / SHORTEST_DAYS) ** length
        return Choice(
            float(f"{self.lowest * (self.highest / self.lowest) ** above:.3g}"),
            float(f"{HIGHEST[self.instrument] * level**2:.3g}"),
            round(days / self.scenario.period_days),
        )

    def with_choice(self, choice: Choice | None) -> Scenario:
        """The scenario's own trigger gives the series to watch and any `renew_above`."""
        own = self.scenario.to_dict().get("policy", {}).get("trigger", {})
        kept = {key: own[key] for key in ("on", "renew_above", "transfer") if key in own}
        if choice is None:  # one that never fires, because a transfer's recipients may be named for it alone
            return self.scenario.replace({"policy.trigger": kept | {"above": 1e9, "periods": 1, self.instrument: 0}})
        trigger = {"above": choice.above, "periods": choice.periods, self.instrument: choice.level}
        return self.scenario.replace({"policy.trigger": kept | trigger})


class Found(NamedTuple):
    choice: Choice | None  # None where no trigger beats having none
    point: Array  # of the best trigger
    losses: dict[Choice | None, float]


def search(
    space: Space,
    loss_of: Callable[[Scenario], float],
    budget: int,
    tick: Callable[[int], None],
    near: Sequence[Found] = (),
) -> Found:
    """DIRECT over the whole cube for half the budget, or else the points of searches `near` this one; then Nelder-Mead.

    Neither needs a gradient, of which there is none: the loss jumps wherever a firing moves by a period.
    """
    losses: dict[Choice | None, float] = {}
    points: dict[Choice | None, Array | None] = {}

    def loss(point: Array | None) -> float:
        choice = None if point is None else space.choice_at(point)
        if choice not in losses:
            if len(losses) >= budget:
                return UNSOLVABLE
            try:
                losses[choice] = loss_of(space.with_choice(choice))
            except SirmacroError:
                if choice is None:
                    raise
                losses[choice] = UNSOLVABLE
            points[choice] = None if point is None else np.clip(point, 0, 1)
            tick(1)
        return losses[choice]

    def best_point() -> Array:
        return np.array(points[min(filter(None, losses), key=losses.__getitem__)])

    with quietly():  # the warnings are about trials, which nobody will see
        loss(None)
        for found in near:
            loss(found.point)
        if not near:
            optimize.direct(loss, [(0.0, 1.0)] * 3, maxfun=budget // 2)
        start = best_point()
        simplex = [start, *(start + np.diag(np.where(start > 0.5, -1, 1)) * (0.05 if near else 0.12))]
        options = {
            "initial_simplex": simplex,
            "maxfev": 2 * (budget - len(losses)) + 4,
            "xatol": 2e-3,
            "fatol": math.inf,
        }
        optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    tick(budget - len(losses))
    return Found(min(losses, key=losses.__getitem__), best_point(), losses)
