"""`sirmacro read`."""

from typing import Annotated, Any

import typer

from experiments.cli import options as opt
from experiments.cli import output, parsing
from experiments.cli.delivery import deliver
from experiments.cli.question import Question, file_digest
from experiments.cli.table_flags import Tables


def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table of counts, mobility or a policy.")],
    *,
    of: Annotated[
        str | None, opt.text_option("cases|deaths|recovered|levels", "[default: what the headers say it holds]")
    ] = None,
    start: Annotated[str | None, opt.text_option("DATE", "The first day of period 0.  [default: the file's]")] = None,
    period: Annotated[str | None, opt.text_option("day|week", "[default: week for weekly values, else day]")] = None,
    first: Annotated[str | None, opt.text_option("DATE", "The first day or period to show.", "--from")] = None,
    last: Annotated[str | None, opt.text_option("DATE", "The last.", "--to")] = None,
    tables: Tables,
    to: opt.Results,
) -> None:
    """Show how a data file is read, with no model run.

    It prints the reading, as the flags that would state it, and the first and last values by period. --out adds all
    the values and a plot.

    Example: sirmacro read deaths.csv --country Peru --start 2020-03-02 --period week
    """
    from experiments.studies.data import read as readings

    given: dict[str, Any] = {
        "of": of,
        "start": start,
        "period": period,
        **parsing.given_moments(first=first, last=last),
        **tables.arguments(),
    }
    if to.out:
        question = Question([], given | {"file": file_digest(file)})
        deliver(lambda _: readings.study_of(file, **given), question, to)
    else:
        output.print_study(readings.study_of(file, **given), to.as_json, None)
