"""How individuals differ under `[contacts]`: susceptibility and workplaces, for the agents and mesa engines."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.kernels.pools import LARGEST_BENCH
from meanfield import Scenario
from meanfield.bridge import SUSCEPTIBLE, cells_of, channels_of, mixing_factors
from meanfield.support.arrays import Array

NONE = -1
DEALT_AT_ONCE = 2048  # workplaces; more would claim fresh memory, which is slow
MOST_WORKERS = 10**9 - 1  # NumPy's hypergeometric draw


class Workplaces(NamedTuple):
    of_person: Array  # (most workplaces a person has, N)
    row: Array  # (G, K): the row of `of_person` that a cell uses on a channel, or NONE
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
    by_sector = sizes if isinstance(sizes, dict) else dict.fromkeys(scenario.sectors, sizes)
    channels = channels_of(scenario)
    local = {one.sector: k for k, one in enumerate(channels) if one.activity == "work" and one.sector in by_sector}
    rows = np.full((len(cells_of(scenario)), len(channels)), NONE)
    for g, cell in enumerate(cells_of(scenario)):
        onsite = [k for name, k in local.items() if any(job.sector == name and not job.remote for job in cell.jobs)]
        rows[g, onsite] = range(len(onsite))
    return rows, {k: by_sector[str(name)] for name, k in local.items()}


class _Staff(NamedTuple):
    """Those who may share a workplace: a sector's onsite workers, at one level of each split that it is mixed by."""

    channel: int
    cells: list[int]
    factor: float  # of that mixing, among themselves


def _staffs(scenario: Scenario, rows: Array, shares: Array) -> Iterator[_Staff]:
    codes = cells_of(scenario).codes
    for channel, factors in enumerate(mixing_factors(scenario, shares)):
        by_levels: dict[tuple[int, ...], list[int]] = {}
        for g in np.flatnonzero(rows[:, channel] != NONE).tolist():
            by_levels.setdefault(tuple(codes[split][g] for split in factors), []).append(g)
        for levels, cells in by_levels.items():
            own = (factor[level, level] for factor, level in zip(factors.values(), levels, strict=True))
            yield _Staff(channel, cells, math.prod(own))


def most_benches(scenario: Scenario, agents: int) -> int:
    """A cell may have a bench in each of its workplaces. With two workplaces each, every person may be a bench."""
    rows, sizes = workplace_rows(scenario)
    places = sum(int((rows[:, channel] != NONE).sum()) * (agents // size + 2) for channel, size in sizes.items())
    return agents if rows.max() > 0 else min(agents, agents // LARGEST_BENCH + len(rows) + places)


def draw_workplaces(
    scenario: Scenario, counts: Array, rng: np.random.Generator, spare: Array | None = None
) -> Workplaces:
    """Deal each sector's onsite workers at random into workplaces as near the stated size as divides them evenly.

    A case in the mean field meets each of the sector's other W − 1 workers at a rate of 1/N. Meeting n − 1 colleagues
    at (W − 1) / (n − 1) times that rate keeps the number that they infect. `spare` is an earlier deal to write over.
    """
    rows, sizes = workplace_rows(scenario)
    agents = int(counts.sum())
    cell_sizes = counts.sum(axis=1)
    stretches = np.column_stack([cell_sizes - counts[:, SUSCEPTIBLE], counts[:, SUSCEPTIBLE]])
    ends = np.cumsum(stretches).reshape(-1, 2)
    of_person = np.zeros((rows.max() + 1, agents), np.uint32) if spare is None else spare
    closeness = np.zeros(0, np.float32)
    for channel, staff, factor in _staffs(scenario, rows, cell_sizes / agents):
        workers = int(cell_sizes[staff].sum())
        if not workers:
            continue
        places = max(1, min(round(workers / sizes[channel]), workers // 2))
        seats = np.full(places, workers // places)
        seats[: workers % places] += 1
        numbers = np.arange(len(closeness), len(closeness) + places, dtype=np.uint32)
        own = factor * (workers - 1) / np.maximum(seats - 1, 1) / agents
        closeness = np.append(closeness, own.astype(np.float32))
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
