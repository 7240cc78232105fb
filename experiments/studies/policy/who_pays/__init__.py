"""Who pays, person by person, in one replicate."""

from abm.settings.options import Settings
from experiments.studies.policy.who_pays.compute import losses_in_replicate
from experiments.studies.policy.who_pays.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.support.checks import check_number, check_whole, named


@keeps_warnings
def who_pays(scenario: Scenario, settings: Settings, number: int, poverty_line: float | None) -> Study:
    with named("replicate"):
        number = check_whole(number, 0, 10**9)
    with named("poverty_line"):
        check_number(poverty_line or 0, 0)
    return describe(losses_in_replicate(scenario, settings, number, poverty_line))
