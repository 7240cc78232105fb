"""Who bears a lockdown that is weakly enforced in the informal sector, and what transfers change."""

from abm.settings.options import Settings
from experiments.studies.policy.lockdown.compute import burden_of_lockdown
from experiments.studies.policy.lockdown.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def lockdown_burden(scenario: Scenario, settings: Settings) -> Study:
    """Each policy less no policy, by group: the mean field, and the paired 5% to 95% among the agents."""
    return describe(burden_of_lockdown(scenario, settings.with_at_least(2)))
