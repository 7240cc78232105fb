"""The commands about policy, data and the papers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli.delivery import Job, Question, deliver, digest

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def optimize(
    source: opt.Source,
    *,
    instrument: Annotated[str, typer.Option(metavar="consumption_tax|onsite_restriction")] = "consumption_tax",
    form: Annotated[
        str,
        opt.text_option(
            "path|proportional|trigger",
            "A level for each period, a multiple of the share infectious, or a threshold, level and length.",
        ),
    ] = "path",
    agents: Annotated[str | None, opt.text_option("COUNT", "The people that a trigger is for.  [default: 1e5]")] = None,
    replicates: Annotated[str | None, opt.text_option("COUNT", "For each trigger tried.  [default: 200]")] = None,
    evaluations: Annotated[
        str | None, opt.text_option("COUNT", "Triggers to try under the rule.  [default: 20]")
    ] = None,
    capacity: Annotated[float | None, opt.text_option("SHARE", "A level that a series should not pass.")] = None,
    capacity_of: Annotated[str | None, opt.text_option("SERIES", "That series.  [default: infected]")] = None,
    max_risk: Annotated[float | None, opt.text_option("CHANCE", "Of passing it.  [default: 0.05]")] = None,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Find the containment policy that maximises welfare.

    The flags from --agents to --scheduler are for --form trigger, which is judged among a finite population.

    Example: sirmacro optimize us --out best
    """
    from experiments.studies.policy.optimize import optimal_policy

    counts = {"agents": agents, "replicates": replicates, "evaluations": evaluations}
    given: dict[str, Any] = {name: opt.count(text) for name, text in counts.items() if text is not None}
    limit = {"capacity": capacity, "capacity_of": capacity_of, "max_risk": max_risk}
    given |= {name: value for name, value in limit.items() if value is not None}
    loaded = source.load()
    question = Question([loaded], given | {"instrument": instrument, "form": form}, engine=None)
    if form != "trigger":
        if given or how != opt.How():
            raise typer.BadParameter(f"The best {form} is the mean field's. Add --form trigger, or drop its flags.")
        return deliver(lambda _: optimal_policy(loaded, instrument, form), question, to)
    if capacity is None and given.keys() & limit.keys():
        raise typer.BadParameter("--max-risk and --capacity-of need a --capacity, like --capacity 0.03.")
    from experiments.studies.policy.optimize_trigger import optimize_trigger

    deliver(lambda job: optimize_trigger(loaded, instrument=instrument, **given, **job.options), question, to, how)


def risk(
    source: opt.Source,
    *,
    series: Annotated[str, opt.text_option("NAME", "Like infected, a state's name, or output_change.")] = "infected",
    above: Annotated[str | None, opt.text_option("LEVELS", "Shares of the population, like 0.02,0.03.")] = None,
    below: Annotated[str | None, opt.text_option("LEVELS", "Like -0.1, for output_change.")] = None,
    agents: Annotated[str | None, opt.text_option("COUNT", "[default: the scenario's population]")] = None,
    replicates: Annotated[str | None, opt.text_option("COUNT", "[default: 1000]")] = None,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Give the chance that a series passes a level, and for how long.

    SCENARIO may be a run folder, whose own replicates are then read.

    Example: sirmacro risk us --above 0.055 --agents 1e5
    """
    from experiments.studies.basics.run import load_run
    from experiments.studies.policy.risk import risk_of_passing

    levels = opt.numbers("--above", above), opt.numbers("--below", below)
    if not any(levels):
        raise typer.BadParameter("Give a level, like --above 0.03 for 3% of the population.")
    asked: dict[str, Any] = {"series": series, "levels": levels}
    if Path(source.scenario, "run.json").is_file():
        if source.changes or agents or replicates or how != opt.How():
            raise typer.BadParameter("A run folder has its own scenario and settings. Drop the flags that set them.")
        stored = load_run(source.scenario)
        asked |= {"run": [digest(f"{source.scenario}/run.json"), len(stored)]}
        question = Question([stored.equilibrium.scenario], asked)
        return deliver(lambda _: risk_of_passing(stored, series, *levels, 0, 0), question, to)
    loaded = source.load()
    size, count = opt.count(agents or loaded.population), opt.count(replicates or 1000)

    def compute(job: Job) -> "Study":
        options: Any = {"engine": None} | job.options
        return risk_of_passing(loaded, series, *levels, size, count, **options)

    deliver(compute, Question([loaded], asked | {"agents": size, "replicates": count}, engine=None), to, how)


def who_pays(
    source: opt.Source,
    *,
    agents: opt.Agents = 100_000,
    replicate: Annotated[int, typer.Option(metavar="NUMBER", help="Which replicate's people.")] = 0,
    poverty_line: Annotated[
        float | None, opt.text_option("AMOUNT", "Consumption a period.  [default: 60% of the median before]")
    ] = None,
    how: Annotated[opt.How, "workers", "scheduler"],
    to: opt.Results,
) -> None:
    """Show what each person loses, by group and by whether they fell ill.

    Example: sirmacro who-pays developing --set policy.onsite_restriction='{per_infected=8}'
    """
    from abm.settings.options import Settings
    from experiments.studies.policy import who_pays

    loaded = source.load()

    def compute(job: Job) -> "Study":
        return who_pays.who_pays(loaded, Settings(agents, 1, **job.options), replicate, poverty_line)

    asked = {"agents": agents, "replicate": replicate, "poverty_line": poverty_line}
    deliver(compute, Question([loaded], asked), to, how)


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
    income_base: Annotated[float | None, opt.text_option("LEVEL", "An index's level before the epidemic.")] = None,
    mobility_unit: Annotated[str | None, opt.text_option("percent|fraction|index|ratio", "As --income-unit.")] = None,
    mobility_base: Annotated[float | None, opt.text_option("LEVEL", "As --income-base.")] = None,
    pass_through: Annotated[
        float | None,
        opt.text_option("SHARE", "Hours lost for each point of mobility.  [default: 1; fitted with --income]"),
    ] = None,
    tables: opt.Tables,
    to: opt.Results,
) -> None:
    """Fit a policy to mobility or income, and r0 to the peak.

    The fitted scenario is scenario.toml in --out. The options from --country to --gaps apply to every file in which
    they name something. For one file only, put its flag's name first, like --column cases=positives.

    Example: sirmacro fit india --mobility mobility.csv --from 2020-03-24 --peak 2020-09-17 --out fitted
    """
    from experiments.studies.data import fit as fits

    loaded = source.load()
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
    question = Question([loaded], given | {role: digest(path) for role, path in files.items()})
    deliver(lambda _: fits.fit(loaded, **given | files), question, to)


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

    question = Question([], {"paper": paper, "replicates": replicates})
    deliver(lambda job: papers.reproduce(paper, replicates, **job.options), question, to, how)
