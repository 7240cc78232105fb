"""The chance of a count, given its mean or a log-normal law of that mean.

An ordinary count is negative binomial. An outlier is the whole part of a Lomax draw with the same mean m, so it is k or
more with chance (1 + k / m)⁻². So heavy a tail says next to nothing about m.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@by_address
class Schedule(NamedTuple):
    """The counts of A reports, by the period of the flow that they observe."""

    opens: Array  # (A, T): whether a count starts with this period
    counts: Array  # (A, T): the count that ends with it, or NaN
    scales: Array  # (A, T): its mean for each person in the flow
    sizes: Array  # (A, T): infinite for Poisson
    constants: Array  # (A, T): what `log_weight` leaves out
    outliers: Array  # (A,): the chance that a count is one


@inlined
def log_weight(count: float, mean: Number, size: float) -> Number:
    """The log chance of a count, but for the terms without its mean. Also works on NumPy arrays."""
    unseen = -mean if size == math.inf else -(size + count) * np.log1p(mean / size)
    return unseen + count * np.log(mean) if count else unseen


@inlined
def log_chance_of_outlier(count: float, mean: Number) -> Number:
    """Also works on NumPy arrays."""
    total = mean + count
    but_for_share = np.log(2.0 * total + 1.0) - 2.0 * np.log(total + 1.0)
    return but_for_share + 2.0 * np.log(mean / (total + 1e-300)) if count else but_for_share


def log_weights(schedule: Schedule, report: int, t: int, means: Array) -> Array:
    """`log_weight` of the count that ends in period t, allowing for outliers."""
    count = schedule.counts[report, t]
    ordinary = log_weight(count, means, schedule.sizes[report, t])
    chance = schedule.outliers[report]
    if not chance:
        return ordinary
    wild = log_chance_of_outlier(count, means) - schedule.constants[report, t]
    return np.logaddexp(np.log1p(-chance) + ordinary, np.log(chance) + wild)


@compiled
def weigh(schedule: Schedule, report: int, t: int, centre: float, variance: float) -> tuple[float, float, float]:
    """For the count that ends in period t, if the log of its mean is normal.

    Returns its log weight, and the shift and the variance of that log given the count.
    """
    count = schedule.counts[report, t]
    size = schedule.sizes[report, t]
    if variance > 0.0:
        weight, shift, left = _weigh_ordinary(count, centre, variance, size)
    else:
        weight, shift, left = log_weight(count, math.exp(centre), size), 0.0, 0.0
    chance = schedule.outliers[report]
    if chance == 0.0:
        return weight, shift, left

    wild_weight, wild_shift, wild_left = _weigh_outlier(count, centre, variance)
    weight += math.log1p(-chance)
    wild_weight += math.log(chance) - schedule.constants[report, t]
    total = max(weight, wild_weight) + math.log1p(math.exp(-abs(weight - wild_weight)))
    wild = math.exp(wild_weight - total)
    gap = wild_shift - shift
    return total, shift + wild * gap, left + wild * (wild_left - left) + wild * (1.0 - wild) * gap * gap


@compiled
def _weigh_outlier(count: float, centre: float, variance: float) -> tuple[float, float, float]:
    """Its chance changes so slowly with the mean that quadrature over the prior will do."""
    top = log_chance_of_outlier(count, math.exp(centre))
    total = 0.0
    first = 0.0
    second = 0.0
    for node in range(len(NODES)):
        away = NODES[node] * math.sqrt(variance)
        mass = WEIGHTS[node] * math.exp(log_chance_of_outlier(count, math.exp(centre + away)) - top)
        total = total + mass
        first = first + mass * away
        second = second + mass * away * away
    return top + math.log(total / math.sqrt(math.tau)), first / total, second / total - (first / total) ** 2


@compiled
def _weigh_ordinary(count: float, centre: float, variance: float, size: float) -> tuple[float, float, float]:
    """By Gauss-Hermite quadrature around the mode."""
    shift = 0.0
    curvature = 1.0 / variance
    for _ in range(500):
        mean = math.exp(centre + shift)
        damping = 1.0 / (1.0 + mean / size)
        curvature = 1.0 / variance + mean * (1.0 + count / size) * damping * damping
        step = ((count - mean) * damping - shift / variance) / curvature
        if abs(step) > 0.3:  # far from the mode, Newton's whole step may overshoot
            shift += 0.5 * min(max(step, -1.0), 1.0)
        else:
            shift += step
        if step * step * curvature < 1e-12:
            break
    top = log_weight(count, math.exp(centre + shift), size) - shift * shift / (2.0 * variance)
    total = 0.0
    first = 0.0
    second = 0.0
    for node in range(len(NODES)):
        away = NODES[node] / math.sqrt(curvature)
        height = log_weight(count, math.exp(centre + shift + away), size) - (shift + away) ** 2 / (2.0 * variance)
        mass = WEIGHTS[node] * math.exp(height - top + NODES[node] ** 2 / 2)
        total = total + mass
        first = first + mass * away
        second = second + mass * away * away
    weight = top + math.log(total) - math.log(math.tau * variance * curvature) / 2
    return weight, shift + first / total, second / total - (first / total) ** 2
