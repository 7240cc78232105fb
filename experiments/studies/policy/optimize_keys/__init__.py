"""The best values of any keys, or the frontier between deaths and output, in the mean field or among agents."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from experiments.studies.policy.optimize_keys import frontier_report, report, words
from experiments.studies.policy.optimize_keys.compute import best_keys
from experiments.studies.policy.optimize_keys.frontier import find_frontier
from experiments.studies.policy.search.goal import WELFARE, Capacity, Goal
from experiments.studies.policy.search.space import space_of
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario
from meanfield.support.checks import check_number, check_whole, named

TRIALS_A_KEY = 40  # that are cheap: in the mean field, or for a frontier
TRIALS_UNDER_THE_RULE = 20


@spells_out_options(engine=None)
@keeps_warnings
def optimize_keys(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    agents: int | None = None,
    replicates: int = 200,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    capacity: float | None = None,
    capacity_of: str = "infected",
    max_risk: float = 0.05,
    poverty_line: float | None = None,
    frontier: bool = False,
    evaluations: int | None = None,
    **options: Unpack[Options],
) -> Study:
    """The values of the keys in `vary`, each with its (low, high), that are best: by default for welfare.

    Without `agents` the mean field judges. With them, all trials run on the same draws, and the figures reported come
    from fresh ones. The study's scenario has the best values.

    maximize, minimize: an outcome, like "deaths" or "welfare_change.informal_low".
    at_most, at_least: limits on the means of outcomes, like {"output_loss": 0.1}.
    capacity: a level that the series `capacity_of` may pass with a chance of at most `max_risk`.
    poverty_line: for the outcome "poverty_rise", as in `Equilibrium.poverty`.
    frontier: find instead the policies that none beats on both deaths and output lost.
    evaluations: how many policies to try.
    """
    if maximize and minimize:
        raise InputError("Give an outcome to maximize or one to minimize, not both. Put a limit on the other.")
    if frontier and (maximize or minimize):
        raise InputError("The frontier is of deaths and output lost. Drop the outcome to maximize or minimize.")
    space = space_of(scenario, vary)
    settings = None if agents is None else Settings(agents, replicates, **options).with_at_least(10)
    goal = Goal(
        outcome=maximize or minimize or WELFARE,
        is_maximized=not minimize,
        at_most=_bounds("at_most", at_most),
        at_least=_bounds("at_least", at_least),
        capacity=Capacity(capacity_of, capacity, max_risk),
        poverty_line=poverty_line,
    )
    if poverty_line is not None and "poverty_rise" not in goal.outcomes:
        raise InputError("The poverty line is for the outcome poverty_rise. Put a limit on that, or drop the line.")
    if evaluations is None:
        evaluations = TRIALS_UNDER_THE_RULE if settings and not frontier else TRIALS_A_KEY * len(space.axes)
    with named("evaluations"):
        evaluations = check_whole(evaluations, 5, 10**4)
    goal.check_for(scenario, settings)
    words.warn_of_percentages(goal)
    progress = options.get("progress")
    if frontier:
        return frontier_report.describe(find_frontier(space, goal, settings, evaluations, progress))
    return report.describe(best_keys(space, goal, settings, evaluations, progress))


def _bounds(argument: str, given: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(given or {}, Mapping):
        raise InputError(f'{argument} gives each outcome its limit, like {{"deaths": 0.002}}.')
    bounds = {}
    for name, bound in (given or {}).items():
        with named(f"The limit on {name}"):
            bounds[name] = check_number(bound, -math.inf)
    return bounds
