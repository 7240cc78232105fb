"""Does a disease whose immunity wanes last? In a continuum it always does; in a town it can fade out between waves."""

from collections.abc import Iterable
from typing import Unpack

from abm.settings.keywords import Options
from abm.settings.options import Settings
from experiments.studies.chance.persistence.compute import measure_persistence
from experiments.studies.chance.persistence.report import describe
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def persistence(
    scenario: Scenario, agents: Iterable[int], replicates: int, immunity: Iterable[int], **options: Unpack[Options]
) -> Study:
    """The chance that somebody still carries the disease after five years without imports."""
    sizes = whole_numbers("agents", agents)
    immunity_days = whole_numbers("immunity", immunity)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    settings.engine_for(scenario)  # refuses an engine or a rule that cannot run it
    return describe(measure_persistence(scenario, settings, sizes, immunity_days))
