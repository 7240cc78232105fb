"""Does the simulation converge to the mean field, at the rate that theory says and without bias?"""

from collections.abc import Iterable
from typing import Unpack

from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings, fastest_engine
from experiments.studies.chance.converge.compute import default_sizes, measure_convergence
from experiments.studies.chance.converge.report import describe
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@spells_out_options(engine=None)
@keeps_warnings
def converge(
    scenario: Scenario,
    agents: Iterable[int] | None = None,
    replicates: int = 200,
    **options: Unpack[Options],
) -> Study:
    """The RMS error of the paths at each population size, its slope in logs, and the bias.

    A series passes if its slope is within 0.05 of −0.5, its whole 95% interval within 0.1, and it has no bias at the
    largest size. It fails on a bias, or on a slope further off than sampling error explains. Anything else is
    inconclusive, and `replicates_needed` says what would decide. By default the engine is the fastest that takes the
    scenario, at sizes with many first cases.
    """
    if agents is None:
        agents = default_sizes(scenario, options["engine"] or fastest_engine(scenario))
    sizes = whole_numbers("agents", agents, least=2)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(10)
    return describe(measure_convergence(scenario, settings, sizes))
