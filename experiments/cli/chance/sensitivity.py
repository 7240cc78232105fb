"""`sirmacro sensitivity`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def sensitivity(
    source: opt.Source,
    *,
    ranges: Annotated[list[str], opt.text_option("KEY=LOW:HIGH", "A key to draw uniformly. Repeatable.", "--range")],
    samples: Annotated[int, typer.Option(help="A power of 2. It takes samples × (keys + 2) solves.")] = 256,
    outcomes: Annotated[
        list[str] | None,
        opt.text_option("NAME", "Repeatable.  [default: peak, attack rate, deaths, trough]", "--outcome"),
    ] = None,
    agents: Annotated[
        str, opt.text_option("COUNTS", "The sizes at which to set chance against parameters.")
    ] = "1e4,1e5,1e6",
    replicates: opt.Replicates = 50,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Sobol indices, and parameters against chance. Needs the extra "sensitivity".

    Example: sirmacro sensitivity us --range disease.fatality=0.002:0.01 --range transmission.r0=1.3:1.8
    """
    from experiments.studies.chance import sensitivity as sobol

    scenario = source.load()
    sizes = parsing.counts(agents)
    bounds = parsing.ranges("--range", ranges)
    names = outcomes or sobol.OUTCOMES

    def compute(job: Job) -> "Study":
        return sobol.sensitivity(
            scenario,
            job.varied,
            sizes,
            replicates,
            samples=samples,
            outcomes=names,
            _checkpoint=job.checkpoint,
            **job.options,
        )

    asked = {"samples": samples, "agents": sorted(sizes), "replicates": replicates, "outcomes": sorted(names)}
    deliver(compute, Question([scenario], asked, varied=bounds, engine=None), to, how)
