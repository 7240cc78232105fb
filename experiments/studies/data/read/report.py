"""A reading as a study: its description, and its first and last values."""

import functools
import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from experiments.studies.data.read.compute import Reading
from experiments.studies.shared.study import Study
from meanfield.tables.description import described
from meanfield.tables.options import flag_of, settled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 4  # periods at each end


def describe(reading: Reading) -> Study:
    series = reading.series
    values = reading.values
    parts = described(series, reading.of)
    options = settled(series.options)
    what = _what(reading)
    period = "week" if reading.calendar.period_days == 7 else "day"
    title = f"{series.path.name}: {what} by {period}"
    summary: dict[str, Any] = {
        "file": str(series.path),
        "of": reading.of,
        "reading": parts,
        "options": options,
        "start": reading.calendar.start,
        "period": period,
        "values": values.reset_index().to_dict("records"),
    }
    if reading.are_new:
        summary["total"] = float(values["value"].sum())
    return Study(
        title=title,
        summary=summary,
        tables={"values": values, "reading": pd.Series(parts, name="reading").rename_axis("part").to_frame()},
        figures={"values": functools.partial(_figure, title, what, period, reading)},
        findings=[_answer(reading), *(f"{part}: {words}." for part, words in parts.items())],
        views={"The first and last values": _view(values, what)},
        notes=[f"To state this reading: {_flags(options)}"],
    )


def _what(reading: Reading) -> str:
    if reading.are_new:
        return "new recoveries" if reading.of == "recovered" else f"new {reading.of}"
    return "levels" if reading.of == "levels" else "active cases"


def _answer(reading: Reading) -> str:
    values = reading.values["value"]
    if reading.are_new:
        return f"As it is read, it has {values.sum():,.0f} {_what(reading)} in all."
    return f"As it is read, its {_what(reading)} run from {values.min():,.6g} to {values.max():,.6g}."


def _flags(options: Mapping[str, Any]) -> str:
    words = []
    for name, value in options.items():
        words += [flag_of(name), str(value)]
    return shlex.join(words)


def _view(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """As text, so that counts keep all their digits."""
    ends = table if len(table) <= 2 * SHOWN else pd.concat([table.head(SHOWN), table.tail(SHOWN)])
    view = pd.DataFrame(index=ends.index.rename("Period"))
    if "date" in ends:
        view["From"] = ends["date"].dt.strftime("%Y-%m-%d")
        view["To"] = ends["last_date"].dt.strftime("%Y-%m-%d")
    elif (ends["last_period"] != ends.index).any():
        view["To period"] = ends["last_period"].map(str)
    view[what.capitalize()] = [f"{value:,.0f}" if value % 1 == 0 else f"{value:,.6g}" for value in ends["value"]]
    if (ends["covered"] < 1).any():
        view["Days with a value"] = ends["covered"].map("{:.0%}".format)
    return view


def _figure(title: str, what: str, period: str, reading: Reading) -> "Figure":
    from experiments.studies.data.read.figures import values_figure

    return values_figure(title, what, period, reading)
