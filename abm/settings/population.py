"""From shares to whole people."""

import numpy as np

from meanfield import Equilibrium, InputError
from meanfield.bridge import (
    SUSCEPTIBLE,
    Array,
    Solution,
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
    """(G, S + 1) people by group and state in period 0."""
    solution = solution_of(equilibrium)
    masses = solution.initial
    shares = masses.sum(axis=1)
    sizes = apportion(agents, shares)
    if not sizes.all():
        name = list(equilibrium.scenario.groups)[sizes.argmin()]
        raise InputError(
            f"{agents:,} agents are too few for {len(sizes)} groups: '{name}' would have nobody. "
            f"Use at least {int(np.ceil(1 / shares.min())):,} agents."
        )
    is_first = first_case_states(solution)
    wanted = masses[:, is_first].sum()
    may_wait = solution.problem.policy["imports"].any()  # an outbreak can then start without a first case
    cases = first_cases or max(0 if may_wait else 1, round(wanted * agents))
    if first_cases is None and abs(cases / agents - wanted) > NOTICEABLE * wanted:
        warn(
            f"A population of {agents:,} starts with {cases} first case{'s' * (cases != 1)}, a share of "
            f"{cases / agents:.3g} where the scenario has {wanted:.3g}. The mean field beside them starts from the "
            "same share."
        )
    course = solution.catalog.course
    weights = (
        masses / shares[:, None] * is_first if wanted else np.array([name == course.onset for name in course.names])
    )
    weights = sizes[:, None] * weights
    counts = apportion(cases, weights.ravel()).reshape(masses.shape)
    if (counts.sum(axis=1) > sizes).any():
        raise InputError(f"{cases:,} first cases do not fit among {agents:,} agents. Lower initial, or add agents.")
    for g, others in enumerate(masses * ~is_first):
        others[SUSCEPTIBLE] += not others.any()
        counts[g] += apportion(sizes[g] - counts[g].sum(), others)
    return counts


def first_case_states(solution: Solution) -> Array:
    """(S + 1,): whether those who start in a state are among the first cases, whose number a run may set."""
    course = solution.catalog.course
    return np.isin(course.names, [course.onset, *course.carriers & course.ill])
