"""`read`: how a table is understood, and its values by period, with no model run."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.studies.data.read.compute import HOLDS, compute
from experiments.studies.data.read.report import describe
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, TableOptions
from meanfield.scenario.policy.paths import check_period
from meanfield.support.checks import check_date, named
from meanfield.support.errors import require_choice, suggest
from meanfield.tables.calendar import Moment
from meanfield.tables.cells.frames import Source
from meanfield.tables.options import settled


def read(
    source: Source,
    options: TableOptions | None = None,
    *,
    of: str | None = None,
    start: datetime.date | str | None = None,
    period: str | None = None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
    **stated: str | int,
) -> pd.DataFrame:
    """A file's, a Series' or a DataFrame's values by period, read as `estimate`, `fit` or a policy would.

    Counts are the new ones in each period; levels and active cases are its mean. `attrs["options"]` are the
    TableOptions that state the whole reading, and `attrs["reading"]` has it in words.

    of: "cases", "deaths", "recovered" or "levels". By default, what the headers say that it holds.
    start, period: the first day of period 0, and "day" or "week". By default, the table's own.
    first, last: the dates or periods to keep.
    stated: any of the TableOptions, like country="Peru".
    """
    for_all = {"all": _merged(options, stated)}
    study = study_of(source, for_all, counts=None, of=of, start=start, period=period, first=first, last=last)
    values = study.tables["values"]
    values.attrs = {"reading": study.summary["reading"], "options": TableOptions(**study.summary["options"])}
    return values


def _merged(options: TableOptions | None, stated: Mapping[str, str | int]) -> TableOptions:
    known = [field.name for field in dataclasses.fields(TableOptions)]
    if options is not None and not isinstance(options, TableOptions):
        raise InputError(f"options is {options!r}. Give TableOptions, or keywords like country='Peru'.")
    given: dict[str, Any] = dict(settled(options or TableOptions()))
    for name, value in stated.items():
        if name not in known:
            raise InputError(f"read has no argument '{name}'. {suggest(name, known)}")
        if name in given and given[name] != value:
            raise InputError(f"{name} is {value!r}, and {given[name]!r} in the options. Drop one of them.")
        given[name] = value
    return TableOptions(**given)


@keeps_warnings
def study_of(
    source: Source,
    options: Mapping[str, TableOptions],
    counts: str | None,
    of: str | None,
    start: datetime.date | str | None,
    period: str | None,
    first: Moment | str | None = None,
    last: Moment | str | None = None,
) -> Study:
    """What `sirmacro read` shows. `options` and `counts` are as for `fit`, and the rest as for `read`."""
    if of is not None:
        require_choice("of", of, HOLDS)
    if period is not None:
        require_choice("period", period, ("day", "week"))
    with named("The start, or the first or last day"):
        day_0 = None if start is None else check_date(start)
        since = None if first is None else check_period(first)
        until = None if last is None else check_period(last)
    reading = compute(source, options, counts=counts, of=of, start=day_0, period=period, first=since, last=until)
    return describe(reading)
