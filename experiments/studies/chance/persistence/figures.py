"""The chance of lasting against the population size, in a panel for each length of immunity."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, MARKERS, grid, legend_below, log_scale

RESPONSES = {True: "People respond", False: "No response"}


def persistence_figure(title: str, table: pd.DataFrame) -> Figure:
    by_immunity = table.groupby("immunity_days")
    figure, all_axes = grid(title, len(by_immunity), height=3.0)
    for axes, (days, rows) in zip(all_axes, by_immunity, strict=True):
        for index, (responds, label) in enumerate(RESPONSES.items()):
            part = rows[rows["response"] == responds]
            low, high = 100 * part["persists_low"], 100 * part["persists_high"]
            axes.fill_between(part["agents"], low, high, color=COLOURS[index], alpha=0.2, lw=0)
            axes.plot(
                part["agents"],
                100 * part["persists"],
                color=COLOURS[index],
                marker=MARKERS[index],
                markersize=4,
                label=f"{label}, with 95% sampling error",
            )
        axes.set(title=f"Immunity of {days:,} days", xlabel="People", ylabel="% of outbreaks", ylim=(-3, 103))
        log_scale(axes, "x")
    legend_below(figure, people=table["agents"])
    return figure
