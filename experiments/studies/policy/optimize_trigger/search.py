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
SHORTEST_DAYS = 28
LONGEST_DAYS = 728
UNSOLVABLE = 10.0  # a loss worse than any policy's
NEVER_REACHED = 1e9  # a threshold

# Nelder-Mead's first steps and its tolerance, as shares of the cube's side.
STEP_AFTER_DIRECT = 0.12
STEP_FROM_NEAR = 0.05
TOLERANCE = 2e-3


class Choice(NamedTuple):
    above: float
    level: float
    periods: int


def with_trigger(scenario: Scenario, instrument: str, choice: Choice | None) -> Scenario:
    """The scenario's own trigger gives the series to watch, and any `renew_above` and `transfer`."""
    own = scenario.to_dict().get("policy", {}).get("trigger", {})
    kept = {key: own[key] for key in ("on", "renew_above", "transfer") if key in own}
    if choice is None:  # one that never fires, because a transfer's recipients may be named for it alone
        choice = Choice(above=NEVER_REACHED, level=0, periods=1)
    trigger = {"above": choice.above, "periods": choice.periods, instrument: choice.level}
    return scenario.replace({"policy.trigger": kept | trigger})


@dataclass(frozen=True)
class Space:
    """The unit cube that the optimisers search: the threshold's log, the level's root and the length's log."""

    scenario: Scenario
    instrument: str
    watched: str  # the series that the threshold is of
    lowest: float  # thresholds
    highest: float

    def choice_at(self, point: Array) -> Choice:
        """Rounded, so that points close together are one trial."""
        along_threshold, along_level, along_length = np.clip(point, 0, 1).tolist()
        above = self.lowest * (self.highest / self.lowest) ** along_threshold
        level = HIGHEST[self.instrument] * along_level**2
        days = SHORTEST_DAYS * (LONGEST_DAYS / SHORTEST_DAYS) ** along_length
        return Choice(_three_digits(above), _three_digits(level), round(days / self.scenario.period_days))

    def with_choice(self, choice: Choice | None) -> Scenario:
        return with_trigger(self.scenario, self.instrument, choice)


def _three_digits(value: float) -> float:
    return float(f"{value:.3g}")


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
    `budget` is the most calls of `loss_of`, and `tick` is told as it is used up.
    """
    losses: dict[Choice | None, float] = {}
    points: dict[Choice, Array] = {}

    def loss(point: Array) -> float:
        choice = space.choice_at(point)
        if choice in losses:
            return losses[choice]
        if len(losses) >= budget:
            return UNSOLVABLE
        try:
            losses[choice] = loss_of(space.with_choice(choice))
        except SirmacroError:
            losses[choice] = UNSOLVABLE
        points[choice] = np.clip(point, 0, 1)
        tick(1)
        return losses[choice]

    def best_point() -> Array:
        best = min(points, key=lambda choice: losses[choice])
        return points[best].copy()

    with quietly():  # the warnings are about trials, which nobody will see
        losses[None] = loss_of(space.with_choice(None))
        tick(1)
        if near:
            for found in near:
                loss(found.point)
            step = STEP_FROM_NEAR
        else:
            optimize.direct(loss, [(0.0, 1.0)] * 3, maxfun=budget // 2)
            step = STEP_AFTER_DIRECT
        _nelder_mead(loss, best_point(), step, trials_left=budget - len(losses))
    tick(budget - len(losses))
    return Found(min(losses, key=lambda choice: losses[choice]), best_point(), losses)


def _nelder_mead(loss: Callable[[Array], float], start: Array, step: float, trials_left: int) -> None:
    """Run for the trials that `loss` records."""
    inward = np.where(start > 0.5, -1, 1)
    options = {
        "initial_simplex": [start, *(start + np.diag(inward) * step)],
        "maxfev": 2 * trials_left + 4,  # more calls than trials, since a choice met before costs none
        "xatol": TOLERANCE,
        "fatol": math.inf,  # the loss jumps, so only the simplex's size says when to stop
    }
    optimize.minimize(loss, start, method="Nelder-Mead", options=options)
