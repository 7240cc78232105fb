"""The search for the point of least loss, whatever it is that judges them."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.studies.policy.search.goal import Goal
from experiments.studies.policy.search.space import Choice, Space
from meanfield import Scenario, SirmacroError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly, warn

CHEAPER = 4  # trials in each rough search, for one under the rule, whose every trial solves new plans
UNSOLVABLE = 10.0  # a loss worse than any policy's

# Nelder-Mead's first steps and its tolerance, as shares of the cube's side.
STEP_AFTER_DIRECT = 0.12
STEP_FROM_NEAR = 0.05
TOLERANCE = 2e-3


class Found(NamedTuple):
    point: Array  # of the best choice
    losses: dict[Choice | None, float]  # None is what they are set against

    @property
    def best(self) -> Choice:
        return min((choice for choice in self.losses if choice is not None), key=self.losses.__getitem__)


def search_in_mean_field(space: Space, goal: Goal, evaluations: int, progress: bool | None) -> Found:
    with progress_bar("Policies tried", evaluations, progress) as tick:
        return search(space, functools.partial(_loss, goal, None), evaluations, tick)


def search_among_agents(space: Space, goal: Goal, settings: Settings, evaluations: int) -> tuple[Found | None, Found]:
    """What is best in the mean field, if that has the goal's outcomes, and among the agents.

    Cheap searches, there and under the feedback rule, show the costly one where to start.
    """
    quiet = replace(settings, progress=False)
    cheap_budget = CHEAPER * evaluations
    has_mean_field = goal.is_of_mean_field(space.with_choice(None))
    in_mean_field = None
    with progress_bar("Policies tried", (1 + has_mean_field) * cheap_budget + evaluations, settings.progress) as tick:
        if has_mean_field:
            in_mean_field = search(space, functools.partial(_loss, goal, None), cheap_budget, tick)
        rough = search(space, functools.partial(_loss, goal, replace(quiet, rule="feedback")), cheap_budget, tick)
        starts = [in_mean_field, rough] if in_mean_field else [rough]
        return in_mean_field, search(space, functools.partial(_loss, goal, quiet), evaluations, tick, starts)


def _loss(goal: Goal, settings: Settings | None, trial: Scenario) -> float:
    loss = goal.loss(goal.outcomes_of(trial, settings))
    return UNSOLVABLE if math.isnan(loss) else loss


def warn_of_failures(failed: int, tried: int, noun: str = "policies") -> None:
    if failed:
        warn(f"{failed} of the {tried} {noun} tried could not be solved, and were passed over.")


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
            optimize.direct(loss, [(0.0, 1.0)] * len(space.axes), maxfun=budget // 2)
            step = STEP_AFTER_DIRECT
        _nelder_mead(loss, best_point(), step, trials_left=budget - len(losses))
    tick(budget - len(losses))
    return Found(best_point(), losses)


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
