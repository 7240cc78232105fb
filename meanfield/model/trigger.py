"""When triggers fire, for the mean field and for each replicate.

`until` is, for each watch, the first period after its last firing, or NEVER_FIRED.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import Record, inlined
from meanfield.compiler.records import record_type
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import TIE, Array

NEVER_FIRED = -1
# `lag` is 1 for a flow, which is known only once its period is over.
WATCH = record_type((float, "above renew_above"), (np.int64, "periods lag first_row end_row"))


@by_address
class Triggers(NamedTuple):
    watches: Array
    rows: Array  # of the record: each watch has a stretch, whose sum is its series
    armed_in: int


@inlined
def threshold(triggers: Triggers, watch: Record, t: int, until: int) -> float:
    """What the series must exceed at the start of period t."""
    if t < max(triggers.armed_in, watch.lag, until):
        return math.inf
    is_renewal = t == until
    return min(watch.above, watch.renew_above) if is_renewal else watch.above


@inlined
def fire(triggers: Triggers, t: int, record: Array, until: Array) -> bool:
    """Update `until` for the watches that fire in period t. Returns whether any does."""
    has_fired = False
    for w in range(len(triggers.watches)):
        watch = triggers.watches[w]
        value = 0.0
        for row in triggers.rows[watch.first_row : watch.end_row]:
            value += record[row, max(t - watch.lag, 0)]
        if value > threshold(triggers, watch, t, until[w]) * (1.0 + TIE):
            until[w] = t + watch.periods
            has_fired = True
    return has_fired
