"""Series over time: on dates where the scenario has a start, and in their own units, with shares marked in percent."""

import itertools
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from experiments.reports.figures.style import COLOURS, MARK, REFERENCE, grid, legend_below, line
from experiments.reports.formatting import series_words
from meanfield import Equilibrium, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.results.units import series_unit
from meanfield.support.arrays import Array

DATE = "date"
AS_RECORDED = "As recorded"  # the unit of a user's own series
CHANGE = "Change from before"
SHORT_UNITS = {"share of the initial population": "Share of the population"}
_VISIBLE = 0.004  # the share of a path's top below which it has died down


def time_unit(*scenarios: Scenario) -> str:
    """The one that they can all be shown in."""
    if all(scenario.start for scenario in scenarios):
        return DATE
    return "day" if all(scenario.period == "day" for scenario in scenarios) else "week"


def over_time(axes: Axes, scenario: Scenario, periods: Any, unit: str = "") -> Any:
    """Labels the axis of time, and gives the places of these periods on it. They need not be whole."""
    unit = unit or time_unit(scenario)
    days = np.asarray(periods) * scenario.period_days
    if unit != DATE:
        axes.set_xlabel(f"{unit.capitalize()}s")
        axes.locator_params(axis="x", integer=True, nbins=6)
        return days / (7 if unit == "week" else 1)
    ticks = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=ticks, major_formatter=matplotlib.dates.ConciseDateFormatter(ticks))
    return np.datetime64(scenario.start, "h") + np.round(24 * days).astype("timedelta64[h]")


def axis_unit(series: str) -> str:
    unit = series_unit(series)
    return CHANGE if unit.startswith("relative change") else SHORT_UNITS.get(unit, unit.capitalize())


def label_values(axes: Axes, title: str, unit: str) -> None:
    """Shares and relative changes are marked in percent."""
    axes.set(title=title, ylabel=textwrap.fill(unit, 30))
    if unit.startswith(("Share", CHANGE)):
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:z.8g}%".replace("-", "−")))
    elif unit.startswith("People"):
        axes.yaxis.set_major_formatter("{x:,.10g}")


def label_series(axes: Axes, name: str) -> None:
    label_values(axes, series_words(name), axis_unit(name))


def periods_of_interest(*paths: Array) -> int:
    """How many periods to show: until a little after each of these paths has died down."""
    longest = max(map(len, paths))
    last = max(map(_last_visible, paths))
    return int(min(longest, 1.15 * last + 5))


def _last_visible(path: Array) -> int:
    sizes = np.abs(path)
    return np.flatnonzero(sizes > _VISIBLE * sizes.max()).max(initial=0)


def draw_fan(axes: Axes, scenario: Scenario, band: pd.DataFrame, outer: str = "5% to 95% of replicates") -> None:
    """`band` has quantiles by period."""
    times = over_time(axes, scenario, band.index)
    for low, high, alpha, label in (("q05", "q95", 0.2, outer), ("q25", "q75", 0.4, "25% to 75%")):
        axes.fill_between(times, band[low], band[high], color=COLOURS[0], alpha=alpha, lw=0, label=label)
    axes.plot(times, band["q50"], color=COLOURS[0], label="Median")
    if "meanfield" in band and band["meanfield"].notna().any():
        axes.plot(times, band["meanfield"], label="Mean field", **REFERENCE)


def draw_band(axes: Axes, times: Any, band: pd.DataFrame, index: int, label: str, **more: Any) -> None:
    """One of several: its median, and any 5% to 95%."""
    if "q05" in band:
        axes.fill_between(times, band["q05"], band["q95"], color=line(index)["color"], alpha=0.2, lw=0)
    if label.startswith("_"):  # which a legend would drop
        label = f" {label}"
    axes.plot(times, band["q50"], label=label, **line(index), **more)


def mark_surprises(
    axes: Axes, equilibrium: Equilibrium, in_force: Array, label: str = "Trigger in force", unit: str = ""
) -> None:
    """Shade each period by the share `in_force`, and draw a line at the announcement."""
    scenario = equilibrium.scenario
    shares = np.round(in_force, 2)
    start = 0
    for share, periods in itertools.groupby(shares):
        end = start + len(list(periods))
        if share > 0:
            named = label if share == shares.max() else None
            ends = over_time(axes, scenario, [start - 0.5, end - 0.5], unit)
            axes.axvspan(*ends, color=COLOURS[4], alpha=0.25 * share, lw=0, zorder=0, label=named)
        start = end
    announced = solution_of(equilibrium).news.announced
    if 0 < announced < len(in_force):
        axes.axvline(over_time(axes, scenario, announced, unit), label="Policy announced", **MARK)


class Panel(NamedTuple):
    title: str
    unit: str
    values: Callable[[Equilibrium], Array]


def series_panel(name: str) -> Panel:
    return Panel(series_words(name), axis_unit(name), lambda equilibrium: equilibrium.series(name))


def path_panels(title: str, cases: Mapping[str, Equilibrium], panels: Sequence[str | Panel]) -> Figure:
    """A panel for each series, with a line for each case."""
    figure, all_axes = grid(title, len(panels))
    watched = ("infected", "closure", "consumption_tax", "onsite_restriction")
    shown = periods_of_interest(*(case.series(name) for case in cases.values() for name in watched))
    unit = time_unit(*(case.scenario for case in cases.values()))
    for axes, entry in zip(all_axes, panels, strict=True):
        panel = series_panel(entry) if isinstance(entry, str) else entry
        for index, (label, case) in enumerate(cases.items()):
            values = panel.values(case)[:shown]
            axes.plot(over_time(axes, case.scenario, range(len(values)), unit), values, label=label, **line(index))
            mark_surprises(axes, case, case.series("trigger")[:shown], unit=unit)
        label_values(axes, panel.title, panel.unit)
    _, labels = all_axes[0].get_legend_handles_labels()
    if len(cases) > 1 or len(labels) > 1:
        legend_below(figure, 4 if len(panels) > 4 else 3)
    return figure
