"""A search for the best values of some keys, and a trial of what it finds on fresh draws."""

from dataclasses import dataclass, replace

import pandas as pd

from abm.settings.options import Settings
from abm.settings.seeds import independent_seed
from experiments.studies.policy.search.descent import search_among_agents, search_in_mean_field, warn_of_failures
from experiments.studies.policy.search.free_measures import warn_if_free
from experiments.studies.policy.search.goal import BROKEN, UNSOLVABLE, Goal
from experiments.studies.policy.search.space import Choice, Space
from meanfield import SolveError
from meanfield.support.errors import quietly, warn


@dataclass(frozen=True)
class BestKeys:
    """The policies are "given", which is the scenario as it is, "best" and, among agents, the "meanfield"'s best."""

    space: Space
    goal: Goal
    fresh: Settings | None  # those that the runs have, which are the search's but for the seed
    seed: int | None  # the search's
    choices: dict[str, Choice | None]  # by policy
    feasible: bool  # whether the best met the limits in the search
    trials: pd.DataFrame  # each choice that was tried, and its loss
    runs: dict[str, pd.DataFrame]  # by policy, its outcomes

    @property
    def best(self) -> Choice:
        choice = self.choices["best"]
        assert choice is not None
        return choice


def fresh_draws(settings: Settings | None) -> Settings | None:
    """The winner owes part of its lead to the draws that it was chosen on, so it is judged on others."""
    return settings and replace(settings, progress=False, seed=independent_seed(settings.seed, 1))


def best_keys(space: Space, goal: Goal, settings: Settings | None, evaluations: int, progress: bool | None) -> BestKeys:
    choices: dict[str, Choice | None] = {"given": None}
    if settings is None:
        found = search_in_mean_field(space, goal, evaluations, progress)
    else:
        in_mean_field, found = search_among_agents(space, goal, settings, evaluations)
        if in_mean_field and in_mean_field.losses[in_mean_field.best] < UNSOLVABLE:
            choices["meanfield"] = in_mean_field.best
    losses = {choice: loss for choice, loss in found.losses.items() if choice is not None}
    if losses[found.best] == UNSOLVABLE:
        raise SolveError(f"None of the {len(losses)} policies tried gave {goal.outcome} a value. Narrow the ranges.")
    warn_of_failures(list(losses.values()).count(UNSOLVABLE), len(losses))

    fresh = fresh_draws(settings)
    with quietly():  # the warnings that matter are the best one's
        runs = {name: goal.outcomes_of(space.with_choice(choice), fresh) for name, choice in choices.items()}
    best = space.with_choice(found.best)
    runs["best"] = goal.outcomes_of(best, fresh)
    feasible = losses[found.best] < BROKEN
    if not feasible:
        warn("No policy tried meets the limits.")
    else:
        warn_if_free([best], space.keys)
        if goal.excess(runs["best"]):
            warn("The best policy met the limits in the search, but not on fresh draws. Use more replicates.")
    trials = pd.DataFrame([space.by_key(choice) | {"loss": loss} for choice, loss in losses.items()])
    seed = settings.seed if settings else None
    return BestKeys(space, goal, fresh, seed, choices | {"best": found.best}, feasible, trials, runs)
