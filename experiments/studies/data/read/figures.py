"""A reading's values over time."""

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, grid
from experiments.studies.data.read.compute import Reading


def values_figure(title: str, what: str, period: str, reading: Reading) -> Figure:
    """A count is spread over the time that it covers, and a period with none is left blank."""
    figure, (axes,) = grid(title, 1)
    table = reading.values
    is_dated = "date" in table
    if is_dated:
        lefts = table["date"]
        rights = table["last_date"] + pd.Timedelta(days=1)
    else:
        lefts = table.index.to_series()
        rights = table["last_period"] + 1
    edges = np.union1d(lefts, rights)
    heights = _heights(reading).set_axis(lefts).reindex(edges[:-1])

    if reading.are_new:
        axes.stairs(heights, edges, color=COLOURS[0], fill=True, baseline=0)
        axes.set_ylabel(f"{what.capitalize()} a {period}")
    else:
        axes.stairs(heights, edges, color=COLOURS[0], fill=False, baseline=None)
        axes.set_ylabel(what.capitalize())

    if is_dated:
        locator = AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.set_xlabel("Date")
    else:
        axes.set_xlabel(f"{period.capitalize()}s since the start")
    return figure


def _heights(reading: Reading) -> pd.Series:
    table = reading.values
    if not reading.are_new:
        return table["value"]
    periods_covered = (table["last_period"] - table.index + 1) * table["covered"]
    return table["value"] / periods_covered
