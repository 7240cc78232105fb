"""A fit's figure: the data against the model, the fitted policy, and the epidemic."""

from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below
from experiments.reports.figures.timeline import CHANGE, label_series, label_values, over_time, periods_of_interest
from experiments.studies.data.fit.compute import Fit

OUTPUT_LABEL = "Output, monthly mean"
TALLEST = 1.2  # of the fitted peak. Reported cases above it are a later wave, and would dwarf the panel


class Comparison(NamedTuple):
    label: str
    data: str  # a column of the fit's table
    model: str


def fit_figure(title: str, fit: Fit) -> Figure:
    comparisons = _comparisons(fit)
    panels = len(comparisons) + 2 if comparisons else 1  # without any, there is no policy to show either
    figure, all_axes = grid(title, panels, height=3.0)
    for axes, comparison in zip(all_axes, comparisons, strict=False):
        _draw_comparison(axes, fit, comparison)
    if comparisons:
        _draw_policy(all_axes[-2], fit)
    _draw_epidemic(all_axes[-1], fit)
    legend_below(figure, 4 if len(all_axes) == 3 else 2)  # three panels stand in one wide row
    return figure


def _comparisons(fit: Fit) -> list[Comparison]:
    if fit.observed.mobility:
        is_everybody = set(fit.tracked) == set(fit.equilibrium.scenario.groups)
        people = "everybody" if is_everybody else ", ".join(fit.tracked)
        mobility = Comparison(f"Mobility, from the onsite hours of\n{people}", "data", "model")
        if fit.observed.income:
            return [mobility, Comparison(OUTPUT_LABEL, "output_data", "output_model")]
        return [mobility]
    if fit.observed.income:
        return [Comparison(OUTPUT_LABEL, "data", "model")]
    return []


def _draw_comparison(axes: Axes, fit: Fit, comparison: Comparison) -> None:
    fitted = fit.table.dropna(subset=comparison.data)
    _plot(axes, fit, fitted[comparison.data], "o", color=COLOURS[1], markersize=2.5, label="Data")
    _plot(axes, fit, fitted[comparison.model], color=COLOURS[0], linewidth=1, label="Model")
    label_values(axes, comparison.label, CHANGE)


def _draw_policy(axes: Axes, fit: Fit) -> None:
    fitted = fit.table.dropna(subset="data")
    _plot(axes, fit, fitted[fit.instrument], color=COLOURS[0], linewidth=1)
    label_series(axes, fit.instrument)


def _draw_epidemic(axes: Axes, fit: Fit) -> None:
    scenario = fit.equilibrium.scenario
    shown = fit.table.iloc[: periods_of_interest(fit.table["infected"].to_numpy())]
    model = shown[fit.peak_series]
    _plot(axes, fit, model, color=COLOURS[0], label="Model")
    label_series(axes, fit.peak_series)
    if fit.peak is None:
        return
    when = over_time(axes, scenario, scenario.calendar.period_of(fit.peak))
    axes.axvline(when, label=f"Peak to meet, {fit.peak}", **REFERENCE)
    cases = fit.observed.cases
    if cases:
        over_peak = shown[f"{cases.kind}_cases"] / cases.smooth.asof(fit.peak.toordinal())
        scaled = over_peak.where(over_peak < TALLEST) * model.max()
        label = f"Reported {cases.kind} cases, scaled to the model's peak"
        _plot(axes, fit, scaled, ":", color=COLOURS[2], label=label)


def _plot(axes: Axes, fit: Fit, by_period: pd.Series, form: str = "", **style: Any) -> None:
    axes.plot(over_time(axes, fit.equilibrium.scenario, by_period.index), by_period, form, **style)
