"""How many people the agents engine makes room for, from the mean field. A replicate that needs more starts again."""

from typing import NamedTuple

import numpy as np

from abm.kernels.pools import EVENT, LOG_FULL, MOVER, TRANSIT_FULL
from abm.settings.design import Design
from meanfield.bridge import SUSCEPTIBLE
from meanfield.support.arrays import Array

MARGIN = 1.3
SPARE = 2**14
MEMBER_BYTES = 4
ILLNESS_BYTES = 10
MOVES_A_PERIOD = 3  # of one person: by the disease, by policy and by a discovery


class Room(NamedTuple):
    pools: Array  # (G, S + 1); 0 for a state whose people need not be listed
    transit: int
    log: int
    ill: Array  # (S + 1,)

    @property
    def bytes(self) -> int:
        listed = MEMBER_BYTES * self.pools.sum() + ILLNESS_BYTES * self.pools[:, self.ill].sum()
        return int(listed) + self.transit * MOVER.itemsize + self.log * EVENT.itemsize

    def with_more(self, overflow: int, design: Design) -> "Room":
        """Twice as much of what was full."""
        if overflow == TRANSIT_FULL:
            return self._replace(transit=2 * self.transit)
        if overflow == LOG_FULL:
            return self._replace(log=2 * self.log)
        return self._replace(pools=np.minimum(2 * self.pools, design.counts.sum(axis=1, keepdims=True)))


def _room_for_anything(design: Design, ill: Array) -> Room:
    """A user's step may move anybody anywhere, and must not be run twice. Its log is emptied in each period."""
    pools = np.zeros(design.counts.shape, np.int64)
    pools[:, :-1] = design.counts.sum(axis=1, keepdims=True)
    return Room(pools, design.agents + SPARE, MOVES_A_PERIOD * design.agents, ill)


def first_room(design: Design, with_log: bool = False) -> Room:
    solution = design.solution
    course = solution.economy.course
    ill = np.append(course.states["ill"][0] > 0, False)
    if design.settings.each_period:
        return _room_for_anything(design, ill)
    masses = solution.path.masses[:-1]
    moves = solution.moves()
    states = course.states
    chances = np.minimum(solution.infection_chances(), 1.0)
    staying = (1 - chances) * np.einsum("tgss->tgs", moves.spared)
    moving = (masses * (1 - staying)).sum(axis=(1, 2))
    in_line = masses[0, :, SUSCEPTIBLE] * np.cumprod(np.vstack([np.ones(len(states)), staying[:-1, :, SUSCEPTIBLE]]), 0)
    in_pools = masses.copy()
    in_pools[..., SUSCEPTIBLE] -= in_line

    def people(share: Array) -> Array:
        return (MARGIN * design.agents * share).astype(np.int64) + SPARE

    is_listed = np.zeros(states.shape, bool)
    for key in ("onward", "fatal", "infectiousness", "susceptibility", "discovery"):
        is_listed |= states[key] > 0
    is_listed[:, course.moves["source"]] = True
    pools = np.minimum(people(in_pools.max(axis=0)), design.counts.sum(axis=1, keepdims=True))
    return Room(
        pools=np.pad(np.where(is_listed, pools, 0), ((0, 0), (0, 1))),
        transit=int(people(moving.max())),
        log=int(people(moving.sum())) if with_log else 0,
        ill=ill,
    )
