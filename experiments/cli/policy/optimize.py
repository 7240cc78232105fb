"""`sirmacro optimize`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import FlagGroup
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study
    from meanfield import Scenario

USUAL_INSTRUMENT = "consumption_tax"
USUAL_FORM = "path"


@dataclass(frozen=True)
class Aims(FlagGroup):
    """What a search over keys is for."""

    maximize: Annotated[str | None, opt.text_option("OUTCOME", "With --vary.  [default: welfare, net of debt]")] = None
    minimize: Annotated[str | None, opt.text_option("OUTCOME", "With --vary, like deaths.")] = None
    at_most: Annotated[list[str] | None, opt.text_option("OUTCOME=VALUE", "A limit on its mean. Repeatable.")] = None
    at_least: Annotated[list[str] | None, opt.text_option("OUTCOME=VALUE", "Likewise.")] = None
    poverty_line: Annotated[
        float | None, opt.text_option("AMOUNT", "For the outcome poverty_rise.  [default: 60% of the median before]")
    ] = None
    frontier: Annotated[
        bool, typer.Option("--frontier", help="With --vary: the policies that none beats on deaths and output.")
    ] = False

    def arguments(self) -> dict[str, Any]:
        """As the library's."""
        limits = {"at_most": _limits("--at-most", self.at_most), "at_least": _limits("--at-least", self.at_least)}
        return vars(self) | limits


def _limits(flag: str, texts: list[str] | None) -> dict[str, Any]:
    from meanfield.scenario.overrides import parse_value

    pairs = (parsing.assignment(flag, text, "deaths=0.002") for text in texts or ())
    return {outcome: parse_value(value) for outcome, value in pairs}


def optimize(
    source: opt.Source,
    *,
    vary: Annotated[
        list[str] | None, opt.text_option("KEY=LOW:HIGH", "A key whose best value to seek; add :log. Repeatable.")
    ] = None,
    aims: Aims,
    instrument: Annotated[
        str,
        opt.text_option(
            "consumption_tax|onsite_restriction|closure",
            "Without --vary. The tax redistributes, and the restriction lowers productivity on site. Only a closure, "
            "which needs --form trigger, keeps people at home.",
        ),
    ] = USUAL_INSTRUMENT,
    form: Annotated[
        str,
        opt.text_option(
            "path|proportional|trigger",
            "A level for each period, a multiple of the share infectious, or a threshold, level and length.",
        ),
    ] = USUAL_FORM,
    agents: Annotated[
        str | None, opt.text_option("COUNT", "The people that it is for.  [default: the mean field; a trigger's, 1e5]")
    ] = None,
    replicates: Annotated[str | None, opt.text_option("COUNT", "For each policy tried.  [default: 200]")] = None,
    evaluations: Annotated[
        str | None, opt.text_option("COUNT", "Policies to try.  [default: 20 under the rule; else 40 a key]")
    ] = None,
    capacity: Annotated[float | None, opt.text_option("SHARE", "A level that a series should not pass.")] = None,
    capacity_of: Annotated[str | None, opt.text_option("SERIES", "That series.  [default: infected]")] = None,
    max_risk: Annotated[float | None, opt.text_option("CHANCE", "Of passing it.  [default: 0.05]")] = None,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Find the best policy: the values of any keys, a trigger, or the path of one of the papers' instruments.

    The flags from --agents to --scheduler are for --vary and for --form trigger.

    Example: sirmacro optimize lockdown.toml --vary policy.measures.lockdown.level=0:0.8 --frontier
    """
    counts = parsing.given_counts(agents=agents, replicates=replicates, evaluations=evaluations)
    limit = {"capacity": capacity, "capacity_of": capacity_of, "max_risk": max_risk}
    given_limit = {name: value for name, value in limit.items() if value is not None}
    for_search: dict[str, Any] = {**counts, **given_limit}
    scenario = source.load()
    if (vary or form == "trigger") and given_limit and capacity is None:
        raise typer.BadParameter("--max-risk and --capacity-of need a --capacity, like --capacity 0.03.")
    if vary:
        if (instrument, form) != (USUAL_INSTRUMENT, USUAL_FORM):
            raise typer.BadParameter("With --vary, the keys say what is sought. Drop --instrument and --form.")
        _best_keys(scenario, parsing.ranges("--vary", vary), for_search | aims.arguments(), how, to)
        return
    if aims != Aims():
        raise typer.BadParameter(
            "--frontier, an outcome to seek and limits on outcomes need keys to vary, like "
            "--vary policy.measures.lockdown.level=0:0.8."
        )
    question = Question([scenario], for_search | {"instrument": instrument, "form": form}, engine=None)

    def best_trigger(job: Job) -> "Study":
        from experiments.studies.policy.optimize_trigger import optimize_trigger

        return optimize_trigger(scenario, instrument=instrument, **for_search, **job.options)

    def best_in_mean_field(_: Job) -> "Study":
        from experiments.studies.policy.optimize import optimal_policy

        return optimal_policy(scenario, instrument, form)

    if form == "trigger":
        deliver(best_trigger, question, to, how)
    elif for_search or how.has_any_flag:
        raise typer.BadParameter(
            f"The best {form} is the mean field's. Add --form trigger or --vary, or drop their flags."
        )
    else:
        deliver(best_in_mean_field, question, to)


def _best_keys(
    scenario: "Scenario", ranges: dict[str, list[Any]], arguments: dict[str, Any], how: opt.How, to: opt.Results
) -> None:
    from experiments.studies.policy.optimize_keys import optimize_keys

    is_simulated = "agents" in arguments
    if not is_simulated and ("replicates" in arguments or replace(how, seed=None, workers=None).has_any_flag):
        raise typer.BadParameter("Without --agents the mean field judges. Add it, or drop the flags for replicates.")

    def compute(job: Job) -> "Study":
        return optimize_keys(scenario, job.varied, **arguments, **job.options)

    deliver(compute, Question([scenario], arguments, varied=ranges, engine=None), to, how if is_simulated else None)
