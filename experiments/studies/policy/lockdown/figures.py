"""Each group's burden under each policy, as bars."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, grid, legend_below

HATCHES = ("", "//", "..", "xx")  # one for each policy
# In units of the distance between groups, so that a group's four bars are centred on its label.
BAR_SPACING = 0.2
BAR_HEIGHT = 0.19
FIRST_BAR = -0.3


def burden_figure(title: str, table: pd.DataFrame, measures: dict[str, str], agents: int) -> Figure:
    """A panel for each of the `measures`, which gives each one's words."""
    figure, all_axes = grid(title, len(measures), height=3.8)
    groups = table["group"].unique()
    for axes, (measure, words) in zip(all_axes, measures.items(), strict=True):
        by_policy = table[table["measure"] == measure].groupby("policy", sort=False)
        for index, (policy, rows) in enumerate(by_policy):
            _draw_policy(axes, index, str(policy), rows)
        axes.set_yticks(range(len(groups)), groups)
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(xlabel=words.replace(" (", "\n("), ylim=(len(groups) - 0.5, -0.5))
    legend_below(figure, 3, [agents])
    return figure


def _draw_policy(axes: Axes, index: int, policy: str, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows)) + BAR_SPACING * index + FIRST_BAR
    axes.barh(
        places,
        100 * rows["meanfield"],
        BAR_HEIGHT,
        color=COLOURS[index + 1],  # as in the figure of paths, where no policy has the first
        hatch=HATCHES[index],
        edgecolor="white",
        label=policy,
    )
    if rows["q05"].notna().all():
        low, high = 100 * rows["q05"], 100 * rows["q95"]
        axes.hlines(places, low, high, color="black", linewidth=1, label="5% to 95% of replicates")
