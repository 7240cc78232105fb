"""An estimate's files, read into one table of reports."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from experiments.storage.estimate_files import OF_DATA, OF_SPANS
from experiments.studies.data.files import Files, Levels
from meanfield import InputError, Scenario, TableOptions
from meanfield.scenario.policy.paths import check_period
from meanfield.support.checks import named
from meanfield.tables.calendar import Calendar, Moment
from meanfield.tables.cells.frames import Source
from meanfield.tables.counts import Counts
from meanfield.tables.observed import means_by_span
from meanfield.tables.reported import sums_by_period

LEAD_WEEKS = 2  # from a start that is chosen to the first count
FORECAST_WEEKS = 8  # that a horizon must leave room for
SPARE_WEEKS = 52  # after the data, in a horizon that is chosen


NO_FILE = Levels()


@dataclass(frozen=True)
class Sources:
    """The data, and how to read them. The fields are the arguments of `estimate`."""

    cases: Source | None = None
    deaths: Source | None = None
    output: Levels = NO_FILE
    mobility: Levels = NO_FILE
    first: Moment | str | None = None
    last: Moment | str | None = None
    weekly: bool = False
    counts: str | None = None
    options: TableOptions | Mapping[str, TableOptions] | None = None


class Data(NamedTuple):
    scenario: Scenario  # with any start and horizon that were chosen
    table: pd.DataFrame  # OF_DATA, OF_SPANS if the economy is observed, and whether each row is `used`
    lines: list[str]  # how each file was read


def read_data(scenario: Scenario, sources: Sources, chooses_dates: bool) -> Data:
    """If it `chooses_dates`, a scenario gets the start that it lacks, and a horizon that is long enough."""
    with named("The first or last day to use"):
        first = None if sources.first is None else check_period(sources.first)
        last = None if sources.last is None else check_period(sources.last)
    files = Files(sources.options, scenario.name, scenario.start)
    given = {"cases": sources.cases, "deaths": sources.deaths}
    counted = {
        name: files.reported(name, source, sources.counts) for name, source in given.items() if source is not None
    }
    if not counted:
        raise InputError("There are no counts. Give --cases, --deaths or both. For the economy alone, use fit.")
    if chooses_dates:
        scenario = _with_dates_for(list(counted.values()), scenario, first, last, files.lines)
        files.start = scenario.start

    weekly = sources.weekly or chooses_dates
    tables = [
        sums_by_period(counts, scenario.calendar, weekly, first, last).assign(report=name)
        for name, counts in counted.items()
    ]
    for name, levels in (("output", sources.output), ("mobility", sources.mobility)):
        if series := files.changes(name, levels):
            tables.append(means_by_span(series, scenario.calendar, first, last).assign(report=name))
        elif levels != NO_FILE:
            raise InputError(f"--{name}-unit and --{name}-base describe --{name}. Give that file, or drop them.")
    files.check_all_was_used()
    table = pd.concat(tables, ignore_index=True).filter([*OF_DATA, *OF_SPANS, "used"])
    return Data(scenario, table.astype({"count": float}), files.lines)


def _with_dates_for(
    counted: list[Counts], scenario: Scenario, first: Moment | None, last: Moment | None, lines: list[str]
) -> Scenario:
    if scenario.start is None and all(counts.series.is_dated for counts in counted):
        scenario = scenario.replace({"start": _start_for(counted, first, last)})
        lines.append(f"The scenario starts on {scenario.start}, shortly before the first count, with nobody immune.")
    days = max(counts.series.days_covered(scenario.calendar)[1][-1] for counts in counted)
    if isinstance(last, datetime.date) and scenario.start:
        days = min(days, (last - scenario.start).days + 1)
    if days + 7 * FORECAST_WEEKS > scenario.horizon * scenario.period_days:
        scenario = scenario.replace({"horizon": math.ceil((days + 7 * SPARE_WEEKS) / scenario.period_days)})
        lines.append(f"The horizon is raised to {scenario.horizon}, a year after the data.")
    return scenario


def _start_for(counted: list[Counts], first: Moment | None, last: Moment | None) -> datetime.date:
    """Whole weeks before the end of the data, so that their last days are used."""
    by_ordinal = Calendar(datetime.date.min, 1, 1)
    first_count = math.inf
    for counts in counted:
        first_days, end_days = (days + 1 for days in counts.series.days_covered(by_ordinal))
        first_count = min(first_count, first_days[(counts.series.values.to_numpy() > 0).argmax()])
    if isinstance(last, datetime.date):
        end_days = end_days[: max(1, (end_days <= last.toordinal() + 1).sum())]
    if isinstance(first, datetime.date):
        first_count = max(first_count, first.toordinal())
    start = first_count - 7 * LEAD_WEEKS
    return datetime.date.fromordinal(int(start - (start - end_days[-1]) % 7))
