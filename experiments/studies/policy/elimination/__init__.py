"""Eliminate or mitigate? A finite population can end a disease, which the mean field's planner never considers."""

from collections.abc import Iterable
from typing import Unpack

from abm.settings.keywords import Options
from abm.settings.options import Settings
from experiments.studies.policy.elimination.compute import eliminate_or_mitigate
from experiments.studies.policy.elimination.report import describe
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@keeps_warnings
def elimination(
    scenario: Scenario, agents: Iterable[int], replicates: int, imports: Iterable[float], **options: Unpack[Options]
) -> Study:
    """Mitigation is the mean field's best path of the tax. Elimination is a tax that holds while anybody is a carrier.

    It fires above half the first cases' share. Its level is chosen on other draws, and under feedback, which is quick.
    """
    sizes = whole_numbers("agents", agents)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    return describe(eliminate_or_mitigate(scenario, settings, sizes, imports))
