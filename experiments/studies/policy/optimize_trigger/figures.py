"""The policies' outcomes, side by side."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, grid, legend_below
from experiments.reports.formatting import outcome_label

PANELS = ("welfare_change", "deaths", "output_loss")


def policies_figure(title: str, runs: dict[str, pd.DataFrame], agents: int) -> Figure:
    """`runs` has, by each policy's label, its replicates' outcomes."""
    figure, all_axes = grid(title, len(PANELS), height=2.4)
    places = range(len(runs))
    for axes, name in zip(all_axes, PANELS, strict=True):
        label, scale = outcome_label(name)
        values = scale * pd.DataFrame({policy: run[name] for policy, run in runs.items()})
        low, high = values.quantile([0.05, 0.95]).to_numpy()
        axes.hlines(places, low, high, color=COLOURS[5], lw=4, label="5% to 95% of replicates")
        axes.plot(values.mean(), places, "o", color=COLOURS[0], markersize=5, label="Mean")
        axes.set_yticks(places, [textwrap.fill(policy, 12) for policy in runs])
        axes.set(xlabel=textwrap.fill(label, 24), ylim=(len(runs) - 0.5, -0.5))
    legend_below(figure, people=[agents])
    return figure
