"""A period's choices and chances as dictionaries by name, which is how the Mesa model reads them."""

from typing import NamedTuple

import numpy as np

from meanfield.bridge import Choices, Solution, mixing_factors, step_chances
from meanfield.support.arrays import Array

Table = dict[str, dict[str, dict[str, float]]]


def contacts_by_name(solution: Solution, choices: Choices) -> tuple[Table, Table]:
    """By state, cell and channel: the exposures of those at risk, and the emissions of the infectious."""
    catalog = solution.catalog
    exposures, emissions = solution.contacts_by_state(choices)

    def named(values: Array, wanted: set[str]) -> Table:
        return {
            state: {
                cell: dict(zip(catalog.channels, row, strict=True))
                for cell, row in zip(catalog.cells.names, rows, strict=True)
            }
            for state, rows in zip(catalog.course.living, values.swapaxes(0, 1).tolist(), strict=True)
            if state in wanted
        }

    return named(exposures, {"susceptible", *catalog.course.at_risk}), named(emissions, catalog.course.infectious)


def moves_by_name(solution: Solution, t: int, masses: Array) -> tuple[Table, Table]:
    """The chances of leaving a state, naturally and by policy's moves by chance: by cell, state and target."""
    course = solution.economy.course
    names = solution.catalog.course.names
    by_chance = solution.problem.policy[t : t + 1].copy()
    by_chance["moves"][:, : course.rationed] = 0.0
    (natural,), (by_policy,) = step_chances(course, by_chance, masses[None])
    naturally = Table()
    moved = Table()
    for g, cell in enumerate(solution.catalog.cells.names):
        naturally[cell] = {}
        moved[cell] = {}
        for s, state in enumerate(names[:-1]):
            dying = max(0.0, 1 - natural[g, s].sum())
            chances = [*natural[g, s].tolist(), dying]
            if chances[s] < 1 or course.states["ill"][g, s]:
                # Every later state is listed, so that a subclass can read its chance even where that is 0.
                targets = [r for r, chance in enumerate(chances) if r > s or (r < s and chance)]
                naturally[cell][state] = {names[r]: chances[r] for r in targets}
            if by_policy[g, s, s] < 1:
                chances = by_policy[g, s].tolist()
                moved[cell][state] = {names[r]: chance for r, chance in enumerate(chances) if chance and r != s}
    return naturally, moved


Venue = tuple[str, ...]  # a level of each split that a channel is mixed by


class Circles(NamedTuple):
    """Who meets whom on a channel with a mixing."""

    venue_of: dict[str, Venue]  # by cell
    factors: dict[Venue, dict[Venue, float]]  # M, for the people of one venue and those of another


def circles_by_channel(solution: Solution) -> dict[str, Circles]:
    cells = solution.catalog.cells
    by_channel = mixing_factors(solution.scenario, solution.catalog.cell_shares)
    circles = {}
    for channel, factors in zip(solution.catalog.channels, by_channel, strict=True):
        if not factors:
            continue
        venue_of = {cell.name: tuple(cell.levels.get(split, cell.group) for split in factors) for cell in cells}
        one_cell_of = {venue: g for g, venue in enumerate(venue_of.values())}
        product = np.ones((len(one_cell_of), len(one_cell_of)))
        for split, factor in factors.items():
            levels = cells.codes[split][list(one_cell_of.values())]
            product *= factor[np.ix_(levels, levels)]
        rows = (dict(zip(one_cell_of, row, strict=True)) for row in product.tolist())
        circles[channel] = Circles(venue_of, dict(zip(one_cell_of, rows, strict=True)))
    return circles
