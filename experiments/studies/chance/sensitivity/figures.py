"""A panel of Sobol indices for each outcome, and one of chance against the population size."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, MARKERS, grid, legend_below, line, log_scale
from experiments.reports.formatting import outcome_words


def sensitivity_figure(title: str, indices: pd.DataFrame, shares: pd.DataFrame) -> Figure:
    outcomes = list(indices.index.unique("outcome"))
    is_simulated = not shares.empty
    panels = len(outcomes) + 1 if is_simulated else len(outcomes)
    figure, all_axes = grid(title, panels)
    for axes, name in zip(all_axes, outcomes, strict=False):
        _indices_panel(axes, name, indices.loc[name])
    if is_simulated:
        _chance_panel(all_axes[-1], shares)
    legend_below(figure, columns=3)
    return figure


def _indices_panel(axes: Axes, outcome: str, rows: pd.DataFrame) -> None:
    def bars(column: str, words: str, offset: float, colour: str, hatch: str) -> None:
        axes.barh(
            np.arange(len(rows)) + offset,
            rows[column],
            height=0.38,
            xerr=rows[f"{column}_margin"],
            color=colour,
            hatch=hatch,
            edgecolor="white",
            label=f"{words} index, ± 95% sampling error",
        )

    bars("first_order", "First-order", offset=-0.2, colour=COLOURS[0], hatch="")
    bars("total", "Total", offset=0.2, colour=COLOURS[4], hatch="//")
    axes.set_yticks(range(len(rows)), [key.replace(".", ".\n", 1) for key in rows.index])
    axes.set(title=outcome_words(outcome), xlabel="Share of the mean field's variance", ylim=(len(rows) - 0.5, -0.5))


def _chance_panel(axes: Axes, shares: pd.DataFrame) -> None:
    for index, (name, rows) in enumerate(shares.groupby("outcome", sort=False)):
        marker = MARKERS[index % len(MARKERS)]
        label = outcome_words(str(name))
        axes.plot(rows["agents"], 100 * rows["chance_share"], marker=marker, label=label, **line(index))
    axes.set(title="Chance against parameters", xlabel="Agents", ylabel="Variance that is chance (%)")
    log_scale(axes, "x")
