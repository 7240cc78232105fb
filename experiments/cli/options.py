"""The flags that commands share, each declared once, and how their text is read."""

import decimal
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer

from experiments.cli import output

if TYPE_CHECKING:
    from experiments.studies.shared.estimates import Estimate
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


def agents_or(usual: int, agents: int) -> int:
    """The library's own default, which an estimate's people replace, unless the flag was given."""
    return agents if any(word.partition("=")[0] == "--agents" for word in output.command_line) else usual


def counts(text: str | None) -> list[int] | None:
    if text and re.search(r",0\d\d\b", text):
        raise typer.BadParameter(f"'{text}' has thousands marks, and commas separate values here. Write 1e5,1e6.")
    return None if text is None else [count(part) for part in text.split(",")]


def assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    match = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^=])+)=(.*)""", text, re.DOTALL)
    if not match:
        raise typer.BadParameter(f"{flag} takes KEY=VALUE, like {example}; got '{text}'.")
    return match[1].strip(), match[2]


def read_changes(changes: list[str] | None) -> dict[str, Any]:
    from meanfield.scenario.overrides import parse_value

    pairs = (assignment("--set", text, "disease.fatality=0.01") for text in changes or ())
    return {key: parse_value(value) for key, value in pairs}


def ranges(flag: str, texts: list[str] | None) -> dict[str, list[Any]]:
    from meanfield.scenario.overrides import parse_value

    pairs = [assignment(flag, text, "disease.fatality=0.002:0.01") for text in texts or ()]
    return {key: [parse_value(end) for end in ends.replace(",", ":").split(":")] for key, ends in pairs}


def is_estimate(source: str) -> bool:
    from meanfield import PRESETS

    return source not in PRESETS and Path(source, "estimate.json").is_file()


def load_scenario(source: str, changes: list[str] | None) -> "Scenario":
    import meanfield

    if is_estimate(source):
        raise meanfield.InputError(
            f"{source} is an estimate, which run, compare and forecast take. For its medians, give "
            f"{Path(source, 'scenario.toml')}."
        )
    return meanfield.load(source, read_changes(changes))


def load_estimate(source: str, changes: list[str] | None) -> "Estimate":
    from experiments.studies.shared import estimates as result

    return result.load_estimate(source).replace(read_changes(changes))


def load_either(source: str, changes: list[str] | None) -> "Scenario | Estimate":
    return (load_estimate if is_estimate(source) else load_scenario)(source, changes)


def _count_option(words: str) -> Any:
    return typer.Option(parser=count, metavar="COUNT", help=words)


def text_option(metavar: str, words: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=words)


Changes = Annotated[
    list[str] | None, text_option("KEY=VALUE", "Change a scenario key; the value is TOML. Repeatable.", "--set")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
Agents = Annotated[int, _count_option("People in each replicate.")]
OwnAgents = Annotated[int, _count_option("People in each replicate. An estimate has its own.")]
AgentList = Annotated[str | None, text_option("COUNTS", "Population sizes, like 1e5,1e6.")]
Replicates = Annotated[int, _count_option("How many times to simulate.")]


@dataclass(frozen=True)
class Source:
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A preset's name or a TOML file.")]
    changes: Changes = None

    def load(self) -> "Scenario":
        return load_scenario(self.scenario, self.changes)


@dataclass(frozen=True)
class How:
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

    def options(self, client: Any) -> dict[str, Any]:
        """As the library's keyword arguments."""
        given = {name: value for name, value in vars(self).items() if value is not None and name != "scheduler"}
        return given | {"client": client, "progress": True}


@dataclass(frozen=True)
class Results:
    out: Annotated[str | None, text_option("DIR", "The folder for results.  [default: a new one in sirmacro-out]")] = (
        None
    )
    as_json: Json = False
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace another study in --out. Never replaces a run.")
    ] = False
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False


@dataclass(frozen=True)
class Tables:
    """How to read data files. Each flag is VALUE or FILE=VALUE, and repeatable."""

    country: Annotated[
        list[str] | None,
        text_option("NAME", "A country, region or code.  [default: the only one, or the scenario's name]"),
    ] = None
    regions: Annotated[list[str] | None, text_option("sum", "Add up the regions.")] = None
    column: Annotated[list[str] | None, text_option("HEADER", "The column of values.")] = None
    row: Annotated[list[str] | None, text_option("LABEL", "One of a place's several series, like driving.")] = None
    counts: Annotated[list[str] | None, text_option("new|cumulative|active", "What the counts are.")] = None
    first_total: Annotated[
        list[str] | None, text_option("count|level", "Whether a first total came since the start, or is counted from.")
    ] = None
    date_column: Annotated[list[str] | None, text_option("HEADER", "The column of dates.")] = None
    span: Annotated[list[str] | None, text_option("day|week|month|since-last", "The time that a value covers.")] = None
    dated: Annotated[list[str] | None, text_option("start|end", "Which day of its week a date is.")] = None
    weeks: Annotated[list[str] | None, text_option("iso|sunday", "For numbered weeks of a year.")] = None
    year: Annotated[list[str] | None, text_option("YEAR", "Of the first row, where the file has none.")] = None
    numbering: Annotated[
        list[str] | None, text_option("from-0|from-1", "For periods, days or weeks since the start.")
    ] = None
    sheet: Annotated[list[str] | None, text_option("NAME", "A workbook's sheet.")] = None
    encoding: Annotated[list[str] | None, text_option("NAME", "The encoding, like cp1251.")] = None
    date_order: Annotated[
        list[str] | None, text_option("day-first|month-first|year-first", "For dates like 03/04/20.")
    ] = None
    decimal: Annotated[list[str] | None, text_option("point|comma", "For numbers like 1,234.")] = None
    duplicates: Annotated[list[str] | None, text_option("mean|first|last|sum", "For a date with two values.")] = None
    gaps: Annotated[list[str] | None, text_option("zero|missing|hold|interpolate", "What an absent row means.")] = None

    def arguments(self) -> dict[str, Any]:
        """The library's `options` and `counts`. In a fit, counts for no one file are the cases' alone."""
        from experiments.studies.data.files import ROLES
        from meanfield import TableOptions

        given: dict[str, dict[str, str]] = {}
        for option, texts in vars(self).items():
            for text in texts or ():
                role, joined, value = text.partition("=")
                role, value = (role, value) if joined and role in ROLES else ("all", text)
                given.setdefault(role, {})[option] = value
        counts = given.get("all", {}).pop("counts", None)
        return {
            "counts": counts,
            "options": {role: TableOptions(**options) for role, options in given.items() if options},
        }


def numbers(flag: str, text: str | None) -> list[float]:
    try:
        return [float(part) for part in text.split(",")] if text else []
    except ValueError:
        raise typer.BadParameter(f"{flag} is '{text}'. Give fractions with commas between, like 0.01,0.02.") from None


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer's view of a command: each argument that is one of the dataclasses above becomes a flag for each field.

    `Annotated[How, "workers"]` leaves that field out.
    """
    flags, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        annotation = parameter.annotation
        kind, *left_out = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
        if kind in (Source, How, Results, Tables):
            fields = [field for field in inspect.signature(kind).parameters.values() if field.name not in left_out]
            groups[name] = kind, [field.name for field in fields]
            flags += fields
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def call(**given: Any) -> None:
        built = {name: kind(**{field: given.pop(field) for field in fields}) for name, (kind, fields) in groups.items()}
        command(**given, **built)

    call.__signature__ = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])  # type: ignore[attr-defined]
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return call
