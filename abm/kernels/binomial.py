"""Exact binomial draws, one for each of many replicates at once, in vector instructions.

Small means are drawn by inversion, the rest by Hörmann's transformed rejection (1993), whose constants these are.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.random import subkey, uniform, uniform_of
from meanfield.compiler.jit import compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

SMALL_MEAN = 15.0
TO_INVERT = -1
TO_REJECT = -2

# log k! less Stirling's formula at k + 1
_STIRLING = (
    np.array([math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 for k in range(16)]) - math.log(math.tau) / 2
)


@by_address
class Scratch(NamedTuple):
    stream: Array
    lanes: Array  # (R,)
    luck: Array  # the rest are for inversion
    mass: Array
    odds: Array
    trials: Array
    found: Array


def new_scratch(width: int) -> Scratch:
    return Scratch(np.zeros(1, np.uint64), np.zeros(width, np.int64), *np.zeros((5, width)))


@compiled
def binomials(keys: Array, draw: int, trials: Array, chances: Array, drawn: Array, scratch: Scratch) -> None:
    """One draw for each key, from its stream with the number `draw`.

    A first pass, without branches, settles the draws that need no logarithm and no second try, which is most.
    """
    to_reject, to_invert = _settle_easy(keys, draw, trials, chances, drawn)
    if to_reject:
        for r in scratch.lanes[: _list(drawn, TO_REJECT, scratch.lanes)]:
            scratch.stream[0] = subkey(keys[r], draw)
            drawn[r] = _by_rejection(scratch.stream, trials[r], _rarer(chances[r]))
    if to_invert:
        lanes = scratch.lanes[: _list(drawn, TO_INVERT, scratch.lanes)]
        for i, r in enumerate(lanes):
            scratch.luck[i] = uniform_of(subkey(subkey(keys[r], draw), 0))
            scratch.trials[i] = trials[r]
            scratch.odds[i] = _rarer(chances[r])
        found = scratch.found[: len(lanes)]
        _invert_in_step(scratch.luck, scratch.mass, scratch.odds, scratch.trials, found)
        for i, r in enumerate(lanes):
            drawn[r] = int(found[i])
    for r in range(len(keys)):
        drawn[r] = drawn[r] if chances[r] <= 0.5 else trials[r] - drawn[r]


@inlined
def _rarer(chance: float) -> float:
    """The draws count whichever outcome is less likely."""
    return max(0.0, min(chance, 1.0 - chance))


@inlined
def _list(drawn: Array, marker: int, lanes: Array) -> int:
    """List the lanes that have this marker. Returns how many."""
    count = 0
    for r in range(len(drawn)):
        lanes[count] = r
        if drawn[r] == marker:  # or else the next lane takes its place
            count += 1
    return count


@compiled
def _settle_easy(keys: Array, draw: int, trials: Array, chances: Array, drawn: Array) -> tuple[bool, bool]:
    """Marks the others TO_REJECT or TO_INVERT. Returns whether there are any of each."""
    to_reject = False
    to_invert = False
    for r in range(len(keys)):
        key = subkey(keys[r], draw)
        chance = _rarer(chances[r])
        u = uniform_of(subkey(key, 0))
        mean = trials[r] * chance
        candidate, _, _, surely = _propose(float(trials[r]), chance, u, uniform_of(subkey(key, 1)))
        if_small = 0.0 if u < 1.0 - mean else float(TO_INVERT)  # a lower bound on the chance of none
        if_large = candidate if surely else float(TO_REJECT)
        value = np.int64(if_small if mean < SMALL_MEAN else if_large)
        drawn[r] = value
        to_reject |= value == TO_REJECT
        to_invert |= value == TO_INVERT
    return to_reject, to_invert


@compiled
def _invert_in_step(luck: Array, mass: Array, odds: Array, trials: Array, found: Array) -> None:
    """`odds` comes in as the chances."""
    for i in range(len(found)):
        found[i] = 0.0
        mass[i] = _chance_of_none(trials[i], odds[i])
        odds[i] = odds[i] / (1.0 - odds[i])
    value = 0.0
    searching = True
    while searching:
        searching = False
        step = 1.0 / (value + 1.0)
        for i in range(len(found)):
            beyond = (luck[i] > mass[i]) & (mass[i] > 1e-100) & (value < trials[i])
            found[i] += 1.0 if beyond else 0.0
            luck[i] -= mass[i]
            mass[i] = mass[i] * odds[i] * (trials[i] - value) * step if beyond else 0.0
            searching |= beyond
        value += 1.0


@inlined
def _chance_of_none(trials: float, chance: float) -> float:
    """(1 − chance)^trials for a small mean, to 1e-14. Series save only some 3%, but seeded results rest on them."""
    z = chance / (2.0 - chance)
    log_miss = 0.0
    root = 1.0
    for term in range(15, -1, -1):
        log_miss = log_miss * z * z + 1.0 / (2 * term + 1)  # log(1 − chance) = −2 artanh z
    for term in range(14, 0, -1):
        root = 1.0 - root * (2.0 * z * log_miss * trials / 32.0) * (1.0 / term)
    for _ in range(5):
        root *= root
    return root


@inlined
def _propose(trials: float, chance: float, u: float, v: float) -> tuple[float, float, float, bool]:
    """A candidate, the mode, what its chance relative to the mode's must reach, and whether it surely does."""
    variance = trials * chance * (1.0 - chance)
    deviation = math.sqrt(variance)
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    margin = 0.5 - abs(u - 0.5)
    steepness = a / margin
    candidate = np.floor((2.0 * steepness + b) * (u - 0.5) + trials * chance + 0.5)
    mode = np.floor((trials + 1.0) * chance)
    height = v * (2.83 * b + 5.1) * deviation * margin / (b * (steepness + b * margin))
    least, _ = _log_chance_bounds(abs(candidate - mode), variance)
    x = 0.25 * least  # e^(4x) ≥ (1 + x + x²/2 + x³/6)^4
    root = max(0.0, 1.0 + x * (1.0 + x * (0.5 + x * (1 / 6))))
    in_box = (margin >= 0.07) & (v * b <= 0.92 * b - 4.2)
    return candidate, mode, height, in_box | (height < root * root * root * root)


@inlined
def _log_chance_bounds(distance: float, variance: float) -> tuple[float, float]:
    """On the log of a value's chance relative to the mode's (Kachitvichyanukul and Schmeiser, 1988)."""
    precision = 1.0 / variance
    slack = distance * precision * (((distance * (1 / 3) + 0.625) * distance + 1 / 6) * precision + 0.5)
    slack = slack if distance < 0.5 * variance - 1.0 else 1e30
    normal = -0.5 * distance * distance * precision
    return normal - slack, normal + slack


@inlined
def _by_rejection(stream: Array, trials: int, chance: float) -> int:
    while True:
        u = uniform(stream)
        candidate, mode, height, surely = _propose(float(trials), chance, u, uniform(stream))
        if surely:
            return int(candidate)
        _, most = _log_chance_bounds(abs(candidate - mode), trials * chance * (1.0 - chance))
        if 0.0 <= candidate <= trials and math.log(height) <= most:
            tilt = (candidate - mode) * math.log(chance * (trials - mode + 1) / ((1.0 - chance) * (mode + 1)))
            factorials = _log_factorial_ratio(mode, candidate) + _log_factorial_ratio(trials - mode, trials - candidate)
            if math.log(height) <= tilt + factorials:
                return int(candidate)


@compiled
def _log_factorial_ratio(a: float, b: float) -> float:
    """log(a! / b!) − (a − b) log(a + 1), without the cancellation that log-gamma suffers at a billion."""
    return (b + 0.5) * math.log1p((a - b) / (b + 1)) - (a - b) + _stirling_error(a) - _stirling_error(b)


@inlined
def _stirling_error(k: float) -> float:
    if k < len(_STIRLING):
        return _STIRLING[int(k)]
    inverse = 1.0 / (k + 1)
    return (1 / 12 - (1 / 360 - inverse * inverse * (1 / 1260)) * inverse * inverse) * inverse
