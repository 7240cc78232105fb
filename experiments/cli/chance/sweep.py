"""`sirmacro sweep`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli import parsing
from experiments.cli.delivery import Job, deliver
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


def sweep(
    source: opt.Source,
    *,
    vary: Annotated[
        list[str] | None, opt.text_option("KEY=VALUES", "A list like 0.005,0.01, or LOW:HIGH:COUNT. Repeatable.")
    ] = None,
    agents: Annotated[str | None, opt.text_option("COUNTS", "Also simulate at these sizes, like 1e4,1e5.")] = None,
    replicates: opt.Replicates = 200,
    how: opt.How,
    to: opt.Results,
) -> None:
    """Solve, and simulate, over a grid of scenario keys and sizes.

    Example: sirmacro sweep us --vary disease.fatality=0.002:0.01:5 --agents 1e4,1e5
    """
    from experiments.studies.chance import sweep as sweeps

    scenario = source.load()
    sizes = parsing.counts_if_given(agents)
    grid = {}
    for text in vary or ():
        key, values = parsing.assignment("--vary", text, "disease.fatality=0.005,0.01")
        grid[key] = _grid_values(values)

    def compute(job: Job) -> "Study":
        return sweeps.sweep(scenario, job.varied, sizes, replicates, _checkpoint=job.checkpoint, **job.options)

    asked = {"agents": sorted(sizes or ()), "replicates": replicates}
    deliver(compute, Question([scenario], asked, varied=grid), to, how)


def _grid_values(text: str) -> list[Any]:
    """From LOW:HIGH:COUNT, or from TOML values with commas between."""
    from meanfield.scenario.overrides import parse_value

    if text.count(":") == 2 and "{" not in text:
        low, high, count = (parse_value(part) for part in text.split(":"))
        if all(isinstance(part, int | float) for part in (low, high, count)):
            return _evenly_spaced(low, high, parsing.count(count), text)
    if "[" in text or "{" in text:  # arrays and tables have commas of their own
        return parse_value(f"[{text}]")
    return [parse_value(part) for part in text.split(",")]


def _evenly_spaced(low: float, high: float, count: int, text: str) -> list[float]:
    import numpy as np

    from experiments.studies.shared.points import MOST_POINTS

    if not 1 <= count <= MOST_POINTS:
        raise typer.BadParameter(f"'{text}' asks for {count} values. Write LOW:HIGH:COUNT, like 0:0.5:11.")
    return [float(f"{value:.12g}") for value in np.linspace(low, high, count)]  # 0.3, and not 0.30000000000000004
