"""`optimize`: the best path of an instrument in the mean field."""

from experiments.studies.policy.optimize.compute import best_policy
from experiments.studies.policy.optimize.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def optimal_policy(scenario: Scenario, instrument: str, form: str) -> Study:
    return describe(best_policy(scenario, instrument, form))
