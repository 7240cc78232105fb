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
from experiments.studies.policy.search.goal import FAILED, Goal, Score
from experiments.studies.policy.search.space import Choice, Space
from meanfield import Scenario, SirmacroError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly, warn

CHEAPER = 4  # trials in each rough search, for one under the rule, whose every trial solves new plans

INSIDE = 1e-3  # of a limit

# The local searches' first steps and their tolerance, as shares of the cube's side.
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
        return search(space, functools.partial(_score, goal, None), evaluations, tick)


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
            in_mean_field = search(space, functools.partial(_score, goal, None), cheap_budget, tick)
        rough = search(space, functools.partial(_score, goal, replace(quiet, rule="feedback")), cheap_budget, tick)
        starts = [in_mean_field, rough] if in_mean_field else [rough]
        return in_mean_field, search(space, functools.partial(_score, goal, quiet), evaluations, tick, starts)


def _score(goal: Goal, settings: Settings | None, trial: Scenario) -> Score:
    return goal.score(goal.outcomes_of(trial, settings))


def warn_of_failures(failed: int, tried: int, noun: str = "policies") -> None:
    if failed:
        warn(f"{failed} of the {tried} {noun} tried could not be solved, and were passed over.")


def search(
    space: Space,
    judge: Callable[[Scenario], Score],
    budget: int,
    tick: Callable[[int], None],
    near: Sequence[Found] = (),
) -> Found:
    """DIRECT over the whole cube for half the budget, or else the points of searches `near` this one; then Nelder-Mead.

    Neither needs a gradient, of which there is none: the loss jumps wherever a firing moves by a period. Nelder-Mead
    stalls against a limit on an outcome, so there COBYLA goes before it. `budget` is the most calls of `judge`, and
    `tick` is told as it is used up.
    """
    scores: dict[Choice | None, Score] = {}
    points: dict[Choice, Array] = {}

    def score(point: Array) -> Score:
        choice = space.choice_at(point)
        if choice in scores:
            return scores[choice]
        if len(scores) >= budget:
            return FAILED
        try:
            scores[choice] = judge(space.with_choice(choice))
        except SirmacroError:
            scores[choice] = FAILED
        points[choice] = np.clip(point, 0, 1)
        tick(1)
        return scores[choice]

    def loss(point: Array) -> float:
        return score(point).loss

    def best_point() -> Array:
        best = min(points, key=lambda choice: scores[choice].loss)
        return points[best].copy()

    with quietly():  # the warnings are about trials, which nobody will see
        scores[None] = judge(space.with_choice(None))
        tick(1)
        if near:
            for found in near:
                loss(found.point)
            step = STEP_FROM_NEAR
        else:
            optimize.direct(loss, [(0.0, 1.0)] * len(space.axes), maxfun=budget // 2)
            step = STEP_AFTER_DIRECT
        if math.isfinite(scores[None].slack):
            _cobyla(score, best_point(), step, trials_left=budget - len(scores))
        _nelder_mead(loss, best_point(), step, trials_left=budget - len(scores))
    tick(budget - len(scores))
    return Found(best_point(), {choice: own.loss for choice, own in scores.items()})


def _cobyla(score: Callable[[Array], Score], start: Array, step: float, trials_left: int) -> None:
    """Run for the trials that `score` records. It aims a little inside the limit, since it ends to either side."""
    if trials_left < len(start) + 2:
        return
    unit = abs(score(start).unlimited_loss) or 1.0
    optimize.minimize(
        lambda point: score(point).unlimited_loss / unit,
        start,
        method="COBYLA",
        bounds=[(0.0, 1.0)] * len(start),
        constraints={"type": "ineq", "fun": lambda point: score(point).slack - INSIDE},
        options={"rhobeg": step, "tol": TOLERANCE, "maxiter": trials_left},
    )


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
