"""`solve`: an equilibrium as a study."""

from experiments.studies.basics.solve.compute import solved
from experiments.studies.basics.solve.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def solution(scenario: Scenario) -> Study:
    return describe(solved(scenario))
