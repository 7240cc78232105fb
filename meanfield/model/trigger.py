"""When a trigger fires, for the mean field and for each replicate."""

import math
from typing import NamedTuple

from meanfield.compiler.jit import inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

TIE = 1e-12  # a count that is exactly at the threshold must not pass it by rounding


@by_address
class Trigger(NamedTuple):
    rows: Array  # of the record, whose sum is the series watched; none if there is no trigger
    lag: int  # 1 for a flow, which is known only once its period is over
    above: float
    renew_above: float
    periods: int
    armed_in: int


@inlined
def threshold(trigger: Trigger, t: int, until: int) -> float:
    """What the series must exceed at the start of period t. The last firing ends before `until`, or that is −1."""
    if t < until or t < trigger.armed_in or t < trigger.lag or not len(trigger.rows):
        return math.inf
    return min(trigger.above, trigger.renew_above) if t == until else trigger.above


@inlined
def fires(trigger: Trigger, t: int, until: int, record: Array) -> bool:
    value = 0.0
    for row in trigger.rows:
        value += record[row, max(t - trigger.lag, 0)]
    return value > threshold(trigger, t, until) * (1.0 + TIE)
