"""From shares to whole people."""

import numpy as np

from meanfield import Equilibrium, InputError
from meanfield.bridge import (
    INFECTIOUS,
    SUSCEPTIBLE,
    Array,
    solution_of,
    warn,
)

NOTICEABLE = 0.05  # a relative change in the share of first cases


def apportion(total: int, weights: Array) -> Array:
    """Whole numbers in proportion to the weights that sum to `total`, by largest remainder."""
    quotas = total * (weights / weights.sum()) if total else np.zeros(len(weights))
    whole = np.floor(quotas).astype(np.int64)
    whole[np.argsort(whole - quotas, kind="stable")[: total - whole.sum()]] += 1
    return whole


def initial_counts(equilibrium: Equilibrium, agents: int, first_cases: int | None) -> Array:
    """(G, 5) people by group and state in period 0."""
    masses = solution_of(equilibrium).initial
    shares = masses.sum(axis=1)
    sizes = apportion(agents, shares)
    if not sizes.all():
        name = list(equilibrium.scenario.groups)[sizes.argmin()]
        raise InputError(
            f"{agents:,} agents are too few for {len(sizes)} groups: '{name}' would have nobody. "
            f"Use at least {int(np.ceil(1 / shares.min())):,} agents."
        )
    wanted = masses[:, INFECTIOUS].sum()
    cases = first_cases or max(1, round(wanted * agents))
    if first_cases is None and abs(cases / agents - wanted) > NOTICEABLE * wanted:
        warn(
            f"A population of {agents:,} starts with {cases} first case{'s' * (cases != 1)}, a "
            f"share of {cases / agents:.3g} where "
            f"the scenario has {wanted:.3g}. The mean field beside them starts from the same share."
        )
    counts = np.zeros(masses.shape, np.int64)
    weights = sizes * (masses[:, INFECTIOUS] / shares if wanted else 1.0)
    counts[:, INFECTIOUS] = apportion(cases, weights)
    if (counts[:, INFECTIOUS] > sizes).any():
        raise InputError(f"{cases:,} first cases do not fit among {agents:,} agents. Lower initial, or add agents.")
    for g, others in enumerate(masses.copy()):
        others[INFECTIOUS] = 0.0
        others[SUSCEPTIBLE] += not others.any()
        counts[g] += apportion(sizes[g] - counts[g, INFECTIOUS], others)
    return counts
