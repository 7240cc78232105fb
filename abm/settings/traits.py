"""How individuals differ under `[contacts]`: susceptibility and workplaces, for the agents and mesa engines."""

import itertools
from typing import NamedTuple

import numpy as np

from abm.kernels.pools import LARGEST_CELL
from meanfield import Scenario
from meanfield.bridge import SUSCEPTIBLE, channel_names
from meanfield.support.arrays import Array

NONE = -1
DEALT_AT_ONCE = 2048  # workplaces; more would claim fresh memory, which is slow
MOST_WORKERS = 10**9 - 1  # NumPy's hypergeometric draw


class Workplaces(NamedTuple):
    of_person: Array  # (most workplaces a person has, N)
    row: Array  # (G, K): the row of `of_person` that a group uses on a channel, or NONE
    local: Array  # (K,): whether the channel acts among colleagues only
    closeness: Array  # by workplace


def individuals_differ(scenario: Scenario) -> bool:
    return any(key != "discoveries" for key in scenario.contacts.departures)


def draw_susceptibility(scenario: Scenario, agents: int, rng: np.random.Generator) -> Array:
    variance = scenario.contacts.susceptibility_cv**2
    if variance < 1e-12:
        return np.ones(agents, np.float32)
    drawn = rng.standard_gamma(1 / variance, agents, dtype=np.float32)
    drawn *= variance
    return drawn


def workplace_rows(scenario: Scenario) -> tuple[Array, dict[int, int]]:
    """`Workplaces.row`, and the size of the workplaces on each local channel."""
    sizes = scenario.contacts.workplace_size or {}
    sectors = list(scenario.sectors)
    by_sector = sizes if isinstance(sizes, dict) else dict.fromkeys(sectors, sizes)
    rows = np.full((len(scenario.groups), len(channel_names(scenario))), NONE)
    for g, group in enumerate(scenario.groups.values()):
        onsite = [name for name in sectors if any(job.sector == name and not job.remote for job in group.jobs)]
        for row, name in enumerate(name for name in onsite if name in by_sector):
            rows[g, len(sectors) + sectors.index(name)] = row
    return rows, {len(sectors) + sectors.index(name): by_sector[name] for name in sectors if name in by_sector}


def most_cells(scenario: Scenario, agents: int) -> int:
    """A group may have a cell in each of its workplaces. With two workplaces each, every person may be a cell."""
    rows, sizes = workplace_rows(scenario)
    places = sum(int((rows[:, channel] != NONE).sum()) * (agents // size + 2) for channel, size in sizes.items())
    return agents if rows.max() > 0 else min(agents, agents // LARGEST_CELL + len(rows) + places)


def draw_workplaces(
    scenario: Scenario, counts: Array, rng: np.random.Generator, spare: Array | None = None
) -> Workplaces:
    """Deal each sector's onsite workers at random into workplaces as near the stated size as divides them evenly.

    A case in the mean field meets each of the sector's other W − 1 workers at a rate of 1/N. Meeting n − 1 colleagues
    at (W − 1) / (n − 1) times that rate keeps the number that they infect. `spare` is an earlier deal to write over.
    """
    rows, sizes = workplace_rows(scenario)
    agents = int(counts.sum())
    group_sizes = counts.sum(axis=1)
    stretches = np.column_stack([group_sizes - counts[:, SUSCEPTIBLE], counts[:, SUSCEPTIBLE]])
    ends = np.cumsum(stretches).reshape(-1, 2)
    of_person = np.zeros((rows.max() + 1, agents), np.uint32) if spare is None else spare
    closeness = np.zeros(0, np.float32)
    for channel, size in sizes.items():
        staff = np.flatnonzero(rows[:, channel] != NONE)
        workers = int(group_sizes[staff].sum())
        if not workers:
            continue
        places = max(1, min(round(workers / size), workers // 2))
        seats = np.full(places, workers // places)
        seats[: workers % places] += 1
        numbers = np.arange(len(closeness), len(closeness) + places, dtype=np.uint32)
        closeness = np.append(closeness, ((workers - 1) / np.maximum(seats - 1, 1) / agents).astype(np.float32))
        for g, susceptible in itertools.product(staff, (0, 1)):
            count = stretches[g, susceptible]
            end = ends[g, susceptible]
            row = rows[g, channel]
            taken = _seats_taken(seats, count, rng)
            seats = seats - taken
            dealt = of_person[row, end - count : end]
            at = 0
            for first in range(0, places, DEALT_AT_ONCE):
                some = np.repeat(numbers[first : first + DEALT_AT_ONCE], taken[first : first + DEALT_AT_ONCE])
                dealt[at : at + len(some)] = some
                at += len(some)
            if row or not susceptible:  # the susceptible are interchangeable, and colleagues side by side read faster
                rng.shuffle(dealt)
    return Workplaces(of_person, rows, np.isin(np.arange(rows.shape[1]), list(sizes)), closeness)


def _seats_taken(seats: Array, count: int, rng: np.random.Generator) -> Array:
    ends = np.cumsum(seats)
    if count == ends[-1]:
        return seats
    if count > len(seats) / 4:
        return rng.multivariate_hypergeometric(seats, count)
    chosen = rng.choice(ends[-1], count, replace=False, shuffle=False)
    return np.bincount(np.searchsorted(ends, chosen, "right"), minlength=len(seats))
