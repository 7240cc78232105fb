"""When a trigger fires, for the mean field and for each replicate."""

import math
from typing import NamedTuple

from meanfield.compiler.jit import inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import TIE, Array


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
    is_watching = len(trigger.rows) > 0 and t >= trigger.armed_in and t >= trigger.lag
    if not is_watching or t < until:
        return math.inf
    is_renewal = t == until
    return min(trigger.above, trigger.renew_above) if is_renewal else trigger.above


@inlined
def fires(trigger: Trigger, t: int, until: int, record: Array) -> bool:
    value = 0.0
    for row in trigger.rows:
        value += record[row, max(t - trigger.lag, 0)]
    return value > threshold(trigger, t, until) * (1.0 + TIE)
