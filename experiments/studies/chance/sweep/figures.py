"""A sweep's headline outcomes, as heat maps or lines."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import grid, legend_below, line, log_scale
from experiments.reports.formatting import outcome_label
from experiments.studies.chance.sweep.compute import HEADLINES, Sweep
from meanfield.support.display import as_given

FEWEST_MAP_VALUES = 4  # of each key; with fewer, lines are easier to read
MOST_TICKS = 5
MOST_LINES = 12


def sweep_figure(title: str, result: Sweep) -> Figure:
    """A heat map for two keys with several values each, and otherwise lines along the first key."""
    solved = result.table[result.table["error"].isna()]
    varied = [key for key in result.axes if solved[key].nunique() > 1]
    if not varied:
        varied = result.axes[:1]
    has_two_keys = len(varied) == 2 and "agents" not in varied
    as_map = has_two_keys and all(solved[key].nunique() >= FEWEST_MAP_VALUES for key in varied)
    statistic = "mean" if result.is_simulated else "meanfield"

    figure, all_axes = grid(title, len(HEADLINES), height=3.0)
    for axes, name in zip(all_axes, HEADLINES, strict=True):
        label, scale = outcome_label(name)
        rows = solved[solved["outcome"] == name]
        if as_map:
            _heat_map(axes, scale * rows.pivot_table(values=statistic, index=varied[1], columns=varied[0]))
        else:
            _lines(axes, rows, varied, scale)
        axes.set(title=label, xlabel=varied[0])
    legend_below(figure, columns=3, people=solved["agents"] if result.is_simulated else ())
    return figure


def _heat_map(axes: Axes, values: pd.DataFrame) -> None:
    image = axes.imshow(values, origin="lower", aspect="auto", cmap="cividis")
    axes.figure.colorbar(image)
    for axis, labels in ((axes.xaxis, values.columns), (axes.yaxis, values.index)):
        step = math.ceil(len(labels) / MOST_TICKS)
        ticks = range(0, len(labels), step)
        axis.set_ticks(ticks, [as_given(labels[tick]) for tick in ticks])
    axes.tick_params(axis="x", labelrotation=30)
    axes.set_ylabel(str(values.index.name))
    axes.grid(False)


def _crowd(values: pd.Series) -> bool:
    """Whether they are a few, like 0, 0.99 and 0.9999, that an even scale would draw on top of each other."""
    gaps = np.diff(np.unique(values))
    return bool(1 < len(gaps) < MOST_LINES and gaps.min() < gaps.sum() / 200)


def _lines(axes: Axes, rows: pd.DataFrame, varied: Sequence[str], scale: float) -> None:
    """Along the first key, with a line for each combination of the others."""
    along, *others = varied
    is_numeric = pd.api.types.is_numeric_dtype(rows[along])
    is_crowded = is_numeric and along != "agents" and _crowd(rows[along])
    parts = rows.groupby(others, sort=False) if others else [((), rows)]
    for index, (values, part) in enumerate(itertools.islice(parts, MOST_LINES)):
        if is_numeric:
            part = part.sort_values(along)
            x = part[along].map(as_given) if is_crowded else part[along]
        else:
            x = part[along].astype(str)
        label = ", ".join(f"{key} = {as_given(value)}" for key, value in zip(others, values, strict=True))
        style = {"marker": "o", "markersize": 4, **line(index)}
        if "mean" in part:
            axes.fill_between(x, scale * part["q05"], scale * part["q95"], color=style["color"], alpha=0.2, lw=0)
            axes.plot(x, scale * part["mean"], label=f"{label or 'Simulated'}: mean, 5% to 95%", **style)
            axes.plot(x, scale * part["meanfield"], "k+", label="Mean field")
        else:
            axes.plot(x, scale * part["meanfield"], label=label or "Mean field", **style)
    axes.set_ylabel("%")
    if along == "agents":
        log_scale(axes, "x")
    elif is_crowded:
        axes.tick_params(axis="x", labelrotation=30)
    elif is_numeric:
        axes.locator_params(axis="x", nbins=MOST_TICKS)
