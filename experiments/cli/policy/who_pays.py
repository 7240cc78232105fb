"""`sirmacro who-pays`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options as opt
from experiments.cli.delivery import Job, deliver
from experiments.cli.flag_groups import Without
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def who_pays(
    source: opt.Source,
    *,
    agents: opt.Agents = 100_000,
    replicate: Annotated[int, typer.Option(metavar="NUMBER", help="Which replicate's people.")] = 0,
    poverty_line: Annotated[
        float | None, opt.text_option("AMOUNT", "Consumption a period.  [default: 60% of the median before]")
    ] = None,
    how: Annotated[opt.How, Without("workers", "scheduler")],
    to: opt.Results,
) -> None:
    """Show what each person loses, by group and by whether they fell ill; poverty over time, and what transfers cost.

    Example: sirmacro who-pays lockdown.toml --poverty-line 60
    """
    from abm.settings.options import Settings
    from experiments.studies.policy import who_pays as losses

    scenario = source.load()

    def compute(job: Job) -> "Study":
        return losses.who_pays(scenario, Settings(agents, replicates=1, **job.options), replicate, poverty_line)

    asked = {"agents": agents, "replicate": replicate, "poverty_line": poverty_line}
    deliver(compute, Question([scenario], asked), to, how)
