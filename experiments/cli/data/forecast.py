"""`sirmacro forecast`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import parsing, sources
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def forecast(
    folder: Annotated[str, typer.Argument(metavar="ESTIMATE", help="The folder that `estimate` wrote.")],
    *,
    changes: opt.Changes = None,
    periods: Annotated[int | None, opt.text_option("COUNT", "How far after the data.  [default: eight weeks]")] = None,
    samples: Annotated[int, opt.text_option("COUNT", "Draws of the parameters, each with 16 futures.")] = 400,
    sizes: Annotated[
        str, opt.text_option("COUNTS", "Other populations to split the variance for, or none.")
    ] = "1e3,1e4,1e5,1e6",
    how: Annotated[opt.How, Without("engine", "initial", "replan_every", "rule")],
    to: opt.Results,
) -> None:
    """Forecast the epidemic and the economy from an estimate.

    What --set changes, people learn of where the data end.

    Example: sirmacro forecast fitted --set policy.consumption_tax=0.3
    """
    from experiments.studies.data import forecast as forecasts

    estimate = sources.load_estimate(folder, changes)
    other_sizes = [] if sizes == "none" else parsing.counts(sizes)

    def compute(job: Job) -> "Study":
        return forecasts.forecast(estimate, periods, samples, sizes=other_sizes, **job.options)

    asked = {"periods": periods, "samples": samples, "sizes": sorted(other_sizes)}
    deliver(compute, Question([estimate], asked, one_rule=False), to, how)
