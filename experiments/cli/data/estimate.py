"""`sirmacro estimate`."""

from dataclasses import replace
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
    output: Annotated[str | None, opt.text_option("FILE", "Output, as changes or an index, such as by month.")] = None,
    mobility: Annotated[str | None, opt.text_option("FILE", "Mobility, likewise, for onsite hours.")] = None,
    vary: Annotated[
        list[str] | None,
        opt.text_option(
            "usual|KEY=LOW:HIGH",
            "The priors for a nation; or a key and its uniform prior, or add :log or :normal:MEAN:SD. Repeatable.",
        ),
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
        str | None,
        opt.text_option(
            "markov|feedback|calendar",
            "How people respond, here and in forecasts.  [default: markov; a stored estimate keeps its own]",
        ),
    ] = None,
    output_unit: opt.Unit = None,
    output_base: opt.Base = None,
    mobility_unit: Annotated[str | None, opt.text_option(opt.UNITS_OF_LEVELS, "As --output-unit.")] = None,
    mobility_base: Annotated[float | None, opt.text_option("LEVEL", "As --output-base.")] = None,
    how: Annotated[opt.How, Without("engine", "initial", "replan_every", "rule")],
    tables: Tables,
    to: opt.Results,
) -> None:
    """Estimate scenario keys from reported cases, deaths, output and mobility.

    With nothing to vary, it gives the log-likelihood. The same command with the same --out resumes, and more
    --draws or --ess extend the chains.

    Example: sirmacro estimate peru --deaths deaths.csv --vary usual --out fitted
    """
    from abm.inference.usual import USUAL
    from experiments.studies.data import estimate as estimates

    scenario = source.load()
    files = {"cases": cases, "deaths": deaths, "output": output, "mobility": mobility}
    given: dict[str, Any] = {
        **parsing.given_counts(agents=agents, particles=particles, draws=draws),
        **parsing.given_moments(first=first, last=last),
        **tables.arguments(),
        **files,
        "weekly": weekly,
        "filter": filter,
        "chains": chains,
        "ess": ess,
        "output_unit": output_unit,
        "output_base": output_base,
        "mobility_unit": mobility_unit,
        "mobility_base": mobility_base,
    }
    priors: dict[str, Any] = {}  # in the order of the flags
    for text in vary or ():
        priors |= {USUAL: []} if text == USUAL else parsing.ranges("--vary", [text])

    def compute(job: Job) -> "Study":
        own = {key: prior for key, prior in job.varied.items() if key != USUAL}
        varied = [USUAL, own] if USUAL in job.varied else own
        return estimates.estimate(scenario, **given, vary=varied, checkpoint=job.checkpoint, **job.options)

    # The length of the chains is no part of the question: more draws extend the same estimate.
    asked = given | {name: file_digest(path) for name, path in files.items()} | {"draws": None, "ess": None}
    paths = [path for path in files.values() if path]
    question = Question([scenario], asked, varied=priors, data=paths, extends=bool(priors))
    deliver(compute, question, to, replace(how, rule=rule))
