"""The trigger that is best for a finite population, beside the one that is best for the mean field."""

from typing import Unpack

from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from experiments.studies.policy.optimize_trigger.compute import best_trigger
from experiments.studies.policy.optimize_trigger.report import describe
from experiments.studies.policy.optimize_trigger.space import HIGHEST
from experiments.studies.policy.search.goal import Capacity
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import require_choice


@spells_out_options(engine=None)
@keeps_warnings
def optimize_trigger(
    scenario: Scenario,
    agents: int = 100_000,
    replicates: int = 200,
    *,
    instrument: str = "consumption_tax",
    capacity: float | None = None,
    capacity_of: str = "infected",
    max_risk: float = 0.05,
    evaluations: int = 20,
    **options: Unpack[Options],
) -> Study:
    """The threshold, level and length that maximise expected welfare among so many people.

    With a `capacity`, the chance that the series `capacity_of` passes it may be at most `max_risk`. Every trial runs on
    the same draws, and the figures reported come from fresh ones. The study's scenario has the best trigger.
    """
    require_choice("instrument", instrument, HIGHEST)
    with named("evaluations"):
        evaluations = check_whole(evaluations, 5, 10**4)
    limit = Capacity(capacity_of, capacity, max_risk)
    settings = Settings(agents, replicates, **options).with_at_least(10)
    return describe(best_trigger(scenario, settings, instrument, limit, evaluations))
