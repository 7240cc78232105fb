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
_INCHES_A_COLUMN = 3.3
_INCHES_BY_COLUMNS = {1: 4.8, 2: 7.4}  # wider than that, to leave room for the title and the legend
_TITLE_LETTERS_AN_INCH = 11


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
    if not columns:
        columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    width = _INCHES_BY_COLUMNS.get(columns, _INCHES_A_COLUMN * columns)
    figure = figure or ShownFigure(layout="constrained")
    figure.set_size_inches(width, height * rows + 0.9)
    if title:
        letters = int(_TITLE_LETTERS_AN_INCH * width)
        figure.suptitle(textwrap.fill(title, letters))  # Matplotlib's own wrap parses dollars
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def legend_below(figure: Figure, columns: int = 4, people: Collection[int] = ()) -> None:
    """One entry for each label in any panel. A figure that shows a spread gives the `people` that it is for."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        return
    column_inches = 0.75 + 0.068 * max(map(len, entries))  # a sample of the line, and the longest label
    fitting = int(figure.get_figwidth() / column_inches)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=max(1, min(columns, len(entries), fitting)),
        handlelength=3,
        title=whose_spreads(*people) if len(people) else None,
    )


def log_scale(axes: Axes, which: str) -> None:
    """`which` is "x", "y" or "xy". A short axis has labels at 2 and 5 times a power of ten as well."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: count(value)))
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(FuncFormatter(_twos_and_fives) if high < 30 * low else NullFormatter())


def _twos_and_fives(value: float, _position: int) -> str:
    first_digit = f"{value:e}"[0]
    return count(value) if first_digit in "25" else ""
