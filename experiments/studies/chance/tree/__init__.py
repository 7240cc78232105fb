"""What one replicate's infection tree shows."""

from abm.settings.options import Settings
from experiments.studies.chance.tree.compute import trace_infections
from experiments.studies.chance.tree.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def infection_tree(scenario: Scenario, settings: Settings, number: int) -> Study:
    """Who infected whom in the replicate with this `number`, of the run that has these settings."""
    return describe(trace_infections(scenario, settings, number))
