"""The commands that learn from reported counts."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli.delivery import Job, Question, deliver, digest

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study

Count = str | None


def estimate(
    source: opt.Source,
    *,
    cases: Annotated[str | None, opt.text_option("FILE", "New or cumulative cases, by date or by period.")] = None,
    deaths: Annotated[str | None, opt.text_option("FILE", "Deaths, likewise.")] = None,
    vary: Annotated[
        list[str] | None,
        opt.text_option("KEY=LOW:HIGH", "A key and its uniform prior; or add :log, or :normal:MEAN:SD. Repeatable."),
    ] = None,
    agents: Annotated[Count, opt.text_option("COUNT", "[default: the scenario's population]")] = None,
    first: Annotated[str | None, opt.text_option("DATE", "The first day or period to use.", "--from")] = None,
    last: Annotated[str | None, opt.text_option("DATE", "The last. Later counts only score forecasts.", "--to")] = None,
    weekly: Annotated[bool, typer.Option("--weekly", help="Add up days into weeks, in a daily scenario.")] = False,
    filter: Annotated[
        str | None, opt.text_option("particle|gaussian", "[default: gaussian, if the first cases are many]")
    ] = None,
    particles: Annotated[Count, opt.text_option("COUNT", "For the particle filter.  [default: enough]")] = None,
    chains: Annotated[int, opt.text_option("COUNT", "Each starts from its own draws of the priors.")] = 4,
    draws: Annotated[Count, opt.text_option("COUNT", "Of each chain.  [default: until --ess is reached]")] = None,
    ess: Annotated[int, opt.text_option("COUNT", "The effective sample wanted of every key.")] = 400,
    rule: Annotated[
        str, opt.text_option("feedback|markov|calendar", "How people respond, here and in forecasts. markov is slow.")
    ] = "feedback",
    how: Annotated[opt.How, "engine", "initial", "replan_every", "rule"],
    tables: opt.Tables,
    to: opt.Results,
) -> None:
    """Estimate scenario keys from reported cases and deaths.

    With nothing to vary, it gives the log-likelihood. The same command with the same --out resumes, and more
    --draws or --ess extend the chains.

    Example: sirmacro estimate peru --deaths deaths.csv --vary transmission.r0=1:3 --out fitted
    """
    from experiments.studies.data import estimate as estimates

    loaded, sizes = source.load(), {"agents": agents, "particles": particles, "draws": draws}
    given: dict[str, Any] = {name: opt.count(text) for name, text in sizes.items() if text is not None}
    given |= {name: int(end) if end.isdecimal() else end for name, end in (("first", first), ("last", last)) if end}
    given |= {"cases": cases, "deaths": deaths, "weekly": weekly} | tables.arguments()
    given |= {"filter": filter, "chains": chains, "ess": ess, "rule": rule}

    def compute(job: Job) -> "Study":
        return estimates.estimate(loaded, **given, vary=job.varied, checkpoint=job.checkpoint, **job.options)

    asked = given | {"cases": digest(cases), "deaths": digest(deaths), "draws": None, "ess": None}
    files, varied = [path for path in (cases, deaths) if path], opt.ranges("--vary", vary)
    deliver(compute, Question([loaded], asked, varied, files, one_rule=False, extends=bool(varied)), to, how)


def forecast(
    folder: Annotated[str, typer.Argument(metavar="ESTIMATE", help="The folder that `estimate` wrote.")],
    *,
    changes: opt.Changes = None,
    periods: Annotated[int | None, opt.text_option("COUNT", "How far after the data.  [default: eight weeks]")] = None,
    samples: Annotated[int, opt.text_option("COUNT", "Draws of the parameters, each with 16 futures.")] = 400,
    sizes: Annotated[
        str, opt.text_option("COUNTS", "Other populations to split the variance for, or none.")
    ] = "1e3,1e4,1e5,1e6",
    how: Annotated[opt.How, "engine", "initial", "replan_every", "rule"],
    to: opt.Results,
) -> None:
    """Forecast the epidemic and the economy from an estimate.

    What --set changes, people learn of where the data end.

    Example: sirmacro forecast fitted --set policy.consumption_tax=0.3
    """
    from experiments.studies.data import forecast as forecasts

    loaded, others = opt.load_estimate(folder, changes), [] if sizes == "none" else opt.counts(sizes) or []
    question = Question([loaded], {"periods": periods, "samples": samples, "sizes": sorted(others)}, one_rule=False)
    deliver(lambda job: forecasts.forecast(loaded, periods, samples, sizes=others, **job.options), question, to, how)
