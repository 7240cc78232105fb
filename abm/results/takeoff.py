"""The timing of an outbreak: whether and when it takes off, and when it peaks."""

import numpy as np

from meanfield import Equilibrium
from meanfield.bridge import SUSCEPTIBLE, Array, solution_of

MARK = 0.1


def takeoff_mark(equilibrium: Equilibrium) -> float:
    """The attack rate that an outbreak must reach: a tenth of the mean field's.

    If the first cases alone pass that, it is they plus a tenth of the mean field's further cases. If in no period would
    a case replace itself even with everybody susceptible, there is no epidemic and no attack rate is enough.
    """
    paths, solution = equilibrium.paths, solution_of(equilibrium)
    at_risk = (solution.path.masses[:-1] * solution.economy.course.states["susceptibility"]).sum(axis=(1, 2))
    at_most = solution.economy.groups["share"] @ solution.economy.course.states["susceptibility"][:, SUSCEPTIBLE]
    if (paths["reproduction_number"] * at_most < at_risk).all():
        return np.inf
    first, final = paths["ever_infected"].iloc[[0, -1]]
    return MARK * final if first < MARK * final else first + MARK * (final - first)


def crossing_period(ever_infected: Array, mark: float) -> Array:
    """When each path (R, H) reaches the mark, interpolated in logs between periods. NaN if it never does."""
    after = (ever_infected >= mark).argmax(axis=1)
    rows = np.arange(len(after))
    high, low = ever_infected[rows, after], ever_infected[rows, np.maximum(after - 1, 0)]
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.where(high > low, np.log(high / mark) / np.log(high / low), 0.0)
    return np.where(high >= mark, after - early, np.nan)


def peak_centre(infected: Array) -> Array:
    """The mean period weighted by the path's square, which is far steadier than the highest period."""
    weights = infected**2
    return weights @ np.arange(infected.shape[-1]) / weights.sum(axis=-1)


def aligned(paths: Array, reference: Array) -> Array:
    """Each path moved in time so that its peak's centre falls on the reference's."""
    periods, delays = np.arange(len(reference)), peak_centre(paths) - peak_centre(reference)
    return np.array([np.interp(periods + delay, periods, path) for path, delay in zip(paths, delays, strict=True)])
