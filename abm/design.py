"""Everything that fixes a set of replicates, checked: the equilibrium, people, engine, rule and seed."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.kernels import random
from abm.population import initial_counts, starting_from
from abm.rules import DEFAULT_RULE, RULES
from abm.traits import MOST_WORKERS
from meanfield import Equilibrium, InputError
from meanfield.checks import check_whole, named
from meanfield.errors import require_choice
from meanfield.jit import Array
from meanfield.model.layout import INFECTIOUS

MOST_AGENTS = {"agents": 4_000_000_000, "counts": 10**15, "mesa": 1_000_000}
MOST_REPLICATES = 10_000_000
REPLAN_DAYS = 28
NEVER = 2**62


@dataclass(frozen=True, eq=False)
class Design:
    equilibrium: Equilibrium  # from the same whole numbers as the agents
    counts: Array  # (G, 5) in period 0
    engine: str
    rule: str
    seed: int
    replan_every: int
    model: Any = None  # a subclass of the Mesa model

    @property
    def agents(self) -> int:
        return int(self.counts.sum())

    @property
    def first_cases(self) -> int:
        return int(self.counts[:, INFECTIOUS].sum())

    @property
    def horizon(self) -> int:
        return self.equilibrium.scenario.horizon

    def keys(self, numbers: range) -> Array:
        """Each replicate's key depends on the seed and its number alone."""
        root = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        return random.subkey(root, np.array(numbers, np.uint64))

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


def generator(key: Any, purpose: int) -> np.random.Generator:
    return np.random.default_rng([int(key), purpose])


def resolve_seed(seed: int | None) -> int:
    with named("seed"):
        return secrets.randbelow(2**32) if seed is None else check_whole(seed, 0, 2**63 - 1)


def check_replicates(replicates: int, least: int = 1) -> int:
    with named("replicates"):
        return check_whole(replicates, least, MOST_REPLICATES)


def make_design(
    equilibrium: Equilibrium,
    agents: int,
    *,
    seed: int | None = None,
    engine: str | None = "agents",
    rule: str = DEFAULT_RULE,
    initial: int | None = None,
    replan_every: int | None = None,
    model: Any = None,
) -> Design:
    """An `engine` of None is for theory, which has no limits of its own."""
    if not isinstance(equilibrium, Equilibrium):
        raise InputError(f"Expected an Equilibrium, not {type(equilibrium).__name__}. Pass meanfield.solve(scenario).")
    if engine is not None:
        require_choice("engine", engine, MOST_AGENTS)
    require_choice("rule", rule, RULES)
    scenario = equilibrium.scenario
    with named("agents"):
        agents = check_whole(agents, 1, MOST_AGENTS["counts"])
    if engine and agents > MOST_AGENTS[engine]:
        raise InputError(
            f"The {engine} engine takes at most {MOST_AGENTS[engine]:,} agents, not {agents:,}. "
            "Use the counts engine, which has the same law at any size."
        )
    with named("initial"):
        initial = None if initial is None else check_whole(initial, 1, agents)
    with named("replan_every"):
        every = REPLAN_DAYS // scenario.period_days if replan_every is None else check_whole(replan_every, 1)
    if model is not None and engine != "mesa":
        raise InputError('A model of your own runs on the mesa engine. Pass engine="mesa".')
    if engine == "counts" and (individual := [key for key in scenario.contacts.departures if key != "discoveries"]):
        raise InputError(
            f"contacts.{individual[0]} makes individuals differ, which the counts engine cannot follow exactly. "
            "Use the agents engine."
        )
    if engine and scenario.contacts.workplace_size and agents > MOST_WORKERS:
        raise InputError(f"contacts.workplace_size takes at most {MOST_WORKERS:,} agents. Use fewer.")
    counts = initial_counts(equilibrium, agents, initial)
    return Design(
        starting_from(equilibrium, counts), counts, engine or "theory", rule, resolve_seed(seed), every, model
    )
