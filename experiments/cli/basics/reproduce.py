"""`sirmacro reproduce`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="us|peru|algeria|india|all")],
    *,
    replicates: Annotated[
        int,
        typer.Option(
            parser=parsing.count, metavar="COUNT", help="At a town's, a city's and the nation's size; 0 for none."
        ),
    ] = 200,
    how: Annotated[opt.How, Without("engine", "initial")],
    to: opt.Results,
) -> None:
    """Compute a paper's tables and figures afresh, with uncertainty.

    Example: sirmacro reproduce peru --seed 1
    """
    from experiments import papers

    def compute(job: Job) -> "Study":
        return papers.reproduce(paper, replicates, **job.options)

    deliver(compute, Question([], {"paper": paper, "replicates": replicates}), to, how)
