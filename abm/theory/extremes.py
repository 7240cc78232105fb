"""The spread of a path's peak and of its timing, from the linear noise around it.

Near a smooth peak the noise lifts the path and shifts it in time, and the path is seen only at whole periods. A path
that peaks between two of them shows a lower peak, which with daily periods and billions of people is most of the noise.
"""

import numpy as np
from scipy import special

from abm.theory.linear_noise import LinearNoise
from meanfield.support.arrays import Array

_NORMAL_GRID = special.ndtri((np.arange(4001) + 0.5) / 4001)
_NORMAL_GRID /= _NORMAL_GRID.std()


def peak_variances(noise: LinearNoise, name: str, path: Array, agents: float) -> tuple[float, float]:
    """The variances of the maximum of `path`, which is the series `name` or its negative, and of its period."""
    top = int(path.argmax())
    if not _is_smooth_peak(path, top):  # at the start, the end or a change of policy: the date is fixed
        return float(noise.path_variance(name)[top] / agents), 0.0
    before, at, after = path[top - 1 : top + 2]
    curvature = 2 * at - before - after
    offset = (after - before) / (2 * curvature)
    weights = np.zeros((2, len(path)))  # of the interpolating parabola's height and slope at the true peak
    weights[0, top - 1 : top + 2] = offset * (offset - 1) / 2, 1 - offset**2, offset * (offset + 1) / 2
    weights[1, top - 1 : top + 2] = np.array([offset - 0.5, -2 * offset, offset + 0.5]) / curvature
    (lift, together), (_, shift) = noise.covariance_of_sums(name, weights) / agents
    if shift <= 0:
        return float(lift), 0.0
    when = offset + np.sqrt(shift) * _NORMAL_GRID
    seen = together / np.sqrt(shift) * _NORMAL_GRID - curvature / 2 * (when - when.round()) ** 2
    of_period = when.round().var() if shift > 0.3**2 else _variance_among_neighbours(noise, name, path, top, agents)
    return float(max(lift - together**2 / shift, 0.0) + seen.var()), float(of_period)


def _variance_among_neighbours(noise: LinearNoise, name: str, path: Array, top: int, agents: float) -> float:
    """With little noise the peak moves by one period at most, when a neighbour overtakes it."""
    leads = np.zeros((2, len(path)))
    leads[:, top] = 1.0
    leads[0, top - 1] = -1.0
    leads[1, top + 1] = -1.0
    earlier, later = special.ndtr(-(leads @ path) / np.sqrt(np.diag(noise.covariance_of_sums(name, leads)) / agents))
    return float(earlier + later - (later - earlier) ** 2)


def _is_smooth_peak(path: Array, top: int) -> bool:
    if not 2 <= top < len(path) - 2:
        return False
    bends = -np.diff(path[top - 2 : top + 3], 2)
    return bool(bends[1] > 0 and bends.mean() > 0.5 * bends[1] and bends.max() < 3 * bends[1])
