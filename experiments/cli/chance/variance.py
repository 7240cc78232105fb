"""`sirmacro variance`."""

from typing import TYPE_CHECKING, Annotated

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def variance(
    source: opt.Source,
    *,
    agents: opt.AgentList = None,
    initial: Annotated[str | None, opt.text_option("COUNTS", "Numbers of first cases, like 1,10,100.")] = None,
    within: Annotated[
        float, opt.text_option("FRACTION", "How close to the mean field the population needed must come.")
    ] = 0.01,
    replicates: opt.Replicates = 1000,
    how: Annotated[opt.How, Without("initial")],
    to: opt.Results,
) -> None:
    """Measure the spread of outcomes, with theory beside it.

    Example: sirmacro variance us --agents 1e4,1e6 --initial 1,100
    """
    from experiments.studies.chance import variance as spread

    scenario = source.load()
    sizes = parsing.counts_if_given(agents)
    cases = parsing.counts_if_given(initial)

    def compute(job: Job) -> "Study":
        return spread.variance(scenario, sizes, replicates, initial=cases, within=within, **job.options)

    asked = {"agents": sorted(sizes or ()), "initial": sorted(cases or ()), "within": within, "replicates": replicates}
    deliver(compute, Question([scenario], asked, engine=None), to, how)
