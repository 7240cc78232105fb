"""Random numbers addressed by key, so that a person's luck is the same under every policy and on every worker.

NumPy's generators are sequential and take microseconds to seed, which suits neither one draw per person by name nor
thousands of short replicates. The bits are SplitMix64's (Steele, Lea and Flood, 2014). A stream is an array that holds
one key, which each draw advances.
"""

import math

import numpy as np

from meanfield.jit import Array, Number, compiled, inlined

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)

# Each purpose has a key of its own within a replicate.
RESISTANCE, COURSE, RESOLUTION, SOURCES, INFECTIOUSNESS, TRAITS, IDENTITY, TREATMENT, VACCINE, MESA = range(10)

# log k! less Stirling's formula at k + 1
_STIRLING = np.array([math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - 0.5 * math.log(2 * math.pi) for k in range(16)])


@inlined
def subkey(key: Number, index: Number) -> Number:
    """The key's child with this number. Also works on NumPy arrays."""
    bits = key + (np.uint64(index) + np.uint64(1)) * _INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform_of(key: Number) -> Number:
    """Strictly between 0 and 1."""
    return (np.int64(key >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def uniform(stream: Array) -> float:
    drawn = uniform_of(subkey(stream[0], 0))
    stream[0] += _INCREMENT
    return drawn


@compiled
def gamma(stream: Array, shape: float) -> float:
    """Scale 1, by Marsaglia and Tsang's method (2000)."""
    boost = 1.0
    if shape < 1.0:
        boost = math.exp(math.log(uniform(stream)) / shape)
        shape += 1.0
    centre = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * centre)
    while True:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        radius = x * x + y * y
        if radius >= 1.0:
            continue
        normal = x * math.sqrt(-2.0 * math.log(radius) / radius)
        root = 1.0 + spread * normal
        if root <= 0.0:
            continue
        cube, square, u = root * root * root, normal * normal, uniform(stream)
        if u < 1.0 - 0.0331 * square * square or math.log(u) < 0.5 * square + centre * (1.0 - cube + math.log(cube)):
            return boost * centre * cube


@compiled
def count_below(key: Number, count: int, level: float, stream: Array) -> int:
    """How many of `count` uniform draws, fixed by the key, lie under `level`.

    The median of the draws is a beta variate, and so is each half's median in turn. A bisection therefore visits
    log2(count) of them, and the answer grows with the level exactly as it would if all were stored.
    """
    below, low, high = 0, 0.0, 1.0
    while count > 0:
        rank = (count + 1) // 2
        stream[0] = subkey(key, 0)
        under = gamma(stream, float(rank))
        median = low + (high - low) * under / (under + gamma(stream, float(count + 1 - rank)))
        if median <= level:
            below, count, low, key = below + rank, count - rank, median, subkey(key, 1)
        else:
            count, high, key = rank - 1, median, subkey(key, 2)
    return below


@inlined
def binomial(stream: Array, trials: int, chance: float) -> int:
    if trials == 0 or chance <= 0.0:
        return 0
    if chance >= 1.0:
        return trials
    rarer = min(chance, 1.0 - chance)
    drawn = _by_inversion(stream, trials, rarer) if trials * rarer < 10.0 else _by_rejection(stream, trials, rarer)
    return drawn if chance <= 0.5 else trials - drawn


@compiled
def _by_inversion(stream: Array, trials: int, chance: float) -> int:
    u = uniform(stream)
    if u < 1.0 - trials * chance:  # a lower bound on the chance of none
        return 0
    mass, odds, drawn = math.exp(trials * math.log1p(-chance)), chance / (1.0 - chance), 0
    while u > mass and mass > 0.0 and drawn < trials:
        u -= mass
        drawn += 1
        mass *= odds * (trials - drawn + 1) / drawn
    return drawn


@compiled
def _by_rejection(stream: Array, trials: int, chance: float) -> int:
    """Hörmann's transformed rejection with squeeze (1993); the constants are his."""
    variance = trials * chance * (1.0 - chance)
    deviation = math.sqrt(variance)
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(u)
        candidate = (2.0 * a / margin + b) * u + trials * chance + 0.5
        if margin >= 0.07 and v * b <= 0.92 * b - 4.2:
            return int(candidate)
        if not 0.0 <= candidate < trials + 1.0:
            continue
        drawn, mode = int(candidate), int((trials + 1) * chance)
        height = math.log(v * (2.83 + 5.1 / b) * deviation / (a / (margin * margin) + b))
        distance = float(abs(drawn - mode))
        if distance < variance / 2.0 - 1.0:
            normal = -distance * distance / (2.0 * variance)
            slack = distance / variance * (((distance / 3.0 + 0.625) * distance + 1.0 / 6.0) / variance + 0.5)
            if height < normal - slack:
                return drawn
            if height > normal + slack:
                continue
        tilt = (drawn - mode) * math.log(chance * (trials - mode + 1) / ((1.0 - chance) * (mode + 1)))
        if height <= tilt + _log_factorial_ratio(mode, drawn) + _log_factorial_ratio(trials - mode, trials - drawn):
            return drawn


@compiled
def _log_factorial_ratio(a: int, b: int) -> float:
    """log(a! / b!) − (a − b) log(a + 1), without the cancellation that log-gamma suffers at a billion."""
    return (b + 0.5) * math.log1p((a - b) / (b + 1)) - (a - b) + _stirling_error(a) - _stirling_error(b)


@inlined
def _stirling_error(k: int) -> float:
    if k < len(_STIRLING):
        return _STIRLING[k]
    inverse = 1.0 / (k + 1)
    return (1.0 / 12.0 - (1.0 / 360.0 - inverse * inverse / 1260.0) * inverse * inverse) * inverse


@inlined
def take_share(stream: Array, remaining: int, weight: float, weight_left: float) -> int:
    """One category of a multinomial draw. The last with any weight takes all that remain, despite rounding."""
    return binomial(stream, remaining, 1.0 if weight >= weight_left * (1.0 - 1e-12) else weight / weight_left)
