"""`sirmacro optimize`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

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
    counts = parsing.given_counts(agents=agents, replicates=replicates, evaluations=evaluations)
    limit = {"capacity": capacity, "capacity_of": capacity_of, "max_risk": max_risk}
    given_limit = {name: value for name, value in limit.items() if value is not None}
    for_trigger: dict[str, Any] = {**counts, **given_limit}
    scenario = source.load()
    question = Question([scenario], for_trigger | {"instrument": instrument, "form": form}, engine=None)

    def best_trigger(job: Job) -> "Study":
        from experiments.studies.policy.optimize_trigger import optimize_trigger

        return optimize_trigger(scenario, instrument=instrument, **for_trigger, **job.options)

    def best_in_mean_field(_: Job) -> "Study":
        from experiments.studies.policy.optimize import optimal_policy

        return optimal_policy(scenario, instrument, form)

    if form == "trigger":
        if given_limit and capacity is None:
            raise typer.BadParameter("--max-risk and --capacity-of need a --capacity, like --capacity 0.03.")
        deliver(best_trigger, question, to, how)
    else:
        if for_trigger or how.has_any_flag:
            raise typer.BadParameter(f"The best {form} is the mean field's. Add --form trigger, or drop its flags.")
        deliver(best_in_mean_field, question, to)
