"""From shares to whole people."""

import numpy as np

from abm.settings.options import Settings
from meanfield import InputError, Scenario
from meanfield.bridge import SUSCEPTIBLE, CourseTable, course_of, has_imports
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

NOTICEABLE = 0.05  # a relative change in the share of first cases


def apportion(total: int, weights: Array) -> Array:
    """Whole numbers in proportion to the weights that sum to `total`, by largest remainder."""
    quotas = total * (weights / weights.sum()) if total else np.zeros(len(weights))
    whole = np.floor(quotas).astype(np.int64)
    whole[np.argsort(whole - quotas, kind="stable")[: total - whole.sum()]] += 1
    return whole


def rounded_by_chance(sizes: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Each of the `sizes` (…) split into whole people (…, n), who are in proportion to the weights on average."""
    totals = np.cumsum(weights, axis=-1)
    ends = np.floor(sizes[..., None] * (totals / totals[..., -1:]) + rng.random(totals[..., -1:].shape))
    return np.diff(np.minimum(ends.astype(np.int64), sizes[..., None]), prepend=0)


def initial_counts(scenario: Scenario, settings: Settings, masses: Array) -> Array:
    """(G, S + 1) people by group and state in period 0."""
    agents = settings.agents
    first_cases = settings.initial
    course = course_of(scenario)
    shares = masses.sum(axis=1)
    sizes = apportion(agents, shares)
    if not sizes.all():
        name = list(scenario.groups)[sizes.argmin()]
        raise InputError(
            f"{agents:,} agents are too few for {len(sizes)} groups: '{name}' would have nobody. "
            f"Use at least {int(np.ceil(1 / shares.min())):,} agents."
        )
    is_first = first_case_states(course)
    wanted = masses[:, is_first].sum()
    fewest = 0 if has_imports(scenario) else 1  # an outbreak can then start without a first case
    cases = first_cases or max(fewest, round(wanted * agents))
    if first_cases is None and abs(cases / agents - wanted) > NOTICEABLE * wanted:
        noun = "case" if cases == 1 else "cases"
        warn(
            f"A population of {agents:,} starts with {cases} first {noun}, a share of "
            f"{cases / agents:.3g} where the scenario has {wanted:.3g}. The mean field that is shown with it starts "
            "from the same share."
        )
    if wanted:
        weights = np.where(is_first, masses / shares[:, None], 0.0)
    else:
        weights = np.array([name == course.onset for name in course.names])
    counts = apportion(cases, (sizes[:, None] * weights).ravel()).reshape(masses.shape)
    if (counts.sum(axis=1) > sizes).any():
        raise InputError(f"{cases:,} first cases do not fit among {agents:,} agents. Lower initial, or add agents.")
    for g, others in enumerate(np.where(is_first, 0.0, masses)):
        if not others.any():
            others[SUSCEPTIBLE] = 1.0
        counts[g] += apportion(sizes[g] - counts[g].sum(), others)
    return counts


def first_case_states(course: CourseTable) -> Array:
    """(S + 1,): whether those who start in a state are among the first cases, whose number a run may set."""
    return np.isin(course.names, [course.onset, *course.carriers & course.ill])
