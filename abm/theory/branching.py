"""The early outbreak as a multi-type branching process, whose conditions may change from period to period.

A case of group h causes a Poisson number of cases in group g each period, with mean b_gh times its own infectiousness,
and stays infectious for a geometric time. Each function works backward on the chance, by group, that a case's line
"counts": that it lasts, or that it is marked in a thinning, which gives the Laplace transform of its size.
"""

import math

import numpy as np

from meanfield import Equilibrium
from meanfield.bridge import INFECTIOUS, SUSCEPTIBLE, Array, before_any_outbreak, new_cases_per_case, solution_of

NEGLIGIBLE = 1e-13


class Branching:
    def __init__(self, equilibrium: Equilibrium, rule: str, counts: Array, mark: float) -> None:
        solution = solution_of(equilibrium)
        problem = solution.problem
        # A few cases frighten nobody, but under calendar people act out the mean field regardless.
        path = solution.path if rule == "calendar" else before_any_outbreak(problem.economy, problem.policy)
        masses = np.broadcast_to(problem.initial_masses, path.masses[:-1].shape)
        offspring = new_cases_per_case(path.choices, masses)
        # The outbreak's fate is settled by the time the mean field takes off, so conditions then are taken to last.
        reached = equilibrium.series("ever_infected") >= mark
        self.offspring = offspring[: int(reached.argmax()) + 1] if reached.any() else offspring
        self.leave, self.first_cases = problem.economy.infectious_exit, counts[:, INFECTIOUS]
        self.dispersion = equilibrium.scenario.contacts.dispersion
        stay = 1 - self.leave
        longest = 1 + math.ceil(math.log(NEGLIGIBLE) / math.log(stay)) if stay else 1
        self.duration_chances = self.leave * stay ** np.arange(longest)
        self.duration_chances /= self.duration_chances.sum()
        growth = self.offspring[-1] + stay * np.eye(len(counts))
        self.growth_rate = math.log(max(np.abs(np.linalg.eigvals(growth)).max(), 1e-300))
        self.nobody_at_risk = not counts[:, SUSCEPTIBLE].any()

    def _line_counts(self, rates: Array) -> Array:
        """From the rates (durations, …) at which a case, in each period of its illness, starts lines that count."""
        total, k = np.cumsum(rates, axis=0), self.dispersion
        return np.tensordot(self.duration_chances, -np.expm1(-k * np.log1p(total / k) if k else -total), 1)

    def _work_backward(self, rates: Array, chance: Array, offspring: Array) -> Array:
        """`rates` (durations, …, G) looks ahead from the last period of `offspring`; returns period 0's chance."""
        for matrix in offspring[::-1]:
            rates = np.concatenate([(chance @ matrix)[None], rates[:-1]])
            chance = self._line_counts(rates)
        return chance

    def _any_first_case(self, chance: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log1p(-np.minimum(chance, 1 - 1e-16)) @ self.first_cases

    def _lasting(self) -> Array:
        """By group: the chance that a case's line lasts, under the last conditions."""
        chance, periods = np.ones(len(self.first_cases)), len(self.duration_chances)
        for _ in range(20_000 if self.growth_rate > 0 else 0):
            chance, before = self._line_counts(np.tile(chance @ self.offspring[-1], (periods, 1))), chance
            if np.abs(chance - before).max() < NEGLIGIBLE:
                break
        return chance * (self.growth_rate > 0)

    def extinction_chance(self) -> float:
        if self.nobody_at_risk:
            return 0.0
        lasting = self._lasting()
        rates = np.tile(lasting @ self.offspring[-1], (len(self.duration_chances), 1))
        return float(np.exp(self._any_first_case(self._work_backward(rates, lasting, self.offspring))))

    def takeoff_sd(self) -> float:
        """The sd, in periods, of when an outbreak that lasts reaches a given size: sd(log W) / growth rate.

        W is the outbreak's size relative to exponential growth. With E exponential, 1 − E[exp(−e^u W)] is the
        distribution function of log E − log W at u, and log E has variance π²/6.
        """
        if self.growth_rate < 1e-3 or self.extinction_chance() > 1 - 1e-9:
            return math.nan
        # Start so far ahead, with marks so rare, that the chances are still linear in them and the start is forgotten.
        spacing, settle = 0.2, 25.0
        rarities = np.arange(-60.0, 30.0, spacing)
        ahead = math.ceil((30.0 + settle) / self.growth_rate)
        growth = np.abs(np.linalg.eigvals(self.offspring + (1 - self.leave) * np.eye(len(self.first_cases)))).max(
            axis=1
        )
        level = np.log(growth).sum() + math.log(self.first_cases.sum())
        marks = np.exp(np.minimum(rarities - ahead * self.growth_rate - level, 0.0))
        chance = np.repeat(marks[:, None], len(self.first_cases), axis=1)
        offspring = np.concatenate([self.offspring, np.repeat(self.offspring[-1:], ahead, axis=0)])
        rates = np.zeros((len(self.duration_chances), *chance.shape))
        marked = -np.expm1(self._any_first_case(self._work_backward(rates, chance, offspring)))
        density, middles = np.diff(marked) / marked[-1], rarities[1:] - spacing / 2
        variance = density @ middles**2 - (density @ middles) ** 2 - spacing**2 / 12  # Sheppard's correction
        return math.sqrt(max(variance - math.pi**2 / 6, 0.0)) / self.growth_rate
