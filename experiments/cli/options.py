"""The flags that commands share, each declared once."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import output, parsing, sources
from experiments.cli.flag_groups import FlagGroup

if TYPE_CHECKING:
    from meanfield import Scenario


def _count_option(words: str) -> Any:
    return typer.Option(parser=parsing.count, metavar="COUNT", help=words)


def text_option(metavar: str, words: str, *names: str) -> Any:
    """`words` are its help. Without `names`, the flag is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=words)


UNITS_OF_LEVELS = "percent|fraction|index|ratio"
Unit = Annotated[str | None, text_option(UNITS_OF_LEVELS, "A fall of 55% is −55, −0.55, 45 or 0.45.")]
Base = Annotated[float | None, text_option("LEVEL", "An index's level before the epidemic.")]
Changes = Annotated[
    list[str] | None, text_option("KEY=VALUE", "Change a scenario key; the value is TOML. Repeatable.", "--set")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Out = Annotated[str | None, text_option("DIR", "The folder for results.  [default: a new one in sirmacro-out]")]
Agents = Annotated[int, _count_option("People in each replicate.")]
OwnAgents = Annotated[int, _count_option("People in each replicate. An estimate has its own.")]
AgentList = Annotated[str | None, text_option("COUNTS", "Population sizes, like 1e5,1e6.")]
Replicates = Annotated[int, _count_option("How many times to simulate.")]


@dataclass(frozen=True)
class Source(FlagGroup):
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset's name or a TOML file.")]
    changes: Changes = None

    def load(self) -> "Scenario":
        return sources.load_scenario(self.scenario, self.changes)


@dataclass(frozen=True)
class How(FlagGroup):
    """How to run. What is not given is left to the library."""

    seed: Annotated[
        int | None, _count_option("Fixes the results.  [default: the one in --out, or else a new one, reported]")
    ] = None
    engine: Annotated[
        str | None,
        text_option(
            "agents|counts|mesa",
            "Individuals, the same law on counts, or plain Mesa.  "
            "[default: agents; the fastest that can, for studies that need no individuals]",
        ),
    ] = None
    rule: Annotated[
        str | None,
        text_option(
            "markov|feedback|calendar|replan",
            "How agents respond to the realised epidemic.  [default: markov; a stored run keeps its own]",
        ),
    ] = None
    replan_every: Annotated[int | None, text_option("PERIODS", "For --rule replan.  [default: four weeks]")] = None
    initial: Annotated[int | None, _count_option("First cases, in place of the scenario's share.")] = None
    workers: Annotated[int | None, _count_option("Cores to use.  [default: all]")] = None
    scheduler: Annotated[str | None, text_option("ADDRESS", "Run on the Dask cluster with this scheduler.")] = None

    @property
    def has_any_flag(self) -> bool:
        return self != How()

    def with_seed(self, stored: int | None) -> "How":
        """Without --seed, it takes the folder's `stored` seed, or else a new one, and says which."""
        from abm.settings.options import resolve_seed

        if self.seed is not None:
            return replace(self, seed=resolve_seed(self.seed))
        seed = resolve_seed(stored)
        output.say(f"Seed: {seed}")
        return replace(self, seed=seed)

    def options(self, client: Any) -> dict[str, Any]:
        """As the library's keyword arguments. `client` is the scheduler's, or None."""
        given = {name: value for name, value in vars(self).items() if value is not None and name != "scheduler"}
        return given | {"client": client, "progress": True}


@dataclass(frozen=True)
class Results(FlagGroup):
    out: Out = None
    as_json: Json = False
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another study in --out. Never replaces a run.")
    ] = False
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False
