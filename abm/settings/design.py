"""Everything that fixes a set of replicates: the settings, the whole people, and the equilibrium from them."""

import functools
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from abm.kernels import random
from abm.settings.home_sizes import warn_if_homes_do_not_fit
from abm.settings.options import REPLAN_DAYS, Settings
from abm.settings.population import first_case_states, initial_counts
from meanfield import Equilibrium, InputError, Scenario
from meanfield.bridge import Solution, solution_of, solve_counted, starting_from, step_sds
from meanfield.support.arrays import Array

NEVER = 2**62


@dataclass(frozen=True, eq=False)
class Design:
    equilibrium: Equilibrium  # from the same whole numbers as the agents
    counts: Array  # (G, S + 1) in period 0
    settings: Settings
    is_one_draw: bool = False  # of an estimate's parameters, so that no other replicates share its plans
    shares_marches: bool = False  # among particles that are nearly alike
    carries_drift: bool = False  # from before a change that ended it
    leader: "Design | None" = None  # whose replicates give their paths of drift to those with the same keys
    given_drift: Mapping[int, Array] | None = None  # those paths by key, in logs

    @property
    def solution(self) -> Solution:
        return solution_of(self.equilibrium)

    @property
    def agents(self) -> int:
        return self.settings.agents

    @property
    def engine(self) -> str:
        return str(self.settings.engine)

    @property
    def rule(self) -> str:
        return self.settings.rule

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def replan_every(self) -> int:
        return self.settings.replan_every or REPLAN_DAYS // self.equilibrium.scenario.period_days

    @property
    def has_mean_field(self) -> bool:
        """Whether `equilibrium` is the path that the replicates scatter around."""
        return True

    @property
    def drifts(self) -> bool:
        return self.solution.catalog.has_drift or self.carries_drift

    @property
    def pulls_drift(self) -> bool:
        return self.equilibrium.scenario.transmission.is_pulled and self.given_drift is None

    def following(self, leader: "Design", keys: Array, records: Array) -> "Design":
        """Under which the replicates with these keys have the drift in the leader's records (R, rows, periods)."""
        paths = np.log1p(leader.solution.catalog.read("contact_drift", records))
        return replace(self, leader=None, given_drift=dict(zip(keys.tolist(), paths, strict=True)))

    @property
    def first_cases(self) -> int:
        return int(self.counts[:, first_case_states(self.solution.catalog.course)].sum())

    @cached_property
    def streams(self) -> Array:
        """(S + 1,): what names each state's draws, so that scenarios with other states beside it stay paired."""
        course = self.solution.catalog.course
        streams = {name: 2**32 + zlib.crc32(name.encode(errors="replace")) for name in course.names}
        for stream, kin in ((random.COURSE, course.infectious), (random.RESOLUTION, course.ill - course.carriers)):
            if kin:
                first = next(name for name in course.names if name in kin)
                streams[first] = stream
        return np.array(list(streams.values()))

    @property
    def horizon(self) -> int:
        return self.equilibrium.scenario.horizon

    def mean_field_outcomes(self) -> dict[str, Any]:
        """The disease arrives with one whole case among the agents, and not among the scenario's population."""
        arrivals = self.solution.arrivals_of(self.solution.record[None], self.agents)
        return self.equilibrium.summary | {name: period.item() for name, period in arrivals.items()}

    def replans_in(self, period: int) -> bool:
        is_due = period % self.replan_every == 0 or period == self.solution.news.announced
        return self.rule == "replan" and period > 0 and is_due

    def keys(self, numbers: range) -> Array:
        return keys_of(self.seed, numbers)

    def drift_walk(self, keys: Array, level: Array, periods: range) -> Array:
        """(periods + 1, R): the log of the contact rate over the scenario's, from its level in the first of these.

        It leaves out any pull, which depends on what happens in them.
        """
        if self.given_drift is not None:
            paths = np.transpose([self.given_drift[key] for key in keys.tolist()])
            return paths.take(range(periods.start, periods.stop + 1), axis=0, mode="clip")
        own = random.subkey(keys, np.array([random.DRIFT]))
        steps = special.ndtri(random.uniform_of(random.subkey(own, np.array(periods, np.uint64)[:, None])))
        return np.cumsum(np.vstack([level, step_sds(self.equilibrium.scenario, periods)[:, None] * steps]), axis=0)

    def discovery_periods(self, keys: Array) -> tuple[Array, Array]:
        """The first periods with a treatment and with a vaccine."""
        scenario = self.equilibrium.scenario

        def waiting_time(chance: float, purpose: int) -> Array:
            if not scenario.contacts.discoveries or chance == 0:
                return np.full(len(keys), NEVER)
            luck = random.uniform_of(random.subkey(keys, np.array([purpose])))
            periods = np.log(luck) / np.log1p(-chance) if chance < 1 else np.zeros(len(keys))
            return np.minimum(periods, 1e15).astype(np.int64) + 1

        disease = scenario.disease
        return waiting_time(disease.treatment, random.TREATMENT), waiting_time(disease.vaccine, random.VACCINE)


def keys_of(seed: int, numbers: range) -> Array:
    """Each replicate's key depends on the seed and its number alone."""
    root = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return random.subkey(root, np.arange(numbers.start, numbers.stop, numbers.step, dtype=np.uint64))


def generator(key: Any, purpose: int) -> np.random.Generator:
    return np.random.default_rng([int(key), purpose])


def public_numbers(design: Design, key: Any) -> Array:
    """Engines order people by resistance or by place. The numbers that users see are a shuffle within each cell."""
    rng = generator(key, random.IDENTITY)
    sizes = design.counts.sum(axis=1)
    return np.concatenate(
        [end - size + rng.permutation(size) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    )


def make_design(equilibrium: Equilibrium, settings: Settings) -> Design:
    """For an engine to run."""
    _require_equilibrium(equilibrium)
    design = design_for_theory(equilibrium, replace(settings, engine=settings.engine_for(equilibrium.scenario)))
    if equilibrium.scenario.contacts.homes:
        warn_if_homes_do_not_fit(equilibrium.scenario, design.counts)
    return design


def design_for_theory(equilibrium: Equilibrium, settings: Settings) -> Design:
    """Theory has none of an engine's limits."""
    _require_equilibrium(equilibrium)
    settings.check_rule_for(equilibrium.scenario)
    counts = initial_counts(equilibrium.scenario, settings, solution_of(equilibrium).initial)
    return Design(starting_from(equilibrium, counts / counts.sum()), counts, settings)


def design_of_draw(scenario: Scenario, settings: Settings) -> Design:
    return Design(*solve_counted(scenario, functools.partial(initial_counts, scenario, settings)), settings, True)


def _require_equilibrium(equilibrium: Equilibrium) -> None:
    if not isinstance(equilibrium, Equilibrium):
        raise InputError(f"Expected an Equilibrium, not {type(equilibrium).__name__}. Pass sirmacro.solve(scenario).")
