"""`sirmacro fit`."""

from typing import Annotated, Any

from experiments.cli import options as opt
from experiments.cli.delivery import deliver
from experiments.cli.question import Question, file_digest
from experiments.cli.table_flags import Tables


def fit(
    source: opt.Source,
    *,
    mobility: Annotated[
        str | None, opt.text_option("FILE", "Mobility, as changes or an index, for onsite hours to follow.")
    ] = None,
    income: Annotated[str | None, opt.text_option("FILE", "Income by month, for output to follow.")] = None,
    cases: Annotated[
        str | None, opt.text_option("FILE", "New, cumulative or active cases: r0 is fitted to their first wave.")
    ] = None,
    deaths: Annotated[
        str | None, opt.text_option("FILE", "Deaths, to find active cases, if not in or beside --cases.")
    ] = None,
    recovered: Annotated[str | None, opt.text_option("FILE", "Recoveries, likewise.")] = None,
    peak: Annotated[str | None, opt.text_option("DATE", "Fit r0 so that infections peak then.")] = None,
    first: Annotated[str | None, opt.text_option("DATE", "The first day to fit, like 2020-03-24.", "--from")] = None,
    last: Annotated[str | None, opt.text_option("DATE", "The last day to fit.", "--to")] = None,
    groups: Annotated[
        list[str] | None,
        opt.text_option(
            "NAME",
            "Whose hours follow mobility. Repeatable.  [default: all under a closure; else the high-skilled]",
            "--group",
        ),
    ] = None,
    instrument: Annotated[
        str | None,
        opt.text_option(
            "closure|onsite_restriction|consumption_tax",
            "A closure keeps people at home. The restriction lowers productivity on site, and the tax redistributes.  "
            "[default: the restriction, if it can move hours]",
        ),
    ] = None,
    income_unit: opt.Unit = None,
    income_base: opt.Base = None,
    mobility_unit: Annotated[str | None, opt.text_option(opt.UNITS_OF_LEVELS, "As --income-unit.")] = None,
    mobility_base: Annotated[float | None, opt.text_option("LEVEL", "As --income-base.")] = None,
    pass_through: Annotated[
        float | None,
        opt.text_option("SHARE", "Hours lost for each point of mobility.  [default: 1; fitted with --income]"),
    ] = None,
    tables: Tables,
    to: opt.Results,
) -> None:
    """Fit a policy to mobility or income, and r0 to the peak.

    The fitted scenario is scenario.toml in --out. The options from --country to --gaps apply to every file in which
    they name something. For one file only, put its flag's name first, like --column cases=positives.

    Example: sirmacro fit india --instrument closure --mobility mobility.csv --peak 2020-09-17 --out fitted
    """
    from experiments.studies.data import fit as fits

    scenario = source.load()
    files: dict[str, Any] = {
        "mobility": mobility,
        "income": income,
        "cases": cases,
        "deaths": deaths,
        "recovered": recovered,
    }
    given: dict[str, Any] = {
        "peak": peak,
        "first": first,
        "last": last,
        "groups": groups or (),
        "instrument": instrument,
        "income_unit": income_unit,
        "income_base": income_base,
        "mobility_unit": mobility_unit,
        "mobility_base": mobility_base,
        "pass_through": pass_through,
        **tables.arguments(),
    }
    digests = {role: file_digest(path) for role, path in files.items()}
    deliver(lambda _: fits.fit(scenario, **given, **files), Question([scenario], given | digests), to)
