"""How to run: one frozen object, which every public function and command builds before it does any work."""

import inspect
import secrets
from dataclasses import dataclass
from typing import Any

from abm.settings.traits import MOST_WORKERS, individuals_differ
from meanfield import InputError, Scenario
from meanfield.bridge import triggers_of
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import require_choice

RULES = ("markov", "feedback", "calendar", "replan")
DEFAULT_RULE = "markov"
MOST_AGENTS = {"agents": 4_000_000_000, "counts": 10**15, "mesa": 1_000_000}
MOST_REPLICATES = 10_000_000
REPLAN_DAYS = 28


@dataclass(frozen=True)
class Settings:
    """Checked when made. `dataclasses.replace` gives a variant, checked again, with the same seed."""

    agents: int = 1_000_000
    replicates: int = 200
    seed: Any = None  # a whole number once made
    engine: str | None = "agents"  # None is the fastest that takes the scenario
    rule: Any = DEFAULT_RULE  # a name once made
    initial: int | None = None
    replan_every: int | None = None
    model: Any = None  # a subclass of the Mesa model
    each_period: Any = None  # the user's step
    workers: int | None = None
    client: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", resolve_seed(self.seed))
        object.__setattr__(self, "rule", DEFAULT_RULE if self.rule is None else self.rule)
        if self.engine is not None:
            require_choice("engine", self.engine, MOST_AGENTS)
        require_choice("rule", self.rule, RULES)
        self._make_whole("agents", 1, MOST_AGENTS["counts"])
        self._make_whole("replicates", 1, MOST_REPLICATES)
        for name, most in (("initial", self.agents), ("replan_every", float("inf")), ("workers", 1024)):
            if getattr(self, name) is not None:
                self._make_whole(name, 1, most)
        if self.engine and self.agents > MOST_AGENTS[self.engine]:
            raise InputError(
                f"The {self.engine} engine takes at most {MOST_AGENTS[self.engine]:,} agents, not {self.agents:,}. "
                "Use the counts engine, which simulates the same model at any size."
            )
        if self.model is not None and self.engine != "mesa":
            raise InputError('A model of your own runs on the mesa engine. Pass engine="mesa".')
        if self.each_period is not None:
            self._check_step()
        if self.client is not None and not hasattr(self.client, "nthreads"):
            raise InputError(f"client must be a dask.distributed.Client, not {type(self.client).__name__}.")

    def _check_step(self) -> None:
        if not callable(self.each_period):
            raise InputError(
                f"each_period must be a function of one argument, the world, not {type(self.each_period).__name__}. "
                "Pass the function itself, without calling it."
            )
        if inspect.isgeneratorfunction(self.each_period) or inspect.iscoroutinefunction(self.each_period):
            raise InputError(
                "each_period has a yield or is async, so a call would not run it. Make it a plain function."
            )
        try:
            inspect.signature(self.each_period).bind("world")
        except TypeError:
            raise InputError("each_period must take one argument, the world, like def step(world).") from None
        except ValueError:  # some built-in functions tell no signature
            pass
        if self.engine == "counts":
            raise InputError("each_period acts on individuals, which the counts engine lacks. Use the agents engine.")

    def _make_whole(self, name: str, least: int, most: float) -> None:
        with named(name):
            object.__setattr__(self, name, check_whole(getattr(self, name), least, most))

    def __getstate__(self) -> dict[str, Any]:
        """A connection stays in the process that made it."""
        return vars(self) | {"client": None}

    def with_at_least(self, replicates: int) -> "Settings":
        """These settings, for a study that needs so many replicates."""
        with named("replicates"):
            check_whole(self.replicates, replicates, MOST_REPLICATES)
        return self

    def check_rule_for(self, scenario: Scenario) -> None:
        if self.rule == "calendar" and (triggers := triggers_of(scenario)):
            raise InputError(
                "Under the calendar rule people repeat the mean field's choices, so they cannot react when their own "
                f"{next(iter(triggers))} fires. Use the markov or the feedback rule."
            )

    def engine_for(self, scenario: Scenario) -> str:
        """The engine that runs this scenario, or an error if the chosen one cannot."""
        self.check_rule_for(scenario)
        engine = self.engine or ("agents" if self.each_period else fastest_engine(scenario))
        if engine == "counts" and individuals_differ(scenario):
            key = next(key for key in scenario.contacts.departures if key != "discoveries")
            raise InputError(
                f"contacts.{key} makes individuals differ, which the counts engine cannot follow exactly. "
                "Use the agents engine."
            )
        if scenario.contacts.workplace_size and self.agents > MOST_WORKERS:
            raise InputError(f"contacts.workplace_size takes at most {MOST_WORKERS:,} agents. Use fewer.")
        return engine


def fastest_engine(scenario: Scenario) -> str:
    return "agents" if individuals_differ(scenario) else "counts"


def resolve_seed(seed: int | None) -> int:
    with named("seed"):
        return secrets.randbelow(2**32) if seed is None else check_whole(seed, 0, 2**63 - 1)
