"""How outcomes vary with the population and the first cases, with theory beside each number."""

from collections.abc import Iterable
from typing import Unpack

from abm.settings.keywords import EngineOptions, spells_out_options
from abm.settings.options import Settings, fastest_engine
from experiments.studies.chance.variance.compute import default_sizes, measure_spread
from experiments.studies.chance.variance.report import describe
from experiments.studies.shared.sampling import whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.support.checks import check_number, named


@spells_out_options(engine=None)
@keeps_warnings
def variance(
    scenario: Scenario,
    agents: int | Iterable[int] | None = None,
    replicates: int = 1000,
    *,
    initial: int | Iterable[int] | None = None,
    within: float = 0.01,
    **options: Unpack[EngineOptions],
) -> Study:
    """Distributions of the outcomes at each population size and number of first cases (`initial`).

    It also gives the population at which each outcome is `within` that fraction of the mean field, 95% of the time.
    """
    with named("within"):
        within = check_number(within, 0, 1, "(]")
    if agents is None:
        agents = default_sizes(options["engine"] or fastest_engine(scenario))
    sizes = whole_numbers("agents", agents)
    settings = Settings(sizes[-1], replicates, **options).with_at_least(2)
    settings.engine_for(scenario)  # refuses an engine or a rule that cannot run it
    first_cases = None if initial is None else whole_numbers("initial", initial)
    return describe(measure_spread(scenario, settings, sizes, first_cases, within))
