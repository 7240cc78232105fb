"""Workplaces and homes: people who share a place, and meet nobody else on its channel."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.kernels.homes import deal_seats
from abm.kernels.pools import LARGEST_BENCH
from abm.settings.design import Design
from abm.settings.home_sizes import homes_by_size
from meanfield import Scenario
from meanfield.bridge import SUSCEPTIBLE, cells_of, channels_of, kin_of, mean_housemates, mixing_factors
from meanfield.support.arrays import Array

NONE = -1
DEALT_AT_ONCE = 2048  # workplaces; more would claim fresh memory, which is slow


class Places(NamedTuple):
    """They are numbered in one run, with the homes last."""

    of_person: Array  # (most places a person has, N)
    row: Array  # (G, K): the row of `of_person` that a cell uses on a channel, or NONE
    local: Array  # (K,): whether the channel acts only among those who share a place
    closeness: Array  # by workplace, and then once for all homes: what multiplies the contact rate there
    total: int
    home_row: int  # or NONE

    @property
    def first_home(self) -> int:
        return len(self.closeness) - 1

    @property
    def homes(self) -> Array:
        """Each person's, numbered from 0."""
        return self.of_person[self.home_row].astype(np.int64) - self.first_home


def workplace_rows(scenario: Scenario) -> tuple[Array, dict[int, int]]:
    """`Places.row` without homes, and the size of the workplaces on each local channel."""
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


def draw_places(design: Design, rng: np.random.Generator, spare: Array | None = None) -> Places:
    """In each cell the susceptible come last. `spare` is an earlier `of_person` to write over."""
    scenario = design.equilibrium.scenario
    homes = scenario.contacts.homes
    rows, sizes = workplace_rows(scenario)
    last_row = int(rows.max()) + bool(homes)
    of_person = np.zeros((last_row + 1, design.agents), np.uint32) if spare is None else spare
    closeness = _deal_workplaces(scenario, design.counts, rng, of_person)
    local = np.isin(np.arange(rows.shape[1]), list(sizes))
    if not homes:
        return Places(of_person, rows, local, closeness, len(closeness), NONE)

    total = _deal_homes(design, (rows != NONE).any(axis=1), rng, of_person[last_row], len(closeness))
    channel = design.solution.catalog.channels.index(homes.setting)
    rows[:, channel] = last_row
    local[channel] = True
    closeness = np.append(closeness, np.float32(_closeness_at_home(design, channel)))
    return Places(of_person, rows, local, closeness, total, last_row)


def _closeness_at_home(design: Design, channel: int) -> float:
    """Housemates meet at ξ × the setting's share / a person's mean housemates, whatever the setting's mixing."""
    scenario = design.equilibrium.scenario
    rate = design.solution.economy.channels["rate"][channel]
    at_home = design.solution.steady.contact_rate * channels_of(scenario)[channel].share / mean_housemates(scenario)
    return float(at_home / rate) if rate else 1.0


def _deal_homes(design: Design, has_workplace: Array, rng: np.random.Generator, home_of: Array, number: int) -> int:
    """Into `home_of`, from this `number` on. Returns the next number."""
    scenario = design.equilibrium.scenario
    works = np.array([bool(cell.jobs) for cell in cells_of(scenario)])
    people = design.counts.sum(axis=1)
    ends = np.cumsum(people)
    for kin, homes in zip(kin_of(scenario), homes_by_size(scenario, design.counts), strict=True):
        stretches = [home_of[ends[g] - people[g] : ends[g]] for g in kin]
        seats = stretches[0] if len(kin) == 1 else np.empty(people[kin].sum(), np.uint32)
        # Where the susceptible are interchangeable they keep their order, as housemates side by side read faster.
        in_order = design.counts[kin[0], SUSCEPTIBLE] if len(kin) == 1 and not has_workplace[kin[0]] else 0
        key = rng.integers(2**63, dtype=np.uint64)
        deal_seats(key, homes, number, people[kin] @ works[kin], len(seats) - in_order, seats)
        for stretch, own in zip(stretches, np.split(seats, np.cumsum(people[kin])), strict=False):
            stretch[:] = own
        number += int(homes.sum())
    return number


def _deal_workplaces(scenario: Scenario, counts: Array, rng: np.random.Generator, of_person: Array) -> Array:
    """Deal each sector's onsite workers at random into workplaces as near the stated size as divides them evenly.

    A case in the mean field meets each of the sector's other W − 1 workers at a rate of 1/N. Meeting n − 1 colleagues
    at (W − 1) / (n − 1) times that rate keeps the number that they infect. Returns each workplace's closeness.
    """
    rows, sizes = workplace_rows(scenario)
    agents = int(counts.sum())
    cell_sizes = counts.sum(axis=1)
    stretches = np.column_stack([cell_sizes - counts[:, SUSCEPTIBLE], counts[:, SUSCEPTIBLE]])
    ends = np.cumsum(stretches).reshape(-1, 2)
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
    return closeness


def _seats_taken(seats: Array, count: int, rng: np.random.Generator) -> Array:
    ends = np.cumsum(seats)
    if count == ends[-1]:
        return seats
    if count > len(seats) / 4:
        return rng.multivariate_hypergeometric(seats, count)
    chosen = rng.choice(ends[-1], count, replace=False, shuffle=False)
    return np.bincount(np.searchsorted(ends, chosen, "right"), minlength=len(seats))
