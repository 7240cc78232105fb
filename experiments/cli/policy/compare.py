"""`sirmacro compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import as_typed, output, parsing, sources
from experiments.cli import options as opt
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def compare(
    source: opt.Source,
    others: Annotated[list[str], typer.Argument(metavar="OTHER...", help="The scenarios to set against the first.")],
    *,
    other_changes: Annotated[
        list[str] | None, opt.text_option("KEY=VALUE", "Like --set, but not for the first.", "--set-other")
    ] = None,
    agents: opt.OwnAgents = 100_000,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Compare scenarios on common random numbers.

    With an estimate's folder among them, all share its past, and differ from where its data end.

    Example: sirmacro compare us us --set-other 'policy.consumption_tax={steps=[[0,0.1],[52,0]]}'
    """
    from experiments.studies.policy import compare as comparison

    files = [source.scenario, *others]
    changes_to_others = [*(source.changes or ()), *(other_changes or ())]
    changes = [source.changes] + [changes_to_others for _ in others]
    loaded = [sources.load_either(file, own) for file, own in zip(files, changes, strict=True)]
    stated = [sorted(parsing.changes(own)) for own in changes]  # the keys that were set, for each scenario
    if not as_typed.has_flag("--agents", output.command_line):
        agents = comparison.USUAL_AGENTS  # which gives way to an estimate's own people

    def compute(job: Job) -> "Study":
        return comparison.compare(loaded, agents, replicates, _files=files, _stated=stated, **job.options)

    # An estimate has a rule of its own, and only for an estimate does it matter which keys were stated.
    has_estimate = any(sources.is_estimate(file) for file in files)
    asked = {"agents": agents, "replicates": replicates, "stated": stated if has_estimate else None}
    deliver(compute, Question(loaded, asked, one_rule=not has_estimate), to, how)
