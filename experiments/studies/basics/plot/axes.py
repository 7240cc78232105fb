"""The axes that `plot` draws on, whether new or the user's, and their legend."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from experiments.reports.figures.style import grid, legend_below, styled
from meanfield import InputError

OURS = "sirmacro"  # marks our lines and legends, so that a later call on the same axes goes on from them
LEAST_INCHES = 7.0  # a new figure's width


def new_axes(panels: int) -> list[Axes]:
    from matplotlib import pyplot  # whose figures a notebook shows, and pyplot.show() in a script

    # The first figure switches on a notebook's display, which the end of `styled` would switch off again.
    figure = pyplot.figure(layout="constrained")
    with styled():
        _, all_axes = grid("", panels, height=3.0, figure=figure)
    figure.set_figwidth(max(LEAST_INCHES, figure.get_figwidth()))
    return all_axes


def given_axes(ax: Any, panels: int) -> list[Axes]:
    """One for each panel. A single one serves them all."""
    given = list(np.ravel(ax))
    if len(given) not in (1, panels) or not all(isinstance(axes, Axes) for axes in given):
        raise InputError("ax must be Matplotlib axes, from pyplot.subplots(): one, or one for each series.")
    if len(given) == 1:
        return given * panels
    return given


def update_legend(axes: Axes, is_new: bool) -> None:
    """Below a figure of ours, and inside the user's axes."""
    figure: Any = axes.figure
    earlier = [legend for legend in figure.legends if legend.get_gid() == OURS]
    for legend in earlier:
        legend.remove()
    if is_new or earlier:
        legend_below(figure, 1)
        figure.legends[-1].set_gid(OURS)
    else:
        axes.legend(fontsize="small")
