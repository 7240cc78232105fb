"""The cost of infection that a realised population acts on. Under `markov` it comes from plans near its state.

A plan is an equilibrium from some state. For each period it has the masses x, the cost of infection Δ and K = ∂Δ/∂x, as
the matrix [[xᵀ, 0], [K, Δ]]. The fan is the plans from period 0 with ever more first cases. A replicate is guided by
two neighbours in the fan or, once it has strayed from that, by a plan of its own. The caller solves plans on request.
News and a trigger's firing end a plan of its own, and the fan knows of no trigger.
"""

from typing import NamedTuple

from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

UNSOLVED, SOLVED, UNSOLVABLE = range(3)  # a member of the fan; those at its two ends are unsolvable
# A replicate's place: its two members of the fan, its own plan's first period, the last period answered, its request,
# and the first period after its trigger's last firing.
LOWER, UPPER, PLANNED_IN, ANSWERED_IN, REQUEST, UNTIL = range(6)
NONE, OWN_PLAN, REPLAN = -1, -2, -3  # any other request is for a member of the fan

SETTLED = 0.02  # of the tolerance: with so small an error, no nearer plan is looked for
# How K bends with the relative change in a mass. It is sharpest for those at risk, near the epidemic's threshold.
BEND, SUSCEPTIBLE_BEND = 0.5, 1.5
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
    places: Array  # (R, 6)
    own_plans: Array  # (R, H, 1 + F, GS + 1)
    fear: Array  # (R, F): the answer
    state: Array  # (GS,): scratch


@inlined
def learn_of_firing(beliefs: Beliefs, r: int, until: int) -> bool:
    """Returns False if that posts a request."""
    place = beliefs.places[r]
    place[UNTIL], place[PLANNED_IN], place[ANSWERED_IN] = until, NONE, NONE
    place[REQUEST] = REPLAN if beliefs.replans else NONE
    return not beliefs.replans


@compiled
def believe(beliefs: Beliefs, t: int, r: int, counts: Array, size: int, by_date: Array) -> bool:
    """Set replicate r's cost of infection from its counts (G, S + 1), or post a request and return False.

    The answer does not depend on which plans happen to be solved already, nor on how often it is asked for.
    """
    place, fear, state = beliefs.places[r], beliefs.fear[r], beliefs.state
    if place[ANSWERED_IN] == t:
        return True
    states, infectious, at_risk = beliefs.states, 0.0, 0.0
    for g in range(len(counts) if beliefs.tolerance else 0):
        for s in range(states.shape[1]):
            mass = state[states.shape[1] * g + s] = counts[g, s] / size
            infectious += mass * (states[g, s].infectiousness > 0.0)
            at_risk += mass * states[g, s].susceptibility
    if infectious == 0.0 or at_risk == 0.0:  # another rule, or nothing to fear
        copy(by_date, fear)
        return True
    allowed = beliefs.tolerance / infectious
    own = beliefs.own_plans[r, t]
    if place[PLANNED_IN] < beliefs.announced <= t:
        place[PLANNED_IN] = NONE
    if place[PLANNED_IN] == NONE or not _interpolate(states, own, own, 0.0, state, fear) <= allowed:
        if t >= place[UNTIL]:
            place[REQUEST] = _follow_fan(beliefs, t, place, allowed, fear)
        elif beliefs.largest_fear <= allowed:  # cases are so few that any cost of infection will do
            copy(by_date, fear)
        else:
            place[REQUEST] = OWN_PLAN
        if place[REQUEST] != NONE:
            return False
    place[ANSWERED_IN] = t
    return True


@inlined
def _follow_fan(beliefs: Beliefs, t: int, place: Array, allowed: float, fear: Array) -> int:
    """Walk along the fan to the two members that the state lies between. Returns a request."""
    fan, status, lower, upper, heading = beliefs.fan, beliefs.status, place[LOWER], place[UPPER], 0
    while True:
        way = _way_between(fan[lower, t, 0], fan[upper, t, 0], beliefs.state, beliefs.states.shape[1])
        error = _interpolate(beliefs.states, fan[lower, t], fan[upper, t], min(max(way, 0.0), 1.0), beliefs.state, fear)
        step = 1 if way > 1.0 else (-1 if way < 0.0 else 0)
        if lower == upper:  # a replicate starts on the mean field alone, which is all that a large one needs
            step = -1 if status[upper + 1] == UNSOLVABLE else 1
        member = upper + 1 if step > 0 else lower - 1
        if error <= SETTLED * allowed or step == 0 or step == -heading or status[member] == UNSOLVABLE:
            break
        if status[member] == UNSOLVED:
            return member
        heading = step if lower < upper else 0
        lower, upper = (upper, member) if step > 0 else (member, lower)
    if not error <= allowed:
        return OWN_PLAN
    place[LOWER], place[UPPER], place[PLANNED_IN] = lower, upper, NONE
    return NONE


@inlined
def _way_between(first: Array, second: Array, state: Array, living_states: int) -> float:
    """Where the state lies, from 0 at the first masses to 1 at the second. Each total is weighed by its noise."""
    along, length = 0.0, 0.0
    for s in range(living_states - 1):
        start, end, now = 0.0, 0.0, 0.0
        for i in range(s, len(state), living_states):
            start, end, now = start + first[i], end + second[i], now + state[i]
        if end != start:
            weight = (end - start) / (start + end + now)
            along, length = along + weight * (now - start), length + weight * (end - start)
    return along / length if length > 0.0 else 0.0


@compiled
def _interpolate(states: Array, first: Array, second: Array, way: float, state: Array, fear: Array) -> float:
    """Δ by Hermite's cubic along the line between two plans, and by K across it. Returns an estimate of its error.

    That estimate is each first-order term across the line, times the relative distance over which it is taken.
    """
    size, living_states, worst = len(state), states.shape[1], 0.0
    for household in range(len(fear)):
        low, high = first[1 + household], second[1 + household]
        rise = high[size] - low[size]
        low_slope, high_slope, across, error = 0.0, 0.0, 0.0, 0.0
        for s in range(living_states):
            term, distance, planned, realised = 0.0, 0.0, 0.0, 0.0
            for i in range(s, size, living_states):
                span = second[0, i] - first[0, i]
                on_line = first[0, i] + way * span
                low_slope, high_slope = low_slope + low[i] * span, high_slope + high[i] * span
                term += (low[i] + way * (high[i] - low[i])) * (state[i] - on_line)
                distance += abs(state[i] - on_line)
                planned, realised = planned + on_line, realised + state[i]
            across += term
            if distance > 0.0:
                bend = SUSCEPTIBLE_BEND if states[0, s].susceptibility > 0.0 else BEND
                error += abs(term) * distance / max(planned, realised) * bend
        bulge = way * (1.0 - way) * ((1.0 - way) * (low_slope - rise) - way * (high_slope - rise))
        fear[household] = low[size] + way * rise + bulge + across
        error += CUBIC_ERROR * abs(bulge)
        worst = worst if error <= worst else error  # keeps a NaN
    return worst
