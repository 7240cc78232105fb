"""How individuals differ under `[contacts]`: susceptibility and workplaces, for the agents and mesa engines."""

import itertools
from typing import NamedTuple

import numpy as np

from meanfield import Scenario
from meanfield.bridge import SUSCEPTIBLE, Array, channel_names

NONE = -1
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
    sizes, sectors = scenario.contacts.workplace_size or {}, list(scenario.sectors)
    by_sector = sizes if isinstance(sizes, dict) else dict.fromkeys(sectors, sizes)
    rows = np.full((len(scenario.groups), len(channel_names(scenario))), NONE)
    for g, group in enumerate(scenario.groups.values()):
        onsite = [name for name in sectors if any(job.sector == name and not job.remote for job in group.jobs)]
        for row, name in enumerate(name for name in onsite if name in by_sector):
            rows[g, len(sectors) + sectors.index(name)] = row
    return rows, {len(sectors) + sectors.index(name): by_sector[name] for name in sectors if name in by_sector}


def draw_workplaces(scenario: Scenario, counts: Array, rng: np.random.Generator) -> Workplaces:
    """Deal each sector's onsite workers at random into workplaces as near the stated size as divides them evenly.

    A case in the mean field meets each of the sector's other W − 1 workers at a rate of 1/N. Meeting n − 1 colleagues
    at (W − 1) / (n − 1) times that rate keeps the number that they infect.
    """
    rows, sizes = workplace_rows(scenario)
    agents, group_sizes = int(counts.sum()), counts.sum(axis=1)
    stretches = np.column_stack([group_sizes - counts[:, SUSCEPTIBLE], counts[:, SUSCEPTIBLE]])
    ends = np.cumsum(stretches).reshape(-1, 2)
    of_person = np.zeros((rows.max() + 1, agents), np.uint32)
    closeness = np.zeros(0, np.float32)
    for channel, size in sizes.items():
        staff = np.flatnonzero(rows[:, channel] != NONE)
        workers = int(group_sizes[staff].sum())
        if not workers:
            continue
        places = max(1, min(round(workers / size), workers // 2))
        seats = workers // places + (np.arange(places) < workers % places)
        numbers = np.arange(len(closeness), len(closeness) + places, dtype=np.uint32)
        closeness = np.append(closeness, ((workers - 1) / np.maximum(seats - 1, 1) / agents).astype(np.float32))
        for g, susceptible in itertools.product(staff, (0, 1)):
            count, end, row = stretches[g, susceptible], ends[g, susceptible], rows[g, channel]
            taken = seats if count == seats.sum() else rng.multivariate_hypergeometric(seats, count)
            seats = seats - taken
            dealt = of_person[row, end - count : end]
            dealt[:] = np.repeat(numbers, taken)
            if row or not susceptible:  # the susceptible are interchangeable, and colleagues side by side read faster
                rng.shuffle(dealt)
    return Workplaces(of_person, rows, np.isin(np.arange(rows.shape[1]), list(sizes)), closeness)
