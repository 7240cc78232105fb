"""Which parameters an outcome's variance comes from, and how much of it is chance instead."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Unpack

from abm.settings.keywords import Options, spells_out_options
from abm.settings.options import Settings
from experiments.studies.chance.sensitivity.checks import check_outcomes, check_ranges, require_salib
from experiments.studies.chance.sensitivity.compute import OUTCOMES, measure_sensitivity
from experiments.studies.chance.sensitivity.report import describe
from experiments.studies.shared.sampling import at_sizes, whole_numbers
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario


@spells_out_options(engine=None)
@keeps_warnings
def sensitivity(
    scenario: Scenario,
    ranges: Mapping[str, Sequence[float]],
    agents: int | Iterable[int] = (10**4, 10**5, 10**6),
    replicates: int = 50,
    *,
    samples: int = 256,
    outcomes: Sequence[str] = OUTCOMES,
    _checkpoint: Callable[[], Path] | None = None,
    **options: Unpack[Options],
) -> Study:
    """Sobol indices of the mean field, with each key uniform on its (low, high), from samples × (keys + 2) solves.

    Then, at each size in `agents`, the first 64 parameter draws are simulated: the variance between their means is
    the parameters', and the mean variance within them is chance.
    """
    require_salib()
    sizes = whole_numbers("agents", agents, least=0)
    settings = Settings(max(sizes, default=Settings.agents), replicates, **options).with_at_least(2)
    settings.engine_for(scenario)  # refuses an engine or a rule that cannot run it
    at_sizes(settings, sizes)  # refuses more first cases than a size has people
    check_ranges(scenario, ranges, samples)
    check_outcomes(scenario, outcomes)
    return describe(measure_sensitivity(scenario, ranges, settings, sizes, int(samples), outcomes, _checkpoint))
