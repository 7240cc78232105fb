"""The spread of survivors' losses within each group."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, MARKERS, grid, legend_below

SURVIVORS = ("never infected", "infected")
GAP = 0.3  # between a group's two lines, in units of the distance between groups


def losses_figure(title: str, table: pd.DataFrame, groups: list[str]) -> Figure:
    """`table` is by group or level, and health. `groups` are those to draw."""
    figure, all_axes = grid(f"{title}; the dead are left out", 2, height=max(2.6, min(0.55 * len(groups), 9.0)))
    for axes, measure in zip(all_axes, ("earnings", "consumption"), strict=True):
        for index, health in enumerate(SURVIVORS):
            has_health = table.index.get_level_values("health") == health
            rows = 100 * table[has_health].droplevel("health").reindex(groups)
            places = np.arange(len(groups)) + GAP * index - GAP / 2
            colour = COLOURS[index]
            axes.hlines(places, rows[f"{measure}_q05"], rows[f"{measure}_q95"], color=colour, alpha=0.4, lw=4)
            label = f"{health.capitalize()}: the mean, and 5% to 95% of people"
            axes.plot(rows[f"{measure}_mean"], places, MARKERS[index], color=colour, markersize=5, label=label)
        axes.set_yticks(range(len(groups)), groups)
        axes.set(title=f"{measure.capitalize()} lost", xlabel="% of a normal year's", ylim=(len(groups) - 0.5, -0.5))
    legend_below(figure, 1)
    return figure
