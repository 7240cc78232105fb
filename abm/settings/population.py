"""From shares to whole people."""

import numpy as np

from abm.settings.options import Settings
from meanfield import InputError, Scenario
from meanfield.bridge import GROUP, SUSCEPTIBLE, Cells, CourseTable, cells_of, course_of, has_imports
from meanfield.support.arrays import Array
from meanfield.support.display import plural
from meanfield.support.errors import warn

NOTICEABLE = 0.05  # a relative change in the share of first cases


def apportion(total: int, weights: Array) -> Array:
    """Whole numbers in proportion to the weights that sum to `total`, by largest remainder."""
    quotas = total * (weights / weights.sum()) if total else np.zeros(len(weights))
    whole = np.floor(quotas).astype(np.int64)
    whole[np.argsort(whole - quotas, kind="stable")[: total - whole.sum()]] += 1
    return whole


def apportion_jointly(totals: Array, weights: Array, blocks: Array, margins: list[Array]) -> Array:
    """`apportion` within each block, where `blocks` and each of the `margins` give every entry a number.

    An entry is its quota, rounded down or up. Those are rounded up whose margins lack the most. By remainders alone, a
    thousand people in 1,600 cells would all be of the commonest age.
    """
    sums = np.bincount(blocks, weights)
    quotas = totals[blocks] * (weights / np.where(sums > 0, sums, 1.0)[blocks])
    whole = np.floor(quotas).astype(np.int64)
    left = totals.copy()
    np.subtract.at(left, blocks, whole)
    remainders = quotas - whole
    lacking = [np.bincount(margin, remainders) for margin in margins]
    can_rise = weights > 0
    for _ in range(left.sum()):
        need = remainders + sum(lack[margin] for lack, margin in zip(lacking, margins, strict=True))
        need[remainders == 0] = -len(need)  # only the rounding of a float leaves a person over for one of these
        entry = np.where(can_rise & (left[blocks] > 0), need, -np.inf).argmax()
        whole[entry] += 1
        can_rise[entry] = False
        left[blocks[entry]] -= 1
        for lack, margin in zip(lacking, margins, strict=True):
            lack[margin[entry]] -= 1
    return whole


def rounded_by_chance(sizes: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Each of the `sizes` (…) split into whole people (…, n), who are in proportion to the weights on average."""
    totals = np.cumsum(weights, axis=-1)
    ends = np.floor(sizes[..., None] * (totals / totals[..., -1:]) + rng.random(totals[..., -1:].shape))
    return np.diff(np.minimum(ends.astype(np.int64), sizes[..., None]), prepend=0)


def initial_counts(scenario: Scenario, settings: Settings, masses: Array) -> Array:
    """(G, S + 1) people by cell and state in period 0."""
    agents = settings.agents
    first_cases = settings.initial
    course = course_of(scenario)
    cells = cells_of(scenario)
    shares = masses.sum(axis=1)
    sizes = _cell_sizes(cells, agents, shares)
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
        weights = np.where(is_first, masses / np.where(shares > 0, shares, 1.0)[:, None], 0.0)
    else:
        weights = np.array([name == course.onset for name in course.names])
    counts = _first_cases(cells, cases, sizes[:, None] * weights)
    if (counts.sum(axis=1) > sizes).any():
        where = " where the scenario puts them," if cells.splits else ""
        raise InputError(
            f"{cases:,} first cases do not fit{where} among {agents:,} agents. Lower initial, or add agents."
        )
    others = np.where(is_first, 0.0, masses)
    others[~others.any(axis=1), SUSCEPTIBLE] = 1.0
    left = sizes - counts.sum(axis=1)
    if not cells.splits:
        return counts + list(map(apportion, left, others))
    cell, state = np.indices(others.shape).reshape(2, -1)
    return counts + apportion_jointly(left, others.ravel(), cell, [state]).reshape(others.shape)


def _cell_sizes(cells: Cells, agents: int, shares: Array) -> Array:
    """A cell may have nobody. A group may not, nor may it lack the workers whom its markets and dependants need."""
    groups, *levels = cells.codes.values()
    sizes = apportion_jointly(apportion(agents, cells.by_level(GROUP, shares)), shares, groups, levels)
    works = np.array([bool(cell.jobs) for cell in cells])
    is_needed = works | (cells.by_level(GROUP, works) == 0)[groups]
    needed = cells.by_level(GROUP, sizes * is_needed)
    if not needed.all():
        name = cells.levels[GROUP][needed.argmin()]
        nobody = "nobody who works" if cells.by_level(GROUP, sizes).all() else "nobody"
        largest = min(
            (cells.shares * is_needed)[members].max() for members in map(cells.parts.get, cells.levels[GROUP])
        )
        raise InputError(
            f"{agents:,} agents are too few for {plural(len(needed), 'group')}: '{name}' would have {nobody}. "
            f"Use at least {int(np.ceil((2 if cells.splits else 1) / largest)):,} agents."
        )
    return sizes


def _first_cases(cells: Cells, cases: int, weights: Array) -> Array:
    """(G, S + 1), in proportion to such weights."""
    if cases and not weights.any():
        raise InputError(
            "Among so few agents, nobody is in the levels whose disease.initial_share is above 0, so the first cases "
            "have no place. Add agents, or put the first cases in a larger level."
        )
    if not cells.splits:
        return apportion(cases, weights.ravel()).reshape(weights.shape)
    cell, state = np.indices(weights.shape).reshape(2, -1)
    margins = [state, *(codes[cell] for codes in cells.codes.values())]
    return apportion_jointly(np.array([cases]), weights.ravel(), np.zeros_like(cell), margins).reshape(weights.shape)


def first_case_states(course: CourseTable) -> Array:
    """(S + 1,): whether those who start in a state are among the first cases, whose number a run may set."""
    return np.isin(course.names, [course.onset, *course.carriers & course.ill])
