"""`sirmacro report`."""

from typing import Annotated

import typer

from experiments.cli import options as opt
from experiments.cli import output


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    as_json: opt.Json = False,
) -> None:
    """Write a folder's self-contained report.html.

    Example: sirmacro report results
    """
    from experiments.studies.basics import report as reporting

    path = reporting.report(folder)
    if as_json:
        output.print_json({"report": path})
    else:
        print(path)
