"""What a study of sensitivity refuses before it starts its many solves."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.studies.shared.points import MOST_POINTS
from meanfield import InputError, Scenario, solve
from meanfield.support.checks import check_number, check_whole, named
from meanfield.support.errors import require_choice

FEWEST_SAMPLES = 8
NOT_SIMULATED = ("welfare", "max_residual", "r0", "reproduction_number")  # only the mean field has these


def require_salib() -> None:
    try:
        import SALib.analyze.sobol
        import SALib.sample.sobol  # noqa: F401
    except ImportError:
        raise InputError(
            'Sensitivity needs SALib. Install the extra: pip install ".[sensitivity]" in the checkout.'
        ) from None


def check_ranges(scenario: Scenario, ranges: Mapping[str, Sequence[float]], samples: int) -> None:
    """The ranges, and the number of samples to draw from them."""
    if not ranges:
        raise InputError("Give at least one range, like disease.fatality=0.002:0.01.")
    with named("samples"):
        solves_per_sample = len(ranges) + 2
        whole = check_whole(samples, FEWEST_SAMPLES, MOST_POINTS // solves_per_sample)
        is_power_of_two = whole.bit_count() == 1
        if not is_power_of_two:
            raise ValueError(f"is {samples}. A Sobol sequence needs a power of 2, like 256 or 1024.")
    for key, ends in ranges.items():
        with named(f"The range of {key}"):
            if len(ends) != 2 or check_number(ends[0], -np.inf) >= check_number(ends[1], -np.inf):
                raise ValueError(f"is {ends}. Give a low end and a higher one.")
        for end in ends:
            scenario.replace({key: end})  # refuses an unknown key, or a value that it cannot take


def check_outcomes(scenario: Scenario, outcomes: Sequence[str]) -> None:
    known = [name for name in solve(scenario).summary if name not in NOT_SIMULATED]
    for name in outcomes:
        require_choice("outcome", name, known)
