"""The chance that a series passes a level, such as a hospital's capacity, and for how long."""

from collections.abc import Sequence
from typing import Unpack

from abm import Ensemble
from abm.settings.keywords import Options
from experiments.studies.policy.risk.compute import risk_in, risk_of_scenario
from experiments.studies.policy.risk.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def risk_of_passing(
    source: Scenario | Ensemble,
    name: str,
    above: Sequence[float],
    below: Sequence[float],
    agents: int,
    replicates: int,
    **options: Unpack[Options],
) -> Study:
    """`name` is the series. `agents`, `replicates` and `options` are for a Scenario; an Ensemble has its own."""
    if isinstance(source, Scenario):
        return describe(risk_of_scenario(source, name, above, below, agents, replicates, **options))
    return describe(risk_in(source, name, above, below))
