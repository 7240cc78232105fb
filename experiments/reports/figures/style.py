"""One look for every figure: Okabe and Ito's colour-blind-safe colours, each with a line style of its own."""

import io
import math
import textwrap
from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from experiments.reports.formatting import count, whose_spreads

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "osD^vPX"
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}
MARK: dict[str, Any] = {"color": "#777777", "linestyle": ":", "linewidth": 1}


class ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with styled():
            self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def styled() -> AbstractContextManager[Any]:
    settings: Any = {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
        "lines.linewidth": 1.6,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # users' names may hold dollar signs
    }
    return mpl.rc_context(settings)


def line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def grid(
    title: str, panels: int, columns: int | None = None, height: float = 2.6, figure: Figure | None = None
) -> tuple[Figure, list[Axes]]:
    """No panel is much wider than a phone, where a report sets them one below another."""
    columns = columns or (2 if panels == 4 else min(panels, 3))
    rows, width = math.ceil(panels / columns), {1: 4.8, 2: 7.4}.get(columns, 3.3 * columns)
    figure = figure or ShownFigure(layout="constrained")
    figure.set_size_inches(width, height * rows + 0.9)
    if title:
        figure.suptitle(textwrap.fill(title, int(11 * width)))  # Matplotlib's own wrap parses dollars
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def legend_below(figure: Figure, columns: int = 4, people: Collection[int] = ()) -> None:
    """One entry for each label in any panel. A figure that shows a spread gives the `people` that it is for."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    note = whose_spreads(*people) if len(people) else None
    if entries:
        inches = 0.75 + 0.068 * max(map(len, entries))  # of a column
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=max(1, min(columns, len(entries), int(figure.get_figwidth() / inches))),
            handlelength=3,
            title=note,
        )


def log_scale(axes: Axes, which: str) -> None:
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: count(value)))
        low, high = axis.get_view_interval()
        labelled = FuncFormatter(lambda value, _: count(value) if f"{value:e}"[0] in "25" else "")
        axis.set_minor_formatter(labelled if high < 30 * low else NullFormatter())
