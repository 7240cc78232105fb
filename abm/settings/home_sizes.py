"""From shares of homes to whole homes."""

import numpy as np

from meanfield import Scenario
from meanfield.bridge import cells_of, kin_of, mean_housemates
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

NOTICEABLE = 0.05  # a relative change in a person's mean number of housemates


def homes_by_size(scenario: Scenario, counts: Array) -> list[Array]:
    """For each set of cells in `kin_of`: how many homes of 1, 2, … people house its people, who are (G, S + 1)."""
    homes = scenario.contacts.homes
    assert homes
    cells = cells_of(scenario).cells
    return [_whole_homes(int(counts[kin].sum()), homes.sizes_of(cells[kin[0]].group)) for kin in kin_of(scenario)]


def _whole_homes(people: int, shares: tuple[float, ...]) -> Array:
    """From the largest size down, each takes its part of the people who are left. Any left at the end share one."""
    residents = np.array(shares) * np.arange(1, len(shares) + 1)
    homes = np.zeros(len(shares), np.int64)
    for place in np.flatnonzero(residents)[::-1]:
        size = place + 1
        homes[place] = min(round(people * residents[place] / residents[:size].sum() / size), people // size)
        people -= size * homes[place]
    if people:
        homes[people - 1] += 1
    return homes


def warn_if_homes_do_not_fit(scenario: Scenario, counts: Array) -> None:
    pairs = 0
    for homes in homes_by_size(scenario, counts):
        others = np.arange(len(homes))
        pairs += homes @ (others * (others + 1))
    housemates = pairs / counts.sum()
    wanted = mean_housemates(scenario)
    if abs(housemates / wanted - 1) > NOTICEABLE:
        warn(
            f"Among {counts.sum():,} agents a person has {housemates:.2f} housemates, where contacts.homes.sizes gives "
            f"{wanted:.2f}, since too few people are alike to fill such homes. Infection at home is off by as much. "
            "Add agents, or list more splits in contacts.homes.across."
        )
