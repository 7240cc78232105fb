"""Seeds that follow from a seed."""

import numpy as np


def independent_seed(seed: int, *parts: int) -> int:
    """For one point of a study, whose draws must not repeat another's."""
    return int(np.random.SeedSequence([seed, *parts]).generate_state(1, np.uint64)[0] >> np.uint64(1))
