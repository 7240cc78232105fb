"""Each departure's gap to the mean field, in a panel for each outcome."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below
from experiments.reports.formatting import outcome_words
from experiments.studies.chance.departures.compute import OUTCOMES


def departures_figure(title: str, table: pd.DataFrame) -> Figure:
    figure, all_axes = grid(title, len(OUTCOMES), height=4.0)
    for axes, name in zip(all_axes, OUTCOMES, strict=True):
        rows = 100 * table.xs(name, level="outcome")
        places = np.arange(len(rows))
        axes.hlines(
            places,
            rows["relative_q05"],
            rows["relative_q95"],
            color=COLOURS[5],
            linewidth=4,
            label="5% to 95% of replicates",
        )
        axes.plot(rows["relative_mean"], places, "o", color=COLOURS[0], markersize=5, label="Mean")
        axes.axvline(0, label="Mean field", **REFERENCE)
        axes.set_yticks(places, rows.index)
        axes.set(title=outcome_words(name), xlabel="Gap to the mean field (%)", ylim=(len(rows) - 0.5, -0.5))
    legend_below(figure, people=table["agents"])
    return figure
