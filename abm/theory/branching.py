"""The early outbreak as a multi-type branching process, whose conditions may change from period to period.

A type is a cell and a carrier's state. In each period a carrier causes a Poisson number of cases of each type, with a
mean that their own infectiousness multiplies, and then moves on. Each function works backward on the chance, by type,
that a carrier's line "counts": that it lasts, or that it is marked in a thinning, which gives the Laplace transform of
its size.
"""

import math

import numpy as np

from meanfield import Equilibrium
from meanfield.bridge import solution_of
from meanfield.support.arrays import Array

NEGLIGIBLE = 1e-13


class Branching:
    def __init__(self, equilibrium: Equilibrium, rule: str, counts: Array, mark: float) -> None:
        solution = solution_of(equilibrium)
        course = solution.economy.course
        # The outbreak's fate is settled by the time the mean field takes off, so conditions then are taken to last.
        reached = equilibrium.series("ever_infected") >= mark
        settled = int(reached.argmax()) + 1 if reached.any() else len(reached)
        # A few cases frighten nobody, but under calendar people act out the mean field regardless.
        self.generations = solution.first_generations(as_planned=rule == "calendar").first(settled)
        self.first_cases = counts[:, :-1][:, course.states["carrier"][0] > 0]  # (G, C)
        self.infectiousness, self.weights = _gamma_quadrature(equilibrium.scenario.contacts.dispersion)
        self.growth_rates = np.log(self.generations.growth_factors())
        self.growth_rate = float(self.growth_rates[-1])
        self.nobody_at_risk = not solution.anybody_at_risk

    def _starts_a_line(self, chance: Array, t: int) -> Array:
        """(nodes, …, G, C): the chance of starting, in this period, a line that counts."""
        return -np.expm1(-np.multiply.outer(self.infectiousness, self.generations.offspring_of(chance, t)))

    def _work_backward(self, own: Array, chance: Array, more_periods: int = 0) -> Array:
        """Period 0's chance, from a new case's after the last period and a carrier's `own` by their infectiousness."""
        last = len(self.growth_rates) - 1
        for t in [*[last] * more_periods, *range(last, -1, -1)]:
            now = self._starts_a_line(chance, t)
            own = now + (1 - now) * np.einsum("gcd,...gd->...gc", self.generations.progress[t], own)
            chance = np.tensordot(self.weights, own, 1)
        return chance

    def _any_first_case(self, chance: Array) -> Array:
        """The log of the chance that none of the first cases' lines counts."""
        with np.errstate(divide="ignore"):
            return np.tensordot(np.log1p(-np.minimum(chance, 1 - 1e-16)), self.first_cases, 2)

    def _lasting(self) -> tuple[Array, Array]:
        """The chances that a line lasts under the last conditions: by own infectiousness and type, and by type."""
        chance = np.ones(self.first_cases.shape)
        if self.growth_rate <= 0:
            return np.zeros((len(self.weights), *chance.shape)), np.zeros(chance.shape)
        identity = np.eye(self.first_cases.shape[-1])
        for _ in range(20_000):
            now = self._starts_a_line(chance, -1)[..., None]
            own = np.linalg.solve((1 + NEGLIGIBLE) * identity - (1 - now) * self.generations.progress[-1], now)[..., 0]
            before = chance
            chance = np.tensordot(self.weights, own, 1)
            if np.abs(chance - before).max() < NEGLIGIBLE:
                break
        return own, chance

    def extinction_chance(self) -> float:
        if self.nobody_at_risk:
            return 0.0
        return float(np.exp(self._any_first_case(self._work_backward(*self._lasting()))))

    def takeoff_sd(self) -> float:
        """The sd, in periods, of when an outbreak that lasts reaches a given size: sd(log W) / growth rate.

        W is the outbreak's size relative to exponential growth. With E exponential, 1 − E[exp(−e^u W)] is the
        distribution function of log E − log W at u, and log E has variance π²/6.
        """
        if self.growth_rate < 1e-3 or self.extinction_chance() > 1 - 1e-9:
            return math.nan
        # Start so far ahead, with marks so rare, that the chances are still linear in them and the start is forgotten.
        spacing = 0.2
        settle = 25.0
        rarities = np.arange(-60.0, 30.0, spacing)
        ahead = math.ceil((30.0 + settle) / self.growth_rate)
        level = self.growth_rates.sum() + math.log(self.first_cases.sum())
        marks = np.exp(np.minimum(rarities - ahead * self.growth_rate - level, 0.0))
        chance = np.multiply.outer(marks, np.ones(self.first_cases.shape))
        own = np.zeros((len(self.weights), *chance.shape))
        marked = -np.expm1(self._any_first_case(self._work_backward(own, chance, ahead)))
        density = np.diff(marked) / marked[-1]
        middles = rarities[1:] - spacing / 2
        variance = density @ middles**2 - (density @ middles) ** 2 - spacing**2 / 12  # Sheppard's correction
        return math.sqrt(max(variance - math.pi**2 / 6, 0.0)) / self.growth_rate


def _gamma_quadrature(shape: float | None) -> tuple[Array, Array]:
    """Nodes and weights for the mean, over a gamma variate of mean 1, of a function that is 0 at 0.

    This is the trapezoid rule in the log, on the density weighed by the variate, which has no peak at 0.
    """
    if not shape:
        return np.ones(1), np.ones(1)
    logs = np.arange(-90, 30) * 0.3 / math.sqrt(shape + 1)
    density = np.exp((shape + 1) * (logs - np.expm1(logs)))
    nodes = (1 + 1 / shape) * np.exp(logs)
    kept = density > 1e-13
    return nodes[kept], (density / density.sum() / nodes)[kept]
