"""A solved economy as arrays. `Equilibrium` shows it to users as tables; the engines and the studies read it here."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meanfield.model.accounts import record_path, trigger_row
from meanfield.model.layout import SUSCEPTIBLE, Economy
from meanfield.model.path import Path
from meanfield.model.trigger import Trigger
from meanfield.numerics.course import Moves, calm_moves, chances_by_channel, moves_by_period, share_infectious
from meanfield.numerics.economy import channel_names
from meanfield.numerics.linearization import fear_responses
from meanfield.numerics.news import NEVER_FIRED, News
from meanfield.numerics.newton import Problem, Search
from meanfield.numerics.reproduction import cohort_reproduction_numbers, infectiousness_by_age
from meanfield.numerics.steady import SteadyState
from meanfield.numerics.threads import single_blas_thread
from meanfield.results.series import Catalog, Valuation
from meanfield.scenario import Scenario
from meanfield.scenario.course import course_of
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Outlook:
    """An equilibrium path from some state to the horizon."""

    problem: Problem
    path: Path

    @property
    def economy(self) -> Economy:
        return self.problem.economy

    def solve_from(self, masses: Array, later: int = 0, policy: Array | None = None) -> "Outlook":
        """From other masses (G, S), so many periods later and perhaps under another policy from then on.

        The result depends on this outlook and the arguments alone.
        """
        policy = self.problem.policy[later:] if policy is None else policy
        problem = dataclasses.replace(self.problem, policy=policy, initial_masses=masses)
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

    def discounted_steps(self, periods: slice = slice(None)) -> Array:
        """(H, G, S, S): β times the chances that the values assume, in which a discovery makes one recovered."""
        moves, chances = self.moves(), self.infection_chances()[periods, ..., None]
        return discounted(self.economy, (1 - chances) * moves.spared[periods] + chances * moves.infected[periods])


def discounted(economy: Economy, steps: Array) -> Array:
    found = economy.course.states["discovery"][..., None]
    return economy.discount * ((1 - found) * steps + found * np.eye(steps.shape[-1])[-1])


def calm_lives(economy: Economy) -> Array:
    """(G, S): the discounted periods left to live, without infection or policy."""
    step = discounted(economy, calm_moves(economy.course))
    return np.linalg.solve(np.eye(step.shape[-1]) - step, np.ones((*step.shape[:-1], 1)))[..., 0]


class Leg(NamedTuple):
    """What people expect from a period on, until a surprise ends it."""

    start: int
    outlook: Outlook
    until: int = NEVER_FIRED  # the first period after the last firing


def splice(earlier: Any, later: Any, t: int) -> Any:
    """An array by period, or a named tuple of them, with `later` in place of all from period t on."""
    if isinstance(earlier, tuple):
        return type(earlier)(*(splice(*parts, t) for parts in zip(earlier, later, strict=True)))
    return np.concatenate([earlier[:t], later])


@dataclass(frozen=True, eq=False)
class Solution(Outlook):
    """What happens in a scenario. After a surprise its path and policy are the next leg's, and so are the values."""

    scenario: Scenario
    steady: SteadyState
    initial: Array  # (G, S + 1)
    news: News
    legs: tuple[Leg, ...]

    def after_surprise(self, t: int, until: int, masses: Array | None = None) -> "Solution":
        """Solved again in period t, from its own masses or from others (G, S)."""
        last, policy = self.legs[-1], self.news.expected(t, until)
        outlook = last.outlook.solve_from(self.path.masses[t] if masses is None else masses, t - last.start, policy)
        problem = dataclasses.replace(self.problem, policy=splice(self.problem.policy, policy, t))
        path, legs = splice(self.path, outlook.path, t), (*self.legs, Leg(t, outlook, until))
        return dataclasses.replace(self, problem=problem, path=path, legs=legs)

    @property
    def firings(self) -> list[int]:
        return [leg.start for leg in self.legs if leg.until != NEVER_FIRED]

    def fear_responses(self) -> Array:
        responses = self.legs[0].outlook.fear_responses()
        for leg in self.legs[1:]:
            responses = splice(responses, leg.outlook.fear_responses(), leg.start)
        return responses

    @cached_property
    def first_values(self) -> Array:
        """(G, S): what each state in period 0 turns out to be worth, surprises included."""
        surprise, steps = np.zeros(self.path.values.shape), self.discounted_steps() if self.legs[1:] else ()
        for before, leg in itertools.pairwise(self.legs):
            surprise[leg.start] += leg.outlook.path.values[0] - before.outlook.path.values[leg.start - before.start]
        for t in range(len(steps) - 1, -1, -1):
            surprise[t] += np.einsum("gsr,gr->gs", steps[t], surprise[t + 1])
        return self.legs[0].outlook.path.values[0] + surprise[0]

    @cached_property
    def record(self) -> Array:
        """(rows, H), in the form that every engine fills."""
        path, record = self.path, np.zeros((len(self.steady.record), len(self.problem.policy)))
        record_path(self.economy, path.choices, path.masses, path.totals, self.initial[:, -1].copy(), record)
        for leg in self.legs:
            record[trigger_row(self.economy), leg.start : max(leg.until, 0)] = 1.0
        return record

    @cached_property
    def catalog(self) -> Catalog:
        course, economy, alive = course_of(self.scenario), self.economy, self.initial[:, :-1].sum(axis=1)
        were_cases = np.isin(course.names, list(course.cases_at_start))
        valuation = Valuation(
            economy.discount,
            np.einsum("gsr,gr->gs", self.discounted_steps(slice(-1, None))[0], self.steady.values),
            alive * self.steady.values[:, SUSCEPTIBLE],
            alive * calm_lives(economy)[:, SUSCEPTIBLE],
        )
        return Catalog(
            course=course,
            groups=tuple(self.scenario.groups),
            channels=tuple(channel_names(self.scenario)),
            periods_per_year=self.scenario.periods_per_year,
            before=tuple(self.steady.record[:, 0].tolist()),
            ever_infected_at_start=tuple(self.initial[:, were_cases].sum(axis=1).tolist()),
            shares=tuple(economy.groups["share"].tolist()),
            has_trigger=self.scenario.policy.trigger is not None,
            has_drift=self.scenario.transmission.drift > 0,
            valuation=valuation,
        )

    @cached_property
    def trigger(self) -> Trigger:
        given = self.scenario.policy.trigger
        if given is None:
            return Trigger(np.zeros(0, np.int64), 0, 0.0, 0.0, 0, 0)
        catalog, kind = self.catalog, given.on.partition(".")[0]
        stocks, flows = ["infected", "carriers", *catalog.course.names], ["new_infections", "via"]
        if kind not in stocks + flows or given.on not in catalog.rows:
            known = [name for name in catalog.rows if name.partition(".")[0] in stocks + flows]
            raise InputError(
                f"policy.trigger.on is '{given.on}', but a trigger watches people or new infections. "
                + suggest(given.on, sorted(known, key=lambda name: name.count(".")))
            )
        renew_above = given.above if given.renew_above is None else given.renew_above
        rows = np.array(catalog.rows[given.on], np.int64)
        return Trigger(rows, int(kind in flows), given.above, renew_above, given.periods, self.news.announced)

    def generation_intervals(self, longest: int) -> Array:
        """The chances of 1, 2, … periods between an infection and its infector's, under constant conditions."""
        course = self.catalog.course
        return infectiousness_by_age(self.economy, course.living.index(course.onset), longest)
