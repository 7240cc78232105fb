"""`sirmacro solve`."""

from experiments.cli import options as opt
from experiments.cli import output
from experiments.cli.delivery import deliver
from experiments.cli.question import Question


def solve(source: opt.Source, to: opt.Results) -> None:
    """Solve the mean-field equilibrium.

    It writes tables, a figure and a report only with --out.

    Example: sirmacro solve us --set disease.fatality=0.01
    """
    from experiments.studies.basics.solve import solution

    scenario = source.load()
    if to.out:
        deliver(lambda _: solution(scenario), Question([scenario]), to)
    else:
        output.announce_compiling()
        output.print_study(solution(scenario), to.as_json, None)
