"""`sirmacro converge`."""

from typing import TYPE_CHECKING

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def converge(
    source: opt.Source, *, agents: opt.AgentList = None, replicates: opt.Replicates = 200, how: opt.How, to: opt.Results
) -> None:
    """Test that simulations converge to the mean field.

    Example: sirmacro converge us --agents 1e5,1e6,1e7 --engine agents
    """
    from experiments.studies.chance import converge as convergence

    scenario = source.load()
    sizes = parsing.counts_if_given(agents)

    def compute(job: Job) -> "Study":
        return convergence.converge(scenario, sizes, replicates, **job.options)

    asked = {"agents": sorted(sizes or ()), "replicates": replicates}
    deliver(compute, Question([scenario], asked, engine=None), to, how)
