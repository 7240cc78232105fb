"""How many people the agents engine makes room for, from the mean field. A replicate that needs more starts again."""

from typing import NamedTuple

import numpy as np

from abm.kernels.pools import EVENT, LOG_FULL, MOVER, POOL_FULL, TRANSIT_FULL
from abm.settings.design import Design
from meanfield.bridge import SUSCEPTIBLE
from meanfield.support.arrays import Array

MARGIN, SPARE = 1.3, 2**14
MEMBER_BYTES, ILLNESS_BYTES = 4, 10


class Room(NamedTuple):
    pools: Array  # (G, S + 1); 0 for a state whose people need not be listed
    transit: int
    log: int
    ill: Array  # (S + 1,)

    @property
    def bytes(self) -> int:
        listed = int((self.pools * (MEMBER_BYTES + ILLNESS_BYTES * self.ill)).sum())
        return listed + self.transit * MOVER.itemsize + self.log * EVENT.itemsize

    def with_more(self, full: int, design: Design) -> "Room":
        sizes = design.counts.sum(axis=1, keepdims=True)
        return Room(
            np.minimum(2 * self.pools, sizes) if full == POOL_FULL else self.pools,
            self.transit * (1 + (full == TRANSIT_FULL)),
            self.log * (1 + (full == LOG_FULL)),
            self.ill,
        )


def first_room(design: Design, with_log: bool = False) -> Room:
    solution = design.solution
    course, masses, moves = solution.economy.course, solution.path.masses[:-1], solution.moves()
    states, chances = course.states, np.minimum(solution.infection_chances(), 1.0)
    staying = (1 - chances) * np.einsum("tgss->tgs", moves.spared)
    moving = (masses * (1 - staying)).sum(axis=(1, 2))
    in_line = masses[0, :, SUSCEPTIBLE] * np.cumprod(np.vstack([np.ones(len(states)), staying[:-1, :, SUSCEPTIBLE]]), 0)
    in_pools = masses.copy()
    in_pools[..., SUSCEPTIBLE] -= in_line

    def people(share: Array) -> Array:
        return (MARGIN * design.agents * share).astype(np.int64) + SPARE

    listed = (
        np.sum([states[key] for key in ("onward", "fatal", "infectiousness", "susceptibility", "discovery")], 0) > 0
    )
    listed[:, course.moves["source"]] = True
    pools = np.minimum(people(in_pools.max(axis=0)), design.counts.sum(axis=1, keepdims=True)) * listed
    return Room(
        np.pad(pools, ((0, 0), (0, 1))),
        int(people(moving.max())),
        int(people(moving.sum())) * with_log,
        np.append(states["ill"][0], 0),
    )
