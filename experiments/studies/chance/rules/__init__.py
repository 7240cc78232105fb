"""How far each decision rule is from the yardstick: people who solve the equilibrium again in every period."""

from collections.abc import Iterable
from typing import Unpack

from abm.settings.keywords import Options
from abm.settings.options import Settings
from experiments.studies.chance.rules.compute import measure_distances
from experiments.studies.chance.rules.report import describe
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def rule_distances(scenario: Scenario, agents: Iterable[int], replicates: int, **options: Unpack[Options]) -> Study:
    """The same people with the same luck under each rule. Only replicates that take off under the yardstick count."""
    sizes = whole_numbers("agents", agents)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    return describe(measure_distances(scenario, settings, sizes))
