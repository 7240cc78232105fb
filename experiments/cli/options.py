"""The options that commands share, and how their text is read."""

import decimal
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from meanfield import Scenario


def count(text: str | int) -> int:
    """Like 1000, 1e6 or 1_000_000."""
    try:
        number = decimal.Decimal(str(text))
        if number == number.to_integral_value() and abs(number) < 10**30:
            return int(number)
    except decimal.DecimalException:
        pass
    raise typer.BadParameter(f"'{text}' is not a whole number. Write it like 1000, 1e6 or 1_000_000.")


def counts(text: str | None) -> list[int] | None:
    if text and re.search(r",0\d\d\b", text):
        raise typer.BadParameter(f"'{text}' has thousands marks, and commas separate values here. Write 1e5,1e6.")
    return None if text is None else [count(part) for part in text.split(",")]


def assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    match = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^=])+)=(.*)""", text, re.DOTALL)
    if not match:
        raise typer.BadParameter(f"{flag} takes KEY=VALUE, like {example}; got '{text}'.")
    return match[1].strip(), match[2]


def load_scenario(source: str, settings: list[str] | None) -> "Scenario":
    import meanfield
    from meanfield.overrides import parse_value

    pairs = (assignment("--set", text, "disease.fatality=0.01") for text in settings or ())
    return meanfield.load(source, {key: parse_value(value) for key, value in pairs})


def _count_option(words: str) -> Any:
    return typer.Option(parser=count, metavar="COUNT", help=words)


ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset's name or a TOML file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key; the value is TOML. Repeatable."),
]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The folder for results.  [default: a new one in sirmacro-out]")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace another study in --out. Never replaces a run.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Agents = Annotated[int, _count_option("People in each replicate.")]
AgentList = Annotated[str | None, typer.Option(metavar="COUNTS", help="Population sizes, like 1e5,1e6.")]
Replicates = Annotated[int, _count_option("How many times to simulate.")]
Seed = Annotated[
    int | None, _count_option("Fixes the results.  [default: the one in --out, or else a new one, reported]")
]
Engine = Annotated[
    str, typer.Option(metavar="agents|counts|mesa", help="Individuals, the same law on counts, or plain Mesa.")
]
FastestEngine = Annotated[
    str | None, typer.Option(metavar="agents|counts|mesa", help="[default: counts, or agents if individuals differ]")
]
Rule = Annotated[
    str | None,
    typer.Option(
        metavar="markov|feedback|calendar|replan",
        help="How agents respond to the realised epidemic.  [default: markov; what is in --out keeps its own]",
    ),
]
Initial = Annotated[int | None, _count_option("First cases, in place of the scenario's share.")]
Workers = Annotated[int | None, _count_option("Cores to use.  [default: all]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
