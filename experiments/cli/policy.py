"""The commands about policy, data and the papers."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options as opt
from experiments.cli.delivery import Job, deliver

if TYPE_CHECKING:
    from experiments.studies.study import Study


def optimize(
    source: opt.Source,
    *,
    instrument: Annotated[str, typer.Option(metavar="consumption_tax|onsite_restriction")] = "consumption_tax",
    form: Annotated[
        str, opt.text_option("path|proportional", "A level for each period, or a multiple of the share infectious.")
    ] = "path",
    to: opt.Results,
) -> None:
    """Find the containment policy that maximises welfare.

    Example: sirmacro optimize us --out best
    """
    from experiments.studies.solution import optimal_policy

    loaded = source.load()
    deliver(lambda _: optimal_policy(loaded, instrument, form), [loaded], to)


def fit(
    source: opt.Source,
    *,
    mobility: Annotated[
        str | None, opt.text_option("FILE", "Workplace mobility in percent change, for onsite hours to follow.")
    ] = None,
    income: Annotated[str | None, opt.text_option("FILE", "Income by month, for output to follow.")] = None,
    cases: Annotated[
        str | None, opt.text_option("FILE", "JHU's confirmed cases, or active cases: r0 is fitted to their first peak.")
    ] = None,
    deaths: Annotated[str | None, opt.text_option("FILE", "JHU's deaths, if not beside --cases.")] = None,
    recovered: Annotated[str | None, opt.text_option("FILE", "JHU's recoveries, if not beside --cases.")] = None,
    peak: Annotated[str | None, opt.text_option("DATE", "Fit r0 so that infections peak then.")] = None,
    first: Annotated[str | None, opt.text_option("DATE", "The first day to fit, like 2020-03-24.", "--from")] = None,
    last: Annotated[str | None, opt.text_option("DATE", "The last day to fit.", "--to")] = None,
    groups: Annotated[
        list[str] | None,
        opt.text_option(
            "NAME", "Whose hours follow mobility. Repeatable.  [default: the high-skilled, else all]", "--group"
        ),
    ] = None,
    instrument: Annotated[
        str | None,
        opt.text_option("onsite_restriction|consumption_tax", "[default: the restriction, if it can move hours]"),
    ] = None,
    income_unit: Annotated[
        str | None, opt.text_option("percent|fraction|index|ratio", "A fall of 55% is −55, −0.55, 45 or 0.45.")
    ] = None,
    country: Annotated[
        str | None, opt.text_option("NAME", "A name or a code.  [default: the only one, or the scenario's name]")
    ] = None,
    column: Annotated[str | None, opt.text_option("HEADER", "The column of values.")] = None,
    sheet: Annotated[str | None, opt.text_option("NAME", "A workbook's sheet.")] = None,
    encoding: Annotated[str | None, opt.text_option("NAME", "The files' encoding, like cp1251.")] = None,
    date_order: Annotated[str | None, opt.text_option("day-first|month-first", "For dates like 03/04/2020.")] = None,
    decimal: Annotated[str | None, opt.text_option("point|comma", "For numbers like 1,234.")] = None,
    duplicates: Annotated[str | None, opt.text_option("mean|first|last", "For a date with two values.")] = None,
    gaps: Annotated[str | None, opt.text_option("hold|interpolate", "For missing dates.")] = None,
    to: opt.Results,
) -> None:
    """Fit a policy to mobility or income, and r0 to the peak.

    The fitted scenario is scenario.toml in --out.

    Example: sirmacro fit india --mobility mobility.csv --from 2020-03-24 --peak 2020-09-17 --out fitted
    """
    from experiments.studies import fits
    from meanfield import TableOptions

    loaded = source.load()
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
        return fits.fit(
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

    deliver(compute, [loaded], to)


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="us|peru|algeria|india|all")],
    *,
    replicates: Annotated[
        int,
        typer.Option(
            parser=opt.count, metavar="COUNT", help="At a town's, a city's and the nation's size; 0 for none."
        ),
    ] = 200,
    how: Annotated[opt.How, "engine", "initial"],
    to: opt.Results,
) -> None:
    """Compute a paper's tables and figures afresh, with uncertainty.

    Example: sirmacro reproduce peru --seed 1
    """
    from experiments import papers

    deliver(lambda job: papers.reproduce(paper, replicates, **job.options), [], to, how)
