"""`sirmacro estimate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question, file_digest
from experiments.cli.table_flags import Tables

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def estimate(
    source: opt.Source,
    *,
    cases: Annotated[str | None, opt.text_option("FILE", "New or cumulative cases, by date or by period.")] = None,
    deaths: Annotated[str | None, opt.text_option("FILE", "Deaths, likewise.")] = None,
    vary: Annotated[
        list[str] | None,
        opt.text_option("KEY=LOW:HIGH", "A key and its uniform prior; or add :log, or :normal:MEAN:SD. Repeatable."),
    ] = None,
    agents: Annotated[str | None, opt.text_option("COUNT", "[default: the scenario's population]")] = None,
    first: Annotated[str | None, opt.text_option("DATE", "The first day or period to use.", "--from")] = None,
    last: Annotated[str | None, opt.text_option("DATE", "The last. Later counts only score forecasts.", "--to")] = None,
    weekly: Annotated[bool, typer.Option("--weekly", help="Add up days into weeks, in a daily scenario.")] = False,
    filter: Annotated[
        str | None, opt.text_option("particle|gaussian", "[default: gaussian, if the first cases are many]")
    ] = None,
    particles: Annotated[str | None, opt.text_option("COUNT", "For the particle filter.  [default: enough]")] = None,
    chains: Annotated[int, opt.text_option("COUNT", "Each starts from its own draws of the priors.")] = 4,
    draws: Annotated[str | None, opt.text_option("COUNT", "Of each chain.  [default: until --ess is reached]")] = None,
    ess: Annotated[int, opt.text_option("COUNT", "The effective sample wanted of every key.")] = 400,
    rule: Annotated[
        str, opt.text_option("feedback|markov|calendar", "How people respond, here and in forecasts. markov is slow.")
    ] = "feedback",
    how: Annotated[opt.How, Without("engine", "initial", "replan_every", "rule")],
    tables: Tables,
    to: opt.Results,
) -> None:
    """Estimate scenario keys from reported cases and deaths.

    With nothing to vary, it gives the log-likelihood. The same command with the same --out resumes, and more
    --draws or --ess extend the chains.

    Example: sirmacro estimate peru --deaths deaths.csv --vary transmission.r0=1:3 --out fitted
    """
    from experiments.studies.data import estimate as estimates

    scenario = source.load()
    given: dict[str, Any] = {
        **parsing.given_counts(agents=agents, particles=particles, draws=draws),
        **parsing.given_moments(first=first, last=last),
        **tables.arguments(),
        "cases": cases,
        "deaths": deaths,
        "weekly": weekly,
        "filter": filter,
        "chains": chains,
        "ess": ess,
        "rule": rule,
    }
    priors = parsing.ranges("--vary", vary)

    def compute(job: Job) -> "Study":
        return estimates.estimate(scenario, **given, vary=job.varied, checkpoint=job.checkpoint, **job.options)

    # The length of the chains is no part of the question: more draws extend the same estimate.
    asked = given | {"cases": file_digest(cases), "deaths": file_digest(deaths), "draws": None, "ess": None}
    files = [path for path in (cases, deaths) if path]
    question = Question([scenario], asked, varied=priors, data=files, one_rule=False, extends=bool(priors))
    deliver(compute, question, to, how)
