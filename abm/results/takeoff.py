"""The timing of an outbreak: whether and when it takes off, and when it peaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meanfield import Equilibrium
from meanfield.bridge import SUSCEPTIBLE, solution_of, splits_apart
from meanfield.support.arrays import Array

MARK = 0.1
MANY_CASES = 100


@dataclass(frozen=True)
class Takeoff:
    """An outbreak takes off at the mean field's `mark`. The other ways are for one that the mean field misjudges."""

    mark: float
    large: float  # an attack rate that is an epidemic, whatever its cause
    outgrown: float  # the mean field's own attack rate
    growth: Array | None  # by period, where only drift could let an outbreak grow: see `_growth`
    established: float  # an attack rate that is enough within the periods that reported counts cover
    observed_periods: int
    local: dict[str, float]  # by series: the cases that are an epidemic in a level that keeps to itself

    @classmethod
    def of(cls, equilibrium: Equilibrium, agents: int, observed_periods: int = 0) -> "Takeoff":
        mark = takeoff_mark(equilibrium)
        first, final = equilibrium.series("ever_infected")[[0, -1]]
        many = MANY_CASES / agents
        large = max(_part_of_the_way(first, 1.0), first + min(many, (1 - first) / 2))
        needs_drift = mark == np.inf and equilibrium.scenario.transmission.drift > 0
        growth = _growth(equilibrium) if needs_drift else None
        return cls(mark, large, final, growth, many, observed_periods, _local_marks(equilibrium, many))

    def periods(self, read: Callable[[str], Array]) -> Array:
        """When each replicate takes off, or NaN. `read` gives a series (R, H) by name."""
        ever_infected = read("ever_infected")
        otherwise = crossing_period(ever_infected, self.large)
        if self.growth is not None:
            could_grow = (self.growth * (1 + read("contact_drift")) >= 1) & (read("carriers") > 0)
            outgrows = np.where(could_grow.any(axis=1), crossing_period(ever_infected, self.outgrown), np.nan)
            otherwise = np.fmin(otherwise, outgrows)
        if self.observed_periods:
            observed = ever_infected[:, : self.observed_periods + 1]
            otherwise = np.fmin(otherwise, crossing_period(observed, self.established))
        for series, mark in self.local.items():
            otherwise = np.fmin(otherwise, crossing_period(read(series), mark))
        usual = crossing_period(ever_infected, self.mark)
        return np.where(np.isnan(usual), otherwise, usual)


def _local_marks(equilibrium: Equilibrium, many: float) -> dict[str, float]:
    """An epidemic that sweeps one region and reaches no other has not died out, however small it is to the nation."""
    catalog = solution_of(equilibrium).catalog
    marks = {}
    for split in splits_apart(equilibrium.scenario):
        for part in catalog.cells.parts_of(split):
            first = catalog.ever_infected_at_start(part)
            marks[f"ever_infected.{part}"] = first + max(MARK * catalog.share_of(part), many)
    return marks


def takeoff_mark(equilibrium: Equilibrium) -> float:
    """The attack rate that an outbreak must reach: a tenth of the mean field's.

    It is infinite if the mean field has no epidemic: no case would replace itself even with nobody newly immune,
    none is imported, and the first cases lead to few more.
    """
    first, final = equilibrium.series("ever_infected")[[0, -1]]
    has_imports = solution_of(equilibrium).problem.policy["imports"].any()
    if not has_imports and final < _part_of_the_way(first, 1.0) and (_growth(equilibrium) < 1).all():
        return np.inf
    return _part_of_the_way(first, final)


def _part_of_the_way(first: float, final: float) -> float:
    """A tenth of the final attack rate; or, if the first cases alone pass that, they and a tenth of the rest."""
    return MARK * final if first < MARK * final else first + MARK * (final - first)


def _growth(equilibrium: Equilibrium) -> Array:
    """By period, the reproduction number if all were at risk who ever can be. Infinite where nobody is at risk."""
    solution = solution_of(equilibrium)
    susceptibility = solution.economy.course.states["susceptibility"]
    at_risk = (solution.path.masses[:-1] * susceptibility).sum(axis=(1, 2))
    at_most = solution.economy.cells["share"] @ susceptibility[:, SUSCEPTIBLE]
    if not solution.catalog.course.reinfects:  # those who are immune from the start stay so
        at_most = min(at_most, at_risk.max() + equilibrium.series("carriers")[0])
    numbers = solution.reproduction_numbers
    return np.divide(numbers * at_most, at_risk, out=np.full(len(numbers), np.inf), where=at_risk > 0)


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
    periods = np.arange(len(reference))
    delays = peak_centre(paths) - peak_centre(reference)
    return np.array([np.interp(periods + delay, periods, path) for path, delay in zip(paths, delays, strict=True)])
