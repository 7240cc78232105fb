"""A solved economy as arrays. `Equilibrium` shows it to users as tables; the engines and the studies read it here."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield.model.accounts import record_path
from meanfield.model.layout import Economy
from meanfield.model.path import Path
from meanfield.numerics.course import Moves, chances_by_channel, moves_by_period, share_infectious
from meanfield.numerics.economy import channel_names
from meanfield.numerics.linearization import fear_responses
from meanfield.numerics.newton import Problem, Search
from meanfield.numerics.reproduction import cohort_reproduction_numbers, infectiousness_by_age
from meanfield.numerics.steady import SteadyState
from meanfield.numerics.threads import single_blas_thread
from meanfield.results.series import Catalog
from meanfield.scenario import Scenario
from meanfield.scenario.course import course_of
from meanfield.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Outlook:
    """An equilibrium path from some state to the horizon."""

    problem: Problem
    path: Path

    @property
    def economy(self) -> Economy:
        return self.problem.economy

    def solve_from(self, masses: Array, later: int = 0) -> "Outlook":
        """From other masses (G, S), so many periods later. The result depends on this outlook and those alone."""
        problem = dataclasses.replace(self.problem, policy=self.problem.policy[later:], initial_masses=masses)
        guess = self.path._replace(fear=self.path.fear[later:], unknowns=self.path.unknowns[later:])
        return Outlook(problem, Search(guess).solve(problem))

    def fear_responses(self) -> Array:
        """(H, F, GS): how a period's cost of infection moves with its masses."""
        with single_blas_thread():
            return fear_responses(self.economy, self.problem.policy, self.path)

    def cohort_reproduction_numbers(self) -> Array:
        return cohort_reproduction_numbers(self.economy.course, self.problem.policy, self.path)

    @cached_property
    def infected(self) -> Array:
        """The share infectious by period."""
        return share_infectious(self.economy.course, self.path.masses[:-1])

    def moves(self) -> Moves:
        return moves_by_period(self.economy.course, self.problem.policy, self.infected)

    def infection_chances(self) -> Array:
        """(H, G, S), before they are capped at 1."""
        return chances_by_channel(self.economy.course, self.path.choices, self.path.totals.pressure).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Solution(Outlook):
    """A scenario's outlook from period 0."""

    scenario: Scenario
    steady: SteadyState
    initial: Array  # (G, S + 1)

    @cached_property
    def record(self) -> Array:
        """(rows, H), in the form that every engine fills."""
        path, record = self.path, np.zeros((len(self.steady.record), self.scenario.horizon))
        record_path(self.economy, path.choices, path.masses, path.totals, self.initial[:, -1].copy(), record)
        return record

    @cached_property
    def catalog(self) -> Catalog:
        course = course_of(self.scenario)
        were_cases = np.isin(course.names, list(course.cases_at_start))
        return Catalog(
            course=course,
            groups=tuple(self.scenario.groups),
            channels=tuple(channel_names(self.scenario)),
            periods_per_year=self.scenario.periods_per_year,
            before=tuple(self.steady.record[:, 0].tolist()),
            ever_infected_at_start=tuple(self.initial[:, were_cases].sum(axis=1).tolist()),
            shares=tuple(self.economy.groups["share"].tolist()),
        )

    def generation_intervals(self, longest: int) -> Array:
        """The chances of 1, 2, … periods between an infection and its infector's, under constant conditions."""
        course = self.catalog.course
        return infectiousness_by_age(self.economy, course.living.index(course.onset), longest)
