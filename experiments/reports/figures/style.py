"""One look for every figure: Okabe and Ito's colour-blind-safe colours, each with a line style of its own."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from experiments.reports.figures.beside import beside
from experiments.reports.figures.fonts import fonts_for
from experiments.reports.formatting import CHANCE_ALONE, count, whose_spreads
from meanfield import Equilibrium
from meanfield.results.equilibrium import solution_of
from meanfield.support.arrays import Array

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "osD^vPX"
REFERENCE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}

SERIES_LABELS = {
    "infected": ("Infectious", "% of initial population"),
    "susceptible": ("Susceptible", "% of initial population"),
    "recovered": ("Recovered", "% of initial population"),
    "ever_infected": ("Ever infected", "% of initial population"),
    "dead": ("Deaths", "% of initial population"),
    "output_change": ("Output", "% change"),
    "measured_output_change": ("Measured output", "% change"),
    "consumption_change": ("Consumption", "% change"),
    "hours_change": ("Hours", "% change"),
    "inequality_change": ("Inequality", "% change"),
    "contact_drift": ("Drift in the contact rate", "% change"),
    "consumption_tax": ("Consumption tax", "%"),
    "onsite_restriction": ("Onsite restriction", "%"),
}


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


def drawn(draw: Callable[[], Figure], cover: str = CHANCE_ALONE) -> Figure:
    """In the house style, and with installed fonts for any letters of the user's that the usual font lacks.

    A note of whose spreads it shows gains what they `cover`.
    """
    with styled():
        figure = draw()
    for note in (legend.get_title() for legend in figure.legends if legend.get_title().get_text()):
        note.set_text(textwrap.fill(f"{note.get_text()} They cover {cover}.", int(13 * figure.get_figwidth())))
    fallbacks = fonts_for("".join(text.get_text() for text in figure.findobj(Text)))
    for text in figure.findobj(Text) if fallbacks else ():
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
    return figure


def render(draw: Callable[[], Figure], kinds: Iterable[str], cover: str = CHANCE_ALONE) -> dict[str, bytes]:
    figure, files = drawn(draw, cover), {}
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # said once already
        figure.set_dpi(150)
        if layout := figure.get_layout_engine():  # once for all kinds; savefig would draw each twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        for kind in kinds:
            buffer = io.BytesIO()
            figure.savefig(
                buffer, format=kind, dpi="figure", metadata={"CreationDate": None} if kind == "pdf" else None
            )
            files[kind] = buffer.getvalue()
    return files


def render_files(figures: Mapping[str, Callable[[], Figure]], kinds: Sequence[str], cover: str) -> dict[str, bytes]:
    """By file name, two figures at a time."""

    def files_of(names: Sequence[str]) -> dict[str, bytes]:
        return {f"{name}.{kind}": file for name in names for kind, file in render(figures[name], kinds, cover).items()}

    names, half = list(figures), len(figures) // 2
    if not half:
        return files_of(names)
    with beside(lambda: files_of(names[:half])) as first_half:
        return files_of(names[half:]) | first_half()


def line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def grid(title: str, panels: int, columns: int | None = None, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns = columns or (2 if panels == 4 else min(panels, 3))
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(max(7.0, 3.3 * columns), height * rows + 0.9), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(11 * figure.get_figwidth())))  # Matplotlib's own wrap parses dollars
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def legend_below(figure: Figure, columns: int = 4, people: Collection[int] = ()) -> None:
    """One entry for each label in any panel. A figure that shows a spread gives the `people` that it is for."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    note = whose_spreads(*people) if len(people) else None
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=min(columns, len(entries)),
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


def time_label(equilibrium: Equilibrium) -> str:
    scenario = equilibrium.scenario
    return f"{scenario.period.capitalize()}s" + (
        f" from {scenario.start.day} {scenario.start:%B %Y}" if scenario.start else ""
    )


def periods_of_interest(*paths: Array) -> int:
    """How many periods to show: until a little after each of these paths has died down."""
    ends = [np.flatnonzero(np.abs(path) > 0.004 * np.abs(path).max()).max(initial=0) for path in paths]
    return int(min(len(paths[0]), 1.15 * max(ends) + 5))


def mark_surprises(axes: Axes, equilibrium: Equilibrium, in_force: Array, label: str = "Trigger in force") -> None:
    """Shade each period by the share `in_force`, and draw a line at the announcement."""
    start = 0
    for share, periods in itertools.groupby(np.round(in_force, 2)):
        end = start + len(list(periods))
        if share > 0:
            named = label if share == np.round(in_force, 2).max() else None
            axes.axvspan(start - 0.5, end - 0.5, color=COLOURS[4], alpha=0.25 * share, lw=0, zorder=0, label=named)
        start = end
    if 0 < (announced := solution_of(equilibrium).news.announced) < len(in_force):
        axes.axvline(announced, color="#777777", linestyle=":", linewidth=1, label="Policy announced")


class Panel(NamedTuple):
    title: str
    unit: str
    values: Callable[[Equilibrium], Array]


def series_panel(name: str) -> Panel:
    """Any other name is a state of the scenario's own."""
    return Panel(
        *SERIES_LABELS.get(name, (name.capitalize(), "% of initial population")),
        lambda equilibrium: 100 * equilibrium.series(name),
    )


def path_panels(title: str, cases: Mapping[str, Equilibrium], panels: Sequence[str | Panel]) -> Figure:
    """A panel for each series, with a line for each case."""
    figure, all_axes = grid(title, len(panels))
    watched = ("infected", "consumption_tax", "onsite_restriction")
    shown = periods_of_interest(*(case.series(name) for case in cases.values() for name in watched))
    for axes, entry in zip(all_axes, panels, strict=True):
        panel = series_panel(entry) if isinstance(entry, str) else entry
        for index, (label, case) in enumerate(cases.items()):
            axes.plot(panel.values(case)[:shown], label=label, **line(index))
            mark_surprises(axes, case, case.series("trigger")[:shown])
        axes.set(title=panel.title, ylabel=panel.unit, xlabel=time_label(next(iter(cases.values()))))
    if len(cases) > 1 or len(all_axes[0].get_legend_handles_labels()[1]) > 1:
        legend_below(figure, 4 if len(panels) > 4 else 3)
    return figure
