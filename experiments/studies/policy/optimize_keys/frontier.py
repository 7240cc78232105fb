"""The policies that none beats on both deaths and output lost.

Half the trials fill the space evenly. Each later one lies between two neighbours on the frontier so far, and a little
aside, with the wider gaps tried more often. Among agents the search runs under the feedback rule, which is quick, and
the policies shown are judged again under the rule, on fresh draws.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import qmc

from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.studies.policy.optimize_keys.compute import fresh_draws
from experiments.studies.policy.search.descent import warn_of_failures
from experiments.studies.policy.search.free_measures import warn_if_free
from experiments.studies.policy.search.goal import Goal
from experiments.studies.policy.search.space import Choice, Space
from meanfield import SirmacroError, SolveError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly, warn

COSTS = ("deaths", "output_loss")
MOST_SHOWN = 9
ASIDE = 0.1  # the sd of a step, as a share of the cube's side
TIE = 1e-9


class Trial(NamedTuple):
    choice: Choice
    point: Array
    outcomes: pd.DataFrame
    costs: Array  # the means of COSTS
    excess: float  # over the limits


@dataclass(frozen=True)
class Frontier:
    space: Space
    goal: Goal
    fresh: Settings | None
    seed: int | None  # the search's
    given: pd.DataFrame  # the outcomes of the scenario as it is
    shown: list[Trial]  # from the most deaths to the fewest; none if no policy meets the limits
    nearest: Trial  # to the limits
    trials: pd.DataFrame  # each choice that was tried, with its costs, and whether it is feasible


def unbeaten(trials: Sequence[Trial]) -> list[Trial]:
    """Among those within the limits, from the most deaths to the fewest. Of several that tie, one is kept."""
    front: list[Trial] = []
    for trial in sorted((trial for trial in trials if not trial.excess), key=lambda trial: tuple(trial.costs)):
        if not front or trial.costs[1] < front[-1].costs[1] - TIE:
            front.append(trial)
    return front[::-1]


def find_frontier(
    space: Space, goal: Goal, settings: Settings | None, evaluations: int, progress: bool | None
) -> Frontier:
    def judged(choice: Choice, point: Array, how: Settings | None) -> Trial:
        outcomes = goal.outcomes_of(space.with_choice(choice), how)
        return Trial(choice, point, outcomes, outcomes[list(COSTS)].mean().to_numpy(), goal.excess(outcomes))

    rough = settings and replace(settings, rule="feedback", replan_every=None, progress=False)
    fresh = fresh_draws(settings)
    with quietly():  # the warnings are about trials
        trials, failed = _explore(space, lambda choice, point: judged(choice, point, rough), evaluations, progress)
        given = goal.outcomes_of(space.scenario, fresh)
    if not trials:
        raise SolveError(f"None of the {failed} policies tried could be solved. Narrow the ranges.")
    warn_of_failures(failed, failed + len(trials))

    chosen = _evenly_apart(unbeaten(trials)) or [min(trials, key=lambda trial: trial.excess)]
    with quietly():
        again = [judged(trial.choice, trial.point, fresh) for trial in chosen[:-1]]
    again.append(judged(chosen[-1].choice, chosen[-1].point, fresh))  # the warnings of the strictest stand for all
    shown = unbeaten(again)
    if not shown:
        warn("No policy tried meets the limits, so there is no frontier.")
    warn_if_free((space.with_choice(trial.choice) for trial in shown), space.keys)
    rows = [
        space.by_key(trial.choice) | dict(zip(COSTS, trial.costs, strict=True)) | {"feasible": not trial.excess}
        for trial in trials
    ]
    nearest = min(again, key=lambda trial: trial.excess)
    return Frontier(space, goal, fresh, settings.seed if settings else None, given, shown, nearest, pd.DataFrame(rows))


def _explore(
    space: Space, judge: Callable[[Choice, Array], Trial], budget: int, progress: bool | None
) -> tuple[list[Trial], int]:
    """The trials that could be solved, and how many could not."""
    trials: list[Trial] = []
    tried = set()
    with progress_bar("Policies tried", budget, progress) as tick:
        # Points of a few whole numbers repeat, so more are offered than are tried.
        for point in itertools.islice(_points(len(space.axes), budget // 2, trials), 20 * budget):
            choice = space.choice_at(point)
            if choice in tried:
                continue
            tried.add(choice)
            with contextlib.suppress(SirmacroError):
                trials.append(judge(choice, point))
            tick(1)
            if len(tried) == budget:
                break
        tick(budget - len(tried))
    return trials, len(tried) - len(trials)


def _points(dimensions: int, even: int, trials: list[Trial]) -> Iterator[Array]:
    """`trials` grows as the caller goes. The draws are fixed, so that a search can be repeated."""
    filling = qmc.Halton(dimensions, scramble=False)  # its first point is the lowest corner
    yield np.ones(dimensions)
    yield from filling.random(even)
    rng = np.random.default_rng(0)
    while True:
        if not trials:
            yield from filling.random(1)
            continue
        front = unbeaten(trials) or [min(trials, key=lambda trial: trial.excess)]
        point = front[0].point
        if len(front) > 1:
            gaps = np.diff(_distances_along(front))
            first = rng.choice(len(gaps), p=gaps / gaps.sum())
            way = rng.random()
            point = (1 - way) * front[first].point + way * front[first + 1].point
        yield np.clip(point + rng.normal(0, ASIDE, dimensions), 0, 1)


def _distances_along(front: Sequence[Trial]) -> Array:
    """From its first policy, with each cost in units of its range."""
    costs = np.array([trial.costs for trial in front])
    steps = np.diff(costs, axis=0) / np.maximum(np.ptp(costs, axis=0), TIE)
    return np.append(0.0, np.linalg.norm(steps, axis=1).cumsum())


def _evenly_apart(front: list[Trial]) -> list[Trial]:
    if len(front) <= MOST_SHOWN:
        return front
    along = _distances_along(front)
    nearest = [np.abs(along - wanted).argmin() for wanted in np.linspace(0, along[-1], MOST_SHOWN)]
    return [front[place] for place in dict.fromkeys(nearest)]
