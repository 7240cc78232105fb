"""Elimination's gain and its length, by population."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import MARKERS, REFERENCE, grid, legend_below, line, log_scale
from experiments.reports.formatting import count

Z_95 = 1.96  # standard errors on each side of a 95% interval


def elimination_figure(title: str, table: pd.DataFrame) -> Figure:
    """A line for each rate of imports."""
    figure, (gain, duration) = grid(title, 2, height=3.2)
    for index, (_, rows) in enumerate(table.groupby("imports")):
        style: dict[str, Any] = {"marker": MARKERS[index % len(MARKERS)], "markersize": 4, **line(index)}
        label = f"Imports of {count(float(rows['imports'].iloc[0]))}"
        reach = 100 * Z_95 * rows["elimination_gain_se"]
        gain.errorbar(rows["agents"], 100 * rows["elimination_gain"], reach, label=label, **style)
        duration.plot(rows["agents"], rows["periods_in_force"], **style)
    gain.axhline(0, **REFERENCE)
    gain.set(title="Elimination's gain, with 95% sampling error", xlabel="People", ylabel="% of lasting consumption")
    duration.set(title="Mean time under its tax", xlabel="People", ylabel="Periods")
    for axes in (gain, duration):
        log_scale(axes, "x")
    legend_below(figure, people=table["agents"])
    return figure
