"""`sirmacro tree`."""

from typing import TYPE_CHECKING, Annotated

from experiments.cli import options as opt
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def tree(
    source: opt.Source,
    *,
    agents: opt.Agents = 100_000,
    replicate: Annotated[int, opt.text_option("NUMBER", "Which replicate of the run with this seed.")] = 0,
    how: Annotated[opt.How, Without("workers", "scheduler")],
    to: opt.Results,
) -> None:
    """Write one replicate's people and infection tree, with figures.

    Example: sirmacro tree developing --set contacts.dispersion=0.3 --seed 1
    """
    from abm.settings.options import Settings
    from experiments.studies.chance.tree import infection_tree

    scenario = source.load()

    def compute(job: Job) -> "Study":
        return infection_tree(scenario, Settings(agents, **job.options), replicate)

    deliver(compute, Question([scenario], {"agents": agents, "replicate": replicate}), to, how)
