"""The cost of infection that a realised population acts on. Under `markov` it comes from plans near its state.

A plan is an equilibrium from some state. For each period it has the masses x, the cost of infection Δ and K = ∂Δ/∂x, as
the matrix [[xᵀ, 0], [K, Δ]]. The fan is the plans from period 0 with ever more first cases. A replicate is guided by
two neighbours in the fan or, once it has strayed from that, by a plan of its own. The caller solves plans on request.
News and a trigger's firing end a plan of its own, and the fan knows of no trigger.

K is cubic in cells. Beyond a few, a replicate has a path of Δ alone, and asks for a new march every so often.
"""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Record, compiled, inlined
from meanfield.compiler.records import record_type
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

UNSOLVED, SOLVED, UNSOLVABLE = range(3)  # a member of the fan; those at its two ends are unsolvable
NONE = -1
OWN_PLAN, REPLAN, MARCH = -2, -3, -4  # any other request is for a member of the fan

# Where a replicate stands. It is guided by the fan's members `lower` and `upper`, or by a plan of its own since
# `planned_in`.
PLACE = record_type((np.int64, "lower upper planned_in answered_in request"))

SETTLED = 0.02  # of the tolerance: with so small an error, no nearer plan is looked for
# How K bends with the relative change in a mass. It is sharpest for those at risk, near the epidemic's threshold.
BEND = 0.5
SUSCEPTIBLE_BEND = 1.5
CUBIC_ERROR = 0.01  # as a share of the cubic's own departure from a straight line


@by_address
class Beliefs(NamedTuple):
    """Of R replicates."""

    states: Array  # (G, S), of the course
    tolerance: float  # for the estimated error in Δ times the share infectious; 0 takes Δ by date
    largest_fear: float
    announced: int
    replans: bool  # whether a firing asks for the whole plan again
    fan: Array  # (members, H, 1 + F, GS + 1)
    status: Array  # (members,)
    places: Array  # (R,)
    until: Array  # (R, watches): the first period after each one's last firing
    own_plans: Array  # (R, H, 1 + F, GS + 1)
    march_every: int  # periods; 0 where there is a fan
    marched: Array  # (R, H, F): each one's path of Δ, where there is none
    fear: Array  # (R, F): the answer
    state: Array  # (GS,): scratch


@inlined
def learn_of_firing(beliefs: Beliefs, r: int) -> bool:
    """Returns False if that posts a request."""
    place = beliefs.places[r]
    place.planned_in = NONE
    place.answered_in = NONE
    place.request = REPLAN if beliefs.replans else NONE
    return not beliefs.replans


@compiled
def believe(beliefs: Beliefs, t: int, r: int, counts: Array, size: int, by_date: Array) -> bool:
    """Set replicate r's cost of infection from its counts (G, S + 1), or post a request and return False.

    The answer does not depend on which plans happen to be solved already, nor on how often it is asked for.
    """
    place = beliefs.places[r]
    fear = beliefs.fear[r]
    if place.answered_in == t:
        return True
    if beliefs.tolerance == 0.0:
        copy(by_date, fear)
        return True
    infectious, at_risk = _take_state(beliefs, counts, size)
    if infectious == 0.0 or at_risk == 0.0:  # nothing to fear
        copy(by_date, fear)
        return True
    allowed = beliefs.tolerance / infectious
    if place.planned_in < beliefs.announced <= t:
        place.planned_in = NONE
    if beliefs.march_every:
        return _follow_march(beliefs, t, r, allowed)
    own = beliefs.own_plans[r, t]
    follows_own = place.planned_in != NONE and _interpolate(beliefs, own, own, 0.0, fear) <= allowed
    if not follows_own:
        if not _is_triggered(beliefs.until[r], t):
            place.request = _follow_fan(beliefs, t, place, allowed, fear)
        elif beliefs.largest_fear <= allowed:  # cases are so few that any cost of infection will do
            copy(by_date, fear)
        else:
            place.request = OWN_PLAN
        if place.request != NONE:
            return False
    place.answered_in = t
    return True


@inlined
def _is_triggered(until: Array, t: int) -> bool:
    in_force = False
    for end in until:
        in_force |= t < end
    return in_force


@inlined
def _take_state(beliefs: Beliefs, counts: Array, size: int) -> tuple[float, float]:
    """Set `state` to the masses. Returns the shares infectious and at risk."""
    states = beliefs.states
    infectious = 0.0
    at_risk = 0.0
    for g in range(len(states)):
        for s in range(states.shape[1]):
            mass = counts[g, s] / size
            beliefs.state[states.shape[1] * g + s] = mass
            if states[g, s].infectiousness > 0.0:
                infectious += mass
            at_risk += mass * states[g, s].susceptibility
    return infectious, at_risk


@inlined
def _follow_march(beliefs: Beliefs, t: int, r: int, allowed: float) -> bool:
    """Returns False if it posts a request."""
    place = beliefs.places[r]
    is_due = place.planned_in == NONE or t >= place.planned_in + beliefs.march_every
    any_fear_will_do = beliefs.largest_fear <= allowed
    if is_due and not any_fear_will_do:
        place.request = MARCH
        return False
    copy(beliefs.marched[r, t], beliefs.fear[r])
    place.answered_in = t
    return True


@inlined
def _follow_fan(beliefs: Beliefs, t: int, place: Record, allowed: float, fear: Array) -> int:
    """Walk along the fan to the two members that the state lies between. Returns a request."""
    fan = beliefs.fan
    status = beliefs.status
    lower, upper = place.lower, place.upper
    last_step = 0
    while True:
        way = _way_between(fan[lower, t, 0], fan[upper, t, 0], beliefs.state, beliefs.states.shape[1])
        error = _interpolate(beliefs, fan[lower, t], fan[upper, t], min(max(way, 0.0), 1.0), fear)
        step = 0
        if lower == upper:  # a replicate starts on the mean field alone, which is all that a large one needs
            step = -1 if status[upper + 1] == UNSOLVABLE else 1
        elif way > 1.0:
            step = 1
        elif way < 0.0:
            step = -1
        member = upper + 1 if step > 0 else lower - 1
        if error <= SETTLED * allowed or step == 0 or step == -last_step or status[member] == UNSOLVABLE:
            break
        if status[member] == UNSOLVED:
            return member
        last_step = step if lower < upper else 0
        if step > 0:
            lower, upper = upper, member
        else:
            lower, upper = member, lower
    if not error <= allowed:
        return OWN_PLAN
    place.lower = lower
    place.upper = upper
    place.planned_in = NONE
    return NONE


@inlined
def _way_between(first: Array, second: Array, state: Array, living_states: int) -> float:
    """Where the state lies, from 0 at the first masses to 1 at the second. Each total is weighed by its noise."""
    along = 0.0
    length = 0.0
    for s in range(living_states - 1):
        start = 0.0
        end = 0.0
        now = 0.0
        for i in range(s, len(state), living_states):
            start = start + first[i]
            end = end + second[i]
            now = now + state[i]
        if end != start:
            weight = (end - start) / (start + end + now)
            along = along + weight * (now - start)
            length = length + weight * (end - start)
    return along / length if length > 0.0 else 0.0


@compiled
def _interpolate(beliefs: Beliefs, first: Array, second: Array, way: float, fear: Array) -> float:
    """Δ by Hermite's cubic along the line between two plans, and by K across it. Returns an estimate of its error.

    That estimate is each first-order term across the line, times the relative distance over which it is taken.
    """
    states = beliefs.states
    state = beliefs.state
    size = len(state)
    living_states = states.shape[1]
    worst = 0.0
    for household in range(len(fear)):
        low, high = first[1 + household], second[1 + household]
        rise = high[size] - low[size]
        low_slope = 0.0
        high_slope = 0.0
        across = 0.0
        error = 0.0
        for s in range(living_states):
            term = 0.0
            distance = 0.0
            planned = 0.0
            realised = 0.0
            for i in range(s, size, living_states):
                span = second[0, i] - first[0, i]
                on_line = first[0, i] + way * span
                low_slope = low_slope + low[i] * span
                high_slope = high_slope + high[i] * span
                term += (low[i] + way * (high[i] - low[i])) * (state[i] - on_line)
                distance += abs(state[i] - on_line)
                planned = planned + on_line
                realised = realised + state[i]
            across += term
            if distance > 0.0:
                bend = SUSCEPTIBLE_BEND if states[0, s].susceptibility > 0.0 else BEND
                error += abs(term) * distance / max(planned, realised) * bend
        bulge = way * (1.0 - way) * ((1.0 - way) * (low_slope - rise) - way * (high_slope - rise))
        fear[household] = low[size] + way * rise + bulge + across
        error += CUBIC_ERROR * abs(bulge)
        if not error <= worst:  # unlike `max`, this keeps a NaN
            worst = error
    return worst
