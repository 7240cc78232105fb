"""Where the mean field breaks: its error under each way in which individuals differ."""

from abm.settings.options import Settings
from experiments.studies.chance.departures.compute import measure_departures
from experiments.studies.chance.departures.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def departure_errors(scenario: Scenario, settings: Settings) -> Study:
    """Each departure alone, over all replicates. A discovery comes once a year on average unless the scenario says."""
    return describe(measure_departures(scenario, settings.with_at_least(2)))
