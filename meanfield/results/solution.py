"""A solved economy as arrays. `Equilibrium` shows it to users as tables; the engines and the studies read it here."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meanfield.model.accounts import entry_row, policy_row, record_path, row_count, state_rows
from meanfield.model.infection import emission_of, exposure_of
from meanfield.model.layout import SUSCEPTIBLE, Choices, Economy
from meanfield.model.path import Path
from meanfield.model.rules import Plan
from meanfield.model.trigger import NEVER_FIRED, Triggers, threshold
from meanfield.numerics.course import (
    Moves,
    calm_lives,
    contacts_by_state,
    discounted,
    expected_flows,
    infection_chances,
    share_infectious,
    steps_of,
)
from meanfield.numerics.linearization import can_linearize, fear_responses, require_linearizable
from meanfield.numerics.marching import Guess, Marcher, Problem
from meanfield.numerics.news import News
from meanfield.numerics.reproduction import (
    Generations,
    basic_reproduction_number,
    cohort_reproduction_numbers,
    first_generations,
    infections_by_source,
    infectiousness_by_age,
    masses_without_outbreak,
    moves_along,
    reproduction_numbers,
)
from meanfield.numerics.search import Search, iterate
from meanfield.numerics.steady import SteadyState
from meanfield.results.livelihoods import MEASURES, livelihoods, livelihoods_before, poverty_line, poverty_table
from meanfield.results.outcomes import Outcome, arrival_periods, measure_outcomes, outcome_definitions
from meanfield.results.series import Catalog, Valuation
from meanfield.results.triggers import compiled_triggers
from meanfield.scenario import Scenario
from meanfield.scenario.course import course_of
from meanfield.scenario.policy.measures import moves_of, policy_table
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channel_names
from meanfield.support import limits
from meanfield.support.arrays import Array, sum_rows
from meanfield.support.threads import single_blas_thread

ROUGH_CLEARING = 1e-4  # moves the cost of infection by far less than a march leaves it off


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
        return Outlook(problem, Search(Guess.of(self.path, slice(later, None))).solve(problem))

    def march_from(self, masses: Array, later: int, policy: Array, fear: Array, allowed: float) -> "Outlook":
        """A rough `solve_from`, which marches from a guess of the cost of infection. Its `implied_fear` is the answer.

        It stops once a march moves that cost, times the share infectious, by no more than is `allowed`. The policy and
        the guess may end before the horizon, and then this outlook's values hold from there on.
        """
        end = later + len(policy)
        problem = Problem(self.economy, policy, masses, self.path.values[end], ROUGH_CLEARING)

        def is_enough(path: Path) -> bool:
            moved = np.abs(path.implied_fear - path.fear).max(axis=1)
            return bool((moved * Outlook(problem, path).infected).max() <= allowed)

        with single_blas_thread(), np.errstate(all="ignore"):
            return Outlook(problem, iterate(problem, Guess.of(self.path, slice(later, end)).with_fear(fear), is_enough))

    def marcher(self, periods: int) -> Marcher:
        return Marcher(self.economy, periods, ROUGH_CLEARING)

    @property
    def can_linearize(self) -> bool:
        return can_linearize(self.economy, len(self.problem.policy))

    def require_linearizable(self, what: str, instead: str) -> None:
        require_linearizable(self.economy, len(self.problem.policy), what, instead)

    def spliced_into(self, plan: Plan, t: int) -> Plan:
        """The plan, with this outlook from period t on."""
        return plan._replace(
            fear=joined([plan.fear, self.path.fear], [0, t]),
            unknowns=joined([plan.unknowns, self.path.unknowns], [0, t]),
            choices=joined([plan.choices, self.path.choices], [0, t]),
        )

    def first(self, periods: int) -> "Outlook":
        """A copy of its first periods, which lets the rest be freed. It ends on the values that people then expect."""
        path = _first_rows(self.path, periods)
        path = path._replace(
            masses=self.path.masses[: periods + 1].copy(), values=self.path.values[: periods + 1].copy()
        )
        policy = self.problem.policy[:periods].copy()
        return Outlook(dataclasses.replace(self.problem, policy=policy, final_values=path.values[-1]), path)

    def recorded(self, dead: Array) -> Array:
        """(rows, H), in the form that every engine fills. `dead` (G,) are those of its first period."""
        economy = self.economy
        path = self.path
        record = np.zeros((row_count(economy), len(self.problem.policy)))
        record_path(economy, self.problem.policy, path.choices, path.masses, path.totals, dead.copy(), record)
        flow_rows = slice(entry_row(economy, 0, 0), policy_row(economy))
        if len(record[flow_rows]):
            steps = steps_of(economy.course, self.problem.policy, self.infected, path.totals.queues["waiting"])
            flows = expected_flows(economy.course, steps, path.masses[:-1], self.infection_chances())
            record[flow_rows] = flows.T.reshape(-1, len(flows))
        return record

    def fear_responses(self) -> Array:
        """(H, F, GS): how a period's cost of infection moves with its masses."""
        with single_blas_thread():
            return fear_responses(self.economy, self.problem.policy, self.path)

    @cached_property
    def reproduction_numbers(self) -> Array:
        """By period, were its conditions to last."""
        return reproduction_numbers(self.economy, self.problem.policy, self.path)

    def cohort_reproduction_numbers(self) -> Array:
        return cohort_reproduction_numbers(self.economy, self.problem.policy, self.path)

    @cached_property
    def infected(self) -> Array:
        """The share infectious by period."""
        return share_infectious(self.economy.course, self.path.masses[:-1])

    def moves(self) -> Moves:
        return moves_along(self.economy.course, self.problem.policy, self.path)

    def infection_chances(self) -> Array:
        """(H, G, S), before they are capped at 1."""
        return infection_chances(self.economy.course, self.path.choices, self.path.totals.pressure)

    def first_generations(self, as_planned: bool) -> Generations:
        """Of a small outbreak, among people who make this path's choices, or else those of no outbreak."""
        return first_generations(self.problem, self.path.choices if as_planned else None)

    @property
    def anybody_at_risk(self) -> bool:
        """At any time, but for those who come to be so through an infection."""
        return bool((masses_without_outbreak(self.problem) * self.economy.course.states["susceptibility"]).any())

    def discounted_steps(self, periods: slice = slice(None)) -> Array:
        """(H, G, S, S): β times the chances that the values assume."""
        moves = moves_along(self.economy.course, self.problem.policy, self.path, periods)
        chances = self.infection_chances()[periods, ..., None]
        return discounted(self.economy, (1 - chances) * moves.spared + chances * moves.infected)


class Leg(NamedTuple):
    """What people expect from a period on, until a surprise ends it."""

    start: int
    outlook: Outlook  # of a firing that a later one ends, only the periods until then
    until: Array | None = None  # by watch, the first period after its last firing

    @property
    def lifts_in(self) -> int:
        """The first period in which people expect no trigger to be in force."""
        return self.start if self.until is None else int(self.until.max(initial=self.start))

    @property
    def is_triggered(self) -> bool:
        return self.lifts_in > self.start


def _first_rows(arrays: Any, rows: int) -> Any:
    if isinstance(arrays, tuple):
        return type(arrays)(*(_first_rows(array, rows) for array in arrays))
    return arrays[:rows].copy()


def joined(parts: Sequence[Any], starts: Sequence[int]) -> Any:
    """One array by period, or one named tuple of them, from parts that each hold until the next one starts."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*(joined(fields, starts) for fields in zip(*parts, strict=True)))
    held = [part[: end - start] for part, start, end in zip(parts, starts, starts[1:], strict=False)]
    return np.concatenate([*held, parts[-1]])


@dataclass(frozen=True, eq=False)
class Solution(Outlook):
    """What happens in a scenario. After a surprise its path and policy are the next leg's, and so are the values."""

    scenario: Scenario
    steady: SteadyState
    initial: Array  # (G, S + 1)
    news: News
    legs: tuple[Leg, ...]

    def with_legs(self, legs: Sequence[Leg]) -> "Solution":
        starts = [leg.start for leg in legs]
        path = joined([leg.outlook.path for leg in legs], starts)
        policy = joined([leg.outlook.problem.policy for leg in legs], starts)
        problem = dataclasses.replace(self.problem, policy=policy)
        return dataclasses.replace(self, problem=problem, path=path, legs=tuple(legs))

    @property
    def is_small(self) -> bool:
        """Whether it has a few groups that all meet at random. Its seeded results rest on methods for those alone."""
        is_plain = not self.scenario.splits and not self.scenario.mixing
        return is_plain and len(self.economy.cells) <= limits.FEW_CELLS and self.can_linearize

    @property
    def firings(self) -> list[int]:
        return [leg.start for leg in self.legs if leg.is_triggered]

    def fear_responses(self) -> Array:
        outlook = self.legs[0].outlook
        responses = outlook.fear_responses()
        for before, leg in itertools.pairwise(self.legs):
            # They depend on all that people then expected, which a leg may not have kept.
            policy = self.news.expected(leg.start, leg.until)
            outlook = outlook.solve_from(leg.outlook.problem.initial_masses, leg.start - before.start, policy)
            responses[leg.start :] = outlook.fear_responses()
        return responses

    @cached_property
    def reproduction_number(self) -> float:
        return basic_reproduction_number(self.economy, self.problem.policy["imports_slope"][0])

    @cached_property
    def first_values(self) -> Array:
        """(G, S): what each state in period 0 turns out to be worth, surprises included."""
        surprise = np.zeros(self.path.values.shape)
        if len(self.legs) == 1:
            return self.path.values[0].copy()
        steps = self.discounted_steps()
        for before, leg in itertools.pairwise(self.legs):
            surprise[leg.start] += leg.outlook.path.values[0] - before.outlook.path.values[leg.start - before.start]
        for t in range(len(steps) - 1, -1, -1):
            surprise[t] += np.einsum("gsr,gr->gs", steps[t], surprise[t + 1])
        return self.legs[0].outlook.path.values[0] + surprise[0]

    @cached_property
    def record(self) -> Array:
        """(rows, H), in the form that every engine fills."""
        return self.recorded(dead=self.initial[:, -1])

    @cached_property
    def catalog(self) -> Catalog:
        course = course_of(self.scenario)
        economy = self.economy
        alive = self.initial[:, :-1].sum(axis=1)
        were_cases = np.isin(course.names, list(course.cases_at_start))
        before = self.steady.before or self.steady
        lives = alive * calm_lives(before.economy)[:, SUSCEPTIBLE]
        table = policy_table(self.scenario)
        valuation = Valuation(
            economy.discount,
            np.einsum("gsr,gr->gs", self.discounted_steps(slice(-1, None))[0], self.steady.values),
            alive * before.values[:, SUSCEPTIBLE],
            lives,
            float(lives @ before.path.choices.households["spending"][0, :, SUSCEPTIBLE]),
        )
        return Catalog(
            course=course,
            cells=cells_of(self.scenario),
            channels=tuple(channel_names(self.scenario)),
            periods_per_year=self.scenario.periods_per_year,
            before=tuple(self.steady.record[:, 0].tolist()),
            cases_at_start=self.initial[:, were_cases].sum(axis=1),
            cell_shares=economy.cells["share"],
            watches=table.watches,
            rationed=tuple(move.name for move in moves_of(self.scenario) if move.is_rationed),
            instruments=frozenset(measure.instrument for measure in table.measures),
            has_policy_series=economy.measures.has_rows,
            borrows=economy.measures.borrows,
            has_drift=self.scenario.transmission.drift > 0,
            valuation=valuation,
        )

    @cached_property
    def outcome_definitions(self) -> dict[str, Outcome]:
        return outcome_definitions(self.catalog, len(self.problem.policy))

    def outcomes_of(self, records: Array) -> dict[str, Array]:
        """Of its own record or its replicates', as (R, rows, H)."""
        return measure_outcomes(self.catalog, records)

    def arrivals_of(self, records: Array, people: int) -> dict[str, Array]:
        return arrival_periods(self.catalog, records, people)

    def infections_by_source(self, split: str) -> Array:
        """(levels, levels, K): infections by the infector's level, the infected's and the channel."""
        codes = self.catalog.cells.codes[split]
        by_cell = infections_by_source(self.economy, self.path, codes)
        return np.einsum("agk,gb->abk", by_cell, np.eye(codes.max() + 1)[codes])

    def livelihoods(self, choices: Choices) -> dict[str, Array]:
        """(G, S + 1) each: one person's earnings, income, consumption and transfer under a period's choices."""
        return dict(zip(MEASURES, livelihoods(self.economy, choices), strict=True))

    def livelihoods_before(self) -> dict[str, Array]:
        """(G,) each, before the epidemic."""
        return dict(zip(MEASURES, livelihoods_before(self.economy), strict=True))

    def poverty_line(self, stated: float | None) -> float:
        """By default, 60% of the median person's consumption before the epidemic."""
        return poverty_line(self.economy, stated)

    def poverty(self, record: Array, consumption: Array, line: float) -> pd.DataFrame:
        """Of its own record or a replicate's, in which one person consumes so much (H, G, S + 1)."""
        masses = record[self.state_rows].transpose(2, 0, 1)
        return poverty_table(self.economy, self.catalog.cells, masses, consumption, line)

    def contacts_by_state(self, choices: Choices) -> tuple[Array, Array]:
        """(G, S, K) each: one person's exposure and emission under a period's choices."""
        states = self.economy.course.states
        contacts = contacts_by_state(self.economy.course, choices)
        exposure = exposure_of(contacts, states["susceptibility"][..., None])
        return exposure, emission_of(contacts, states["infectiousness"][..., None])

    @cached_property
    def state_rows(self) -> Array:
        """(G, S + 1): where a record has the masses."""
        return state_rows(self.economy)

    @cached_property
    def triggers(self) -> Triggers:
        return compiled_triggers(self.catalog, self.news.announced)

    def watched_rows(self, w: int) -> list[int]:
        watch = self.triggers.watches[w]
        return self.triggers.rows[watch.first_row : watch.end_row].tolist()

    def watched_shares(self, key: str) -> Array:
        """(watches, H): the series of each watch of the trigger at this key, as a share of that watch's own people."""
        shares = []
        for w, watch in enumerate(self.catalog.watches):
            if watch.key == key:
                people = 1.0 if watch.cells is None else self.catalog.cell_shares[watch.cells].sum()
                shares.append(sum_rows(self.record, self.watched_rows(w)) / people)
        return np.array(shares)

    def until_before(self, t: int) -> Array:
        """By watch, the first period after its last firing before period t."""
        until = np.full(self.economy.measures.watches, NEVER_FIRED)
        for leg in self.legs:
            if leg.start < t and leg.until is not None:
                until = leg.until
        return until.copy()

    def until_from(self, other: "Solution", until: Array) -> Array:
        """Another scenario's `until` (…, watches), for the watches of this one. A new watch has never fired."""
        names = [watch.name for watch in other.catalog.watches]
        own = np.full((*until.shape[:-1], len(self.catalog.watches)), NEVER_FIRED)
        for w, watch in enumerate(self.catalog.watches):
            if watch.name in names:
                own[..., w] = until[..., names.index(watch.name)]
        return own

    def thresholds(self, t: int) -> list[float]:
        """What each watch's series had to exceed at the start of period t."""
        watches = zip(self.triggers.watches, self.until_before(t), strict=True)
        return [threshold(self.triggers, watch, t, until) for watch, until in watches]

    def generation_intervals(self, longest: int) -> Array:
        """The chances of 1, 2, … periods between an infection and its infector's, under constant conditions."""
        course = self.catalog.course
        return infectiousness_by_age(self.economy, course.living.index(course.onset), longest)
