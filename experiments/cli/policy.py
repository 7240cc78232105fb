"""The commands about policy, data and the papers."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import experiments
from experiments.cli import options as opt
from experiments.cli.delivery import Job, Simulation, deliver

if TYPE_CHECKING:
    from experiments.study import Study


def _text(metavar: str, words: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=words)


def optimize(
    scenario: opt.ScenarioName,
    instrument: Annotated[str, typer.Option(metavar="consumption_tax|onsite_restriction")] = "consumption_tax",
    form: Annotated[
        str, _text("path|proportional", "A level for each period, or a multiple of the share infectious.")
    ] = "path",
    settings: opt.Settings = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Find the containment policy that maximises welfare.

    Example: sirmacro optimize us --out best
    """
    from experiments.studies.solution import optimal_policy

    loaded = opt.load_scenario(scenario, settings)
    deliver(lambda _: optimal_policy(loaded, instrument, form), [loaded], out, as_json, overwrite)


def fit(
    scenario: opt.ScenarioName,
    mobility: Annotated[
        str | None, _text("FILE", "Workplace mobility in percent change, for onsite hours to follow.")
    ] = None,
    income: Annotated[str | None, _text("FILE", "Income by month, for output to follow.")] = None,
    cases: Annotated[
        str | None, _text("FILE", "JHU's confirmed cases, or active cases: r0 is fitted to their first peak.")
    ] = None,
    deaths: Annotated[str | None, _text("FILE", "JHU's deaths, if not beside --cases.")] = None,
    recovered: Annotated[str | None, _text("FILE", "JHU's recoveries, if not beside --cases.")] = None,
    peak: Annotated[str | None, _text("DATE", "Fit r0 so that infections peak then.")] = None,
    first: Annotated[str | None, _text("DATE", "The first day to fit, like 2020-03-24.", "--from")] = None,
    last: Annotated[str | None, _text("DATE", "The last day to fit.", "--to")] = None,
    groups: Annotated[
        list[str] | None,
        _text("NAME", "Whose hours follow mobility. Repeatable.  [default: the high-skilled, else all]", "--group"),
    ] = None,
    instrument: Annotated[
        str | None, _text("onsite_restriction|consumption_tax", "[default: the restriction, if it can move hours]")
    ] = None,
    income_unit: Annotated[
        str | None, _text("percent|fraction|index|ratio", "A fall of 55% is −55, −0.55, 45 or 0.45.")
    ] = None,
    country: Annotated[
        str | None, _text("NAME", "A name or a code.  [default: the only one, or the scenario's name]")
    ] = None,
    column: Annotated[str | None, _text("HEADER", "The column of values.")] = None,
    sheet: Annotated[str | None, _text("NAME", "A workbook's sheet.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The files' encoding, like cp1251.")] = None,
    date_order: Annotated[str | None, _text("day-first|month-first", "For dates like 03/04/2020.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "For numbers like 1,234.")] = None,
    duplicates: Annotated[str | None, _text("mean|first|last", "For a date with two values.")] = None,
    gaps: Annotated[str | None, _text("hold|interpolate", "For missing dates.")] = None,
    settings: opt.Settings = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Fit a policy to mobility or income, and r0 to the peak.

    The fitted scenario is scenario.toml in --out.

    Example: sirmacro fit india --mobility mobility.csv --from 2020-03-24 --peak 2020-09-17 --out fitted
    """
    from meanfield import TableOptions

    loaded = opt.load_scenario(scenario, settings)
    options = TableOptions(
        country=country,
        column=column,
        sheet=sheet,
        encoding=encoding,
        date_order=date_order,
        decimal=decimal,
        duplicates=duplicates,
        gaps=gaps,
    )

    def compute(_: Job) -> "Study":
        return experiments.fit(
            loaded,
            mobility=mobility,
            income=income,
            cases=cases,
            deaths=deaths,
            recovered=recovered,
            peak=peak,
            first=first,
            last=last,
            groups=groups or (),
            instrument=instrument,
            income_unit=income_unit,
            options=options,
        )

    deliver(compute, [loaded], out, as_json, overwrite)


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="us|peru|algeria|india|all")],
    replicates: Annotated[
        int,
        typer.Option(
            parser=opt.count, metavar="COUNT", help="At a town's, a city's and the nation's size; 0 for none."
        ),
    ] = 200,
    seed: opt.Seed = None,
    rule: opt.Rule = None,
    workers: opt.Workers = None,
    scheduler: opt.Scheduler = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
    overwrite: opt.Overwrite = False,
) -> None:
    """Compute a paper's tables and figures afresh, with uncertainty.

    Example: sirmacro reproduce peru --seed 1
    """

    def compute(job: Job) -> "Study":
        return experiments.reproduce(paper, replicates, seed=job.seed, rule=job.rule, **job.execution)

    deliver(compute, [], out, as_json, overwrite, simulation=Simulation(seed, workers, scheduler, rule))
