"""Every command, under the question that it answers, and how `sirmacro --help` lists them."""

import sys
from collections.abc import Callable
from typing import Any

from typer.core import TyperGroup

from experiments.cli.basics.report import report
from experiments.cli.basics.reproduce import reproduce
from experiments.cli.basics.run import run
from experiments.cli.basics.scenarios import scenarios
from experiments.cli.basics.serve import serve
from experiments.cli.basics.solve import solve
from experiments.cli.basics.study import study
from experiments.cli.chance.converge import converge
from experiments.cli.chance.sensitivity import sensitivity
from experiments.cli.chance.sweep import sweep
from experiments.cli.chance.tree import tree
from experiments.cli.chance.variance import variance
from experiments.cli.data.estimate import estimate
from experiments.cli.data.fit import fit
from experiments.cli.data.forecast import forecast
from experiments.cli.data.read import read
from experiments.cli.policy.compare import compare
from experiments.cli.policy.optimize import optimize
from experiments.cli.policy.risk import risk
from experiments.cli.policy.who_pays import who_pays

Command = Callable[..., None]

BY_QUESTION: dict[str, list[Command]] = {
    "Basics: what happens in a scenario?": [scenarios, solve, run, report, serve, study, reproduce],
    "Chance: how much do the results vary?": [converge, variance, tree, sweep, sensitivity],
    "Policy: what works best, and who pays?": [compare, optimize, risk, who_pays],
    "Data: what do the data say?": [read, fit, estimate, forecast],
}


def name_of(command: Command) -> str:
    return command.__name__.replace("_", "-")


class ListedByQuestion(TyperGroup):
    """Typer's plain help has a single list, and cuts each description to one line."""

    # The arguments are Click's, which later versions of Typer keep a private copy of.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        longest = max(len(name) for name in self.commands)
        for question, commands in BY_QUESTION.items():
            rows = []
            for name in map(name_of, commands):
                first_sentence = self.commands[name].get_short_help_str(limit=sys.maxsize)
                rows.append((name.ljust(longest), first_sentence))
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                formatter.write_dl(rows)
