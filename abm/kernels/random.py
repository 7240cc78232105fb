"""Random numbers addressed by key, so that a person's luck is the same under every policy and on every worker.

NumPy's generators are sequential and take microseconds to seed, which suits neither one draw per person by name nor
thousands of short replicates. The bits are SplitMix64's (Steele, Lea and Flood, 2014). A stream is an array that holds
one key, which each draw advances.
"""

import math

import numpy as np

from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.support.arrays import Array

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))

# Each purpose has a key of its own within a replicate. A state's stream is COURSE, RESOLUTION or comes from its name.
RESISTANCE, COURSE, RESOLUTION, CHANNELS, SOURCES, INFECTIOUSNESS = range(6)
TRAITS, IDENTITY, TREATMENT, VACCINE, MESA, CLOCKS, DRIFT, POSTERIOR, DOSES = range(6, 15)
AT_HOME, OWN_STEP, OWN_MOVES = range(15, 18)
# The children of a key given to `count_below`. It leaves the last to its caller.
MEDIAN, UPPER_HALF, LOWER_HALF, NEXT_KEY = range(4)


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
def exponential_of(key: Number) -> Number:
    return minus_log(uniform_of(key))


@inlined
def minus_log(x: float) -> float:
    """To 1e-15, by a series. That is only some 4% faster than the library's log, but seeded results rest on it."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for term in range(8, -1, -1):
        series = series * (z * z) + 1.0 / (2 * term + 1)  # log m = 2 artanh z
    return -(power * math.log(2.0) + 2.0 * z * series)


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
        cube = root * root * root
        square = normal * normal
        u = uniform(stream)
        if u < 1.0 - 0.0331 * square * square or math.log(u) < 0.5 * square + centre * (1.0 - cube + math.log(cube)):
            return boost * centre * cube


@compiled
def count_below(key: Number, count: int, level: float, stream: Array) -> int:
    """How many of `count` uniform draws, fixed by the key, lie under `level`.

    The median of the draws is a beta variate, and so is each half's median in turn. A bisection therefore visits
    log2(count) of them, and the answer grows with the level exactly as it would if all were stored.
    """
    if level >= 1.0:
        return count
    below = 0
    low = 0.0
    high = 1.0
    while count > 0:
        rank = (count + 1) // 2
        stream[0] = subkey(key, MEDIAN)
        under = gamma(stream, float(rank))
        median = low + (high - low) * under / (under + gamma(stream, float(count + 1 - rank)))
        if median <= level:
            below = below + rank
            count = count - rank
            low = median
            key = subkey(key, UPPER_HALF)
        else:
            count = rank - 1
            high = median
            key = subkey(key, LOWER_HALF)
    return below


@inlined
def pick(cumulative: Array, luck: float) -> int:
    """An index in proportion to its weight, from the running sums of the weights and a uniform draw."""
    return first_at_least(cumulative, luck * cumulative[len(cumulative) - 1])


@compiled
def first_at_least(rising: Array, level: float) -> int:
    """By bisection. The last entry must reach the level."""
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < level:
            low = middle + 1
        else:
            high = middle
    return low
