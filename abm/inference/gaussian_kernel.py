"""The Gaussian filter: linear noise around the filtered mean, with each report's own law.

The state is the masses by cell and health state, each report's flow so far in its present count, and the contact rate
over the scenario's. It is carried as a mean and a covariance. All of it is positive and grows by factors, so a count is
weighed against the log-normal law that has those moments.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.beliefs import Beliefs
from abm.kernels.moments import add_moments
from abm.kernels.period import FINISHED, open_one_period
from meanfield.bridge import FAILED, Plan, Workspace, choices_in_force, drift_row
from meanfield.compiler.arithmetic import copy
from meanfield.compiler.jit import Number, compiled, inlined, kernel
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

STEP = 0.03  # in sds, of the differences that give slopes and curvature
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
TINY = 1e-100


@by_address
class Schedule(NamedTuple):
    """The counts of A reports, by the period of the flow that they observe."""

    opens: Array  # (A, T): whether a count starts with this period
    counts: Array  # (A, T): the count that ends with it, or NaN
    scales: Array  # (A, T): its mean for each person in the flow
    sizes: Array  # (A,): infinite for Poisson


@by_address
class Track(NamedTuple):
    """Each of the first two has a mean and then a covariance, for the start of each period."""

    filtered: Array  # (T + 1, 1 + n, n)
    predicted: Array
    together: Array  # (T, n, n): the covariance of a period's filtered state with the next one's prediction
    log_weights: Array  # (T,)
    agents: int
    drift: float
    loads: Array  # (G, 2 (S + 1) + K, n), for `add_moments`
    record: Array  # the rest is scratch
    point: Array  # (n,): the state to step from
    masses: Array  # (G, S + 1): a view of its first part
    vectors: Array  # (4, n)
    sides: Array  # (2, 1, n)
    root: Array  # (n, n)


@inlined
def log_weight(count: float, mean: Number, size: float) -> Number:
    """The log chance of a count, but for the terms without its mean. Also works on NumPy arrays."""
    unseen = -mean if size == math.inf else -(size + count) * np.log1p(mean / size)
    return unseen + count * np.log(mean) if count else unseen


@kernel
def run_gaussian(
    plan: Plan, beliefs: Beliefs, start: int, stop: int, work: Workspace, schedule: Schedule, track: Track
) -> int:
    for t in range(start, stop):
        if not _predict(plan, beliefs, t, work, schedule, track):
            return t
        now = track.filtered[t + 1]
        for row in range(len(now)):
            copy(track.predicted[t + 1, row], now[row])
        for a in range(len(schedule.sizes)):
            if not math.isnan(schedule.counts[a, t]):
                report = (schedule.counts[a, t], schedule.scales[a, t] * track.agents, schedule.sizes[a])
                track.log_weights[t] += _update(now, track.masses.size + a, report, track.vectors[0], track.vectors[1])
        _keep_shares(plan.economy.cells, track.masses.shape[1], now)
    return FINISHED


@compiled
def _predict(plan: Plan, beliefs: Beliefs, t: int, work: Workspace, schedule: Schedule, track: Track) -> bool:
    """By central differences along the columns of the covariance's root. The cost of infection is that at the mean."""
    now = track.filtered[t]
    later = track.predicted[t + 1]
    bend = track.vectors[1]
    later[:] = 0.0
    track.together[t] = 0.0
    bend[:] = 0.0
    _factor(now[1:], track.root)

    copy(now[0], track.point)
    if not _step(plan, beliefs, t, work, schedule, track, later):
        return False
    size = len(track.point)
    for i in range(size):
        for j in range(size):
            later[1 + i, j] /= track.agents

    for column in range(size):
        if track.root[column, column] == 0.0:
            continue
        for side, step in enumerate((STEP, -STEP)):
            for i in range(size):
                track.point[i] = now[0, i] + step * track.root[i, column]
            if not _step(plan, beliefs, t, work, schedule, track, track.sides[side]):
                return False
        _add_column(t, column, bend, track)
    for i in range(size):
        mean = max(later[0, i], 0.0)
        later[0, i] = mean + min(max(bend[i], -0.5 * mean), mean)
    _add_drift(t, track)
    return True


@inlined
def _add_column(t: int, column: int, bend: Array, track: Track) -> None:
    """From the steps on its two sides: the slope adds to the covariances, and the curvature to `bend`."""
    later = track.predicted[t + 1]
    above = track.sides[0, 0]
    below = track.sides[1, 0]
    slope = track.vectors[0]
    for i in range(len(slope)):
        slope[i] = (above[i] - below[i]) / (2.0 * STEP)
        bend[i] += (above[i] + below[i] - 2.0 * later[0, i]) / (2.0 * STEP * STEP)
    for i in range(len(slope)):
        for j in range(len(slope)):
            later[1 + i, j] += slope[i] * slope[j]
            track.together[t, i, j] += track.root[i, column] * slope[j]


@inlined
def _add_drift(t: int, track: Track) -> None:
    """Multiply the contact rate by a log-normal step whose median is 1."""
    later = track.predicted[t + 1]
    contact = len(track.point) - 1
    spread = math.expm1(track.drift * track.drift)
    later[1 + contact, contact] += (later[1 + contact, contact] + later[0, contact] ** 2) * spread
    _rescale(later, contact, math.sqrt(1.0 + spread))
    for i in range(len(track.point)):
        track.together[t, i, contact] *= math.sqrt(1.0 + spread)


@inlined
def _step(
    plan: Plan, beliefs: Beliefs, t: int, work: Workspace, schedule: Schedule, track: Track, moments: Array
) -> bool:
    """The state after period t, from `track.point`."""
    economy = plan.economy
    point = track.point
    track.record[drift_row(economy), t] = point[len(point) - 1] - 1.0
    decision = open_one_period(plan, beliefs, t, track.masses, work, track.record)
    if decision == FAILED:
        return False
    copy(point, moments[0])
    for a in range(len(schedule.sizes)):
        if schedule.opens[a, t]:
            moments[0, track.masses.size + a] = 0.0
    choices = choices_in_force(plan, t, work, decision)
    pressure = work.totals.pressure
    for g in range(len(track.masses)):
        add_moments(
            economy.course,
            work.totals.queues,
            choices,
            pressure,
            work.masses,
            g,
            track.loads[g],
            moments,
            track.vectors[2:],
        )
    return True


@compiled
def _factor(covariance: Array, root: Array) -> None:
    """Cholesky's, with a column of zeros for whatever the earlier ones determine."""
    root[:] = 0.0
    for column in range(len(root)):
        for i in range(column, len(root)):
            left = covariance[i, column]
            for k in range(column):
                left -= root[i, k] * root[column, k]
            if i == column and left <= 1e-9 * covariance[i, i] + TINY:
                break
            root[i, column] = math.sqrt(left) if i == column else left / root[column, column]


@compiled
def _rescale(moments: Array, i: int, factor: float) -> None:
    for row in range(len(moments)):
        moments[row, i] *= factor
    for j in range(moments.shape[1]):
        moments[1 + i, j] *= factor


@compiled
def _keep_shares(cells: Array, states: int, moments: Array) -> None:
    for g in range(len(cells)):
        total = 0.0
        for i in range(g * states, (g + 1) * states):
            total += moments[0, i]
        if total == 0.0:  # a cell that is too small to hold a person
            continue
        for i in range(g * states, (g + 1) * states):
            _rescale(moments, i, cells[g].share / total)


@compiled
def _update(moments: Array, seen: int, report: tuple[float, float, float], units: Array, gains: Array) -> float:
    """Condition on a report of one part of the state. Returns its log weight. Correlations carry over to the logs."""
    (count, scale, size) = report
    mean = moments[0]
    covariance = moments[1:]
    if not (mean[seen] > TINY and covariance[seen, seen] > 0.0):
        return log_weight(count, scale * mean[seen], size)
    for i in range(len(mean)):
        is_spread = mean[i] > TINY and covariance[i, i] > 0.0
        units[i] = math.sqrt(math.log1p(covariance[i, i] / mean[i] ** 2) / covariance[i, i]) if is_spread else 0.0
    variance = covariance[seen, seen] * units[seen] ** 2
    weight, shift, left = _weigh(count, math.log(scale * mean[seen]) - variance / 2, variance, size)
    for i in range(len(mean)):
        gains[i] = covariance[i, seen] * units[i] * units[seen] / variance
        mean[i] *= math.exp(gains[i] * shift - gains[i] ** 2 * (variance - left) / 2)
    for i in range(len(mean)):
        for j in range(len(mean)):
            covariance[i, j] = covariance[i, j] * units[i] * units[j] - gains[i] * gains[j] * (variance - left)
    for i in range(len(mean)):
        units[i] = mean[i] * math.sqrt(math.expm1(covariance[i, i]) / covariance[i, i]) if covariance[i, i] > 0 else 0.0
    for i in range(len(mean)):
        for j in range(len(mean)):
            covariance[i, j] *= units[i] * units[j]
    return weight


@compiled
def _weigh(count: float, centre: float, variance: float, size: float) -> tuple[float, float, float]:
    """For a count whose mean has a normal log: its log weight, and the shift and the variance of that log given it.

    By Gauss-Hermite quadrature around the mode.
    """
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
