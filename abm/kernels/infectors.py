"""The pool that a new case's infector is in, drawn in proportion to its part in the pressure. P counts the pools."""

from typing import NamedTuple

import numpy as np

from abm.kernels.random import pick, subkey, uniform_of
from meanfield.bridge import Economy, empty_loads, level_of, mixing_factor
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

FIRST_STAGE_DRAW = 2  # a case's earlier draws choose its pool within a venue, and a person in that


@by_address
class Emitters(NamedTuple):
    emitted: Array  # (K, P), which the caller sets
    loads: Array  # (1 + D, V)
    pools: Array  # (K P,): venue after venue
    first: Array  # (V + 1,): each venue's first place in `pools`
    cumulative: Array  # (K P,): the load of a venue's pools up to each


def new_emitters(economy: Economy, loads: Array) -> Emitters:
    """With room for loads like these."""
    venues = np.repeat(economy.mixing.venues.T, economy.course.states.shape[1], axis=1)
    order = np.argsort(venues.ravel(), kind="stable")
    first = np.searchsorted(venues.ravel()[order], np.arange(loads.shape[1] + 1))
    return Emitters(
        np.zeros(venues.shape), np.zeros(loads.shape), order % venues.shape[1], first, np.zeros(venues.size)
    )


@compiled
def sum_by_venue(economy: Economy, emitters: Emitters) -> None:
    """Set the first row of the loads."""
    empty_loads(economy, emitters.loads)
    for k in range(len(economy.channels)):
        for venue in range(economy.channels[k].first_venue, economy.channels[k].end_venue):
            for place in range(emitters.first[venue], emitters.first[venue + 1]):
                emitters.loads[0, venue] += emitters.emitted[k, emitters.pools[place]]
                emitters.cumulative[place] = emitters.loads[0, venue]


@inlined
def pool_of_infector(economy: Economy, emitters: Emitters, g: int, k: Number, key: Number, luck: float) -> int:
    """For a case of cell g on channel k, once the loads are mixed. `key` is the case's, and `luck` a uniform draw."""
    venue = _venue_of_infector(economy, emitters.loads, g, k, key)
    first = emitters.first[venue]
    return emitters.pools[first + pick(emitters.cumulative[first : emitters.first[venue + 1]], luck)]


@compiled
def _venue_of_infector(economy: Economy, loads: Array, g: int, k: int, key: Number) -> int:
    """Back through the stages of mixing: each gives the infector's level of one split."""
    mixing = economy.mixing
    venue = mixing.venues[g, k]
    for d in range(len(mixing.stages) - 1, -1, -1):
        stage = mixing.stages[d, k]
        level = level_of(economy.channels[k], stage, venue)
        first = venue - level * stage.stride
        left = uniform_of(subkey(key, FIRST_STAGE_DRAW + d)) * loads[d + 1, venue]
        for other in range(stage.levels):
            part = mixing_factor(mixing, stage, level, other) * loads[d, first + other * stage.stride]
            if part > 0.0 and left > 0.0:
                venue = first + other * stage.stride
                left -= part
    return venue
