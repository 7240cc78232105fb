"""A reading as a study: its description, its first and last values, and its plot."""

import functools
import shlex
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, grid
from experiments.studies.shared.study import Study
from meanfield.tables.calendar import Calendar
from meanfield.tables.description import described
from meanfield.tables.options import flag_of, settled
from meanfield.tables.timeline import TimeSeries

SHOWN = 4  # periods at each end


def describe_reading(series: TimeSeries, of: str, values: pd.DataFrame, calendar: Calendar) -> Study:
    """`values` are by period, with the `last_period` that each covers."""
    reading, options, unit = (
        described(series, of),
        settled(series.options),
        "week" if calendar.period_days == 7 else "day",
    )
    are_new = series.options.counts in ("new", "cumulative")
    what = f"new {of.replace('recovered', 'recoveries')}" if are_new else "levels" if of == "levels" else "active cases"
    table = _with_dates(values, calendar) if calendar.start else values
    summary: dict[str, Any] = {"file": str(series.path), "of": of, "reading": reading, "options": options}
    summary |= {"start": calendar.start, "period": unit, "values": table.reset_index().to_dict("records")}
    if are_new:
        summary["total"] = float(table["value"].sum())
        answer = f"As it is read, it has {summary['total']:,.0f} {what} in all."
    else:
        answer = f"As it is read, its {what} run from {table['value'].min():,.6g} to {table['value'].max():,.6g}."
    findings = [answer, *(f"{part}: {words}." for part, words in reading.items())]
    title = f"{series.path.name}: {what} by {unit}"
    flags = shlex.join(word for name, value in options.items() for word in (flag_of(name), str(value)))
    return Study(
        title,
        summary,
        {"values": table, "reading": pd.Series(reading, name="reading").rename_axis("part").to_frame()},
        {"values": functools.partial(_figure, title, what, unit, table, are_new)},
        findings,
        views={"The first and last values": _view(table, what)},
        notes=[f"To state this reading: {flags}"],
    )


def _with_dates(values: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    start, days = pd.Timestamp(calendar.start), calendar.period_days
    dates = {
        "date": start + pd.to_timedelta(days * values.index, "D"),
        "last_date": start + pd.to_timedelta(days * (values["last_period"] + 1) - 1, "D"),
    }
    return values.assign(**dates)[[*dates, *values.columns]]


def _view(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """As text, so that counts keep all their digits."""
    ends = table if len(table) <= 2 * SHOWN else pd.concat([table.head(SHOWN), table.tail(SHOWN)])
    view = pd.DataFrame(index=ends.index.rename("Period"))
    if "date" in ends:
        view["From"], view["To"] = (ends[name].dt.strftime("%Y-%m-%d") for name in ("date", "last_date"))
    elif (ends["last_period"] != ends.index).any():
        view["To period"] = ends["last_period"].map(str)
    view[what.capitalize()] = [f"{value:,.0f}" if value % 1 == 0 else f"{value:,.6g}" for value in ends["value"]]
    if (ends["covered"] < 1).any():
        view["Days with a value"] = ends["covered"].map("{:.0%}".format)
    return view


def _figure(title: str, what: str, unit: str, table: pd.DataFrame, are_new: bool) -> Figure:
    """A count is spread over the time that it covers, and a period with none is left blank."""
    figure, (axes,) = grid(title, 1)
    is_dated, periods = "date" in table, (table["last_period"] - table.index + 1) * table["covered"]
    lefts = table["date"] if is_dated else table.index.to_series()
    rights = table["last_date"] + pd.Timedelta(days=1) if is_dated else table["last_period"] + 1
    edges = np.union1d(lefts, rights)
    heights = (table["value"] / periods if are_new else table["value"]).set_axis(lefts).reindex(edges[:-1])
    axes.stairs(heights, edges, color=COLOURS[0], fill=are_new, baseline=0 if are_new else None)
    if is_dated:
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("Date" if is_dated else f"{unit.capitalize()}s since the start")
    axes.set_ylabel(what.capitalize() + f" a {unit}" * are_new)
    return figure
