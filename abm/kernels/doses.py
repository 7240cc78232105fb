"""How a period's doses are shared among whole people, for every engine.

Each cell gets its queue's chance times its people. The fractions are rounded together, by one uniform draw, so that
each cell has its share on average and the total never passes the supply.
"""

import numpy as np

from abm.kernels.random import DOSES, subkey, uniform_of
from meanfield.bridge import Course, line_up, move_chance, moves_from, set_chances
from meanfield.compiler.jit import Number, Record, compiled, kernel
from meanfield.compiler.records import record_type
from meanfield.support.arrays import Array

DOSE = record_type((np.int64, "given"), (float, "chance"))


def new_doses(course: Course, *lanes: int) -> Array:
    return np.zeros((*lanes, len(course.states), course.rationed), DOSE)


def in_whole_doses(course: Course, policy: Array, agents: int) -> Array:
    """The policy with supplies of whole doses among these agents. A part of a dose waits for the next period."""
    if not course.rationed:
        return policy
    whole = policy.copy()
    supplies = whole["moves"][:, : course.rationed]
    doses = np.floor(agents * supplies * (1 + 1e-12))
    parts = np.cumsum(np.maximum(agents * supplies - doses, 0.0), axis=0)
    supplies[:] = (doses + np.diff(np.floor(parts + 1e-9), axis=0, prepend=0.0)) / agents
    return whole


@compiled
def allot(
    course: Course,
    policy: Record,
    t: int,
    key: Number,
    infected: float,
    counts: Array,
    size: int,
    queues: Array,
    doses: Array,
) -> None:
    """Fill `doses` (G, rationed) for the `counts` (G, S + 1) that policy finds. The `queues` were opened before."""
    line_up(course, counts, size, queues)
    set_chances(course, policy, infected, queues)
    for move in range(course.rationed):
        source = course.moves[move].source
        left = round(policy.moves[move] * size)
        owed = uniform_of(subkey(subkey(subkey(key, DOSES), t), move))
        for g in range(len(counts)):
            dose = doses[g, move]
            dose.chance = move_chance(course, queues, g, move) if moves_from(course, move, g, source) else 0.0
            unmoved = counts[g, source]
            for earlier in range(move):
                if course.moves[earlier].source == source:
                    unmoved -= doses[g, earlier].given
            owed += dose.chance * counts[g, source]
            dose.given = min(int(owed), unmoved, left)
            owed -= int(owed)
            left -= dose.given


@kernel
def allot_one_period(
    course: Course, policy: Array, t: int, key: Number, counts: Array, size: int, queues: Array, doses: Array
) -> None:
    """For callers that step in Python, and keep the moves by chance to themselves."""
    allot(course, policy[t], t, key, 0.0, counts, size, queues, doses)
