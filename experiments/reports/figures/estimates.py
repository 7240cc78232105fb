"""Figures of an estimate and of a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, MARK, REFERENCE, grid, legend_below, log_scale
from experiments.reports.figures.timeline import draw_fan, label_series, label_values, over_time
from experiments.reports.formatting import count, series_words
from meanfield import Scenario


def _usual_length(data: pd.DataFrame) -> int:
    return int((data["last"] - data["first"] + 1).mode().iloc[0])


def at_usual_rate(table: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """By first period. Counts that cover more or fewer days than the usual one in `data` are put at its rate."""
    rate = _usual_length(data) / (table["last"] - table["first"] + 1) / table.get("covered", 1.0)
    return table.filter(regex="^(q|count)").mul(rate, axis=0).set_axis(table["first"])


def unit_of_reports(scenario: Scenario, data: pd.DataFrame) -> str:
    days = _usual_length(data) * scenario.period_days
    return {1: "People a day", 7: "People a week"}.get(days, f"People in {days} days")


def _draw_reports(axes: Axes, scenario: Scenario, report: str, data: pd.DataFrame, bands: pd.DataFrame) -> None:
    draw_fan(axes, scenario, at_usual_rate(bands, data), "5% to 95%")
    for used, marker, colour, label in ((True, "o", "black", "Reported"), (False, "D", COLOURS[1], "Reported later")):
        if len(counts := at_usual_rate(data[data["used"] == used], data)["count"]):
            axes.plot(over_time(axes, scenario, counts.index), counts, marker, ms=2.5, color=colour, label=label)
    label_values(axes, f"Reported {report}", unit_of_reports(scenario, data))


def fit_chart(scenario: Scenario, fit: pd.DataFrame) -> Figure:
    reports = fit[fit["used"]].groupby("report", sort=False)
    figure, all_axes = grid("The data against the model", len(reports), height=3.0)
    for axes, (report, data) in zip(all_axes, reports, strict=True):
        _draw_reports(axes, scenario, report, data, data)
    legend_below(figure)
    return figure


def prior_chart(priors: Sequence[Any], draws: pd.DataFrame) -> Figure:
    figure, all_axes = grid("What the data add to the priors", len(priors), height=2.3)
    for axes, prior in zip(all_axes, priors, strict=True):
        values, in_logs = draws[prior.key].to_numpy(float), prior.shape == "log" and not prior.whole
        scaled, ends = (np.log(np.array(x)) if in_logs else np.array(x) for x in (values, [prior.low, prior.high]))
        reach = 3 * np.ptp(scaled) or np.ptp(ends)  # a sharp posterior would be one bar on the whole range
        edges = np.linspace(max(ends[0], scaled.min() - reach), min(ends[1], scaled.max() + reach), 61)
        edges = np.exp(edges) if in_logs else edges
        if prior.whole:
            edges = np.unique(np.append(np.floor(edges), np.ceil(edges[-1]) + 1))
        shown, chances = edges - prior.whole / 2, np.histogram(values, edges)[0] / len(values)
        axes.stairs(100 * chances, shown, fill=True, color=COLOURS[0], alpha=0.7, label="Posterior")
        axes.stairs(100 * np.diff(prior.share_below(edges)), shown, baseline=None, label="Prior", **REFERENCE)
        axes.set(title=prior.key, ylabel="% in each bar")
        if in_logs:
            log_scale(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=4, integer=prior.whole)
    legend_below(figure)
    return figure


def forecast_chart(
    scenario: Scenario, fit: pd.DataFrame, forecast: pd.DataFrame, past: pd.DataFrame, agents: int
) -> Figure:
    series = forecast.groupby("series", sort=False)
    now, end = forecast["first"].min(), forecast["last"].max()
    since = now - 3 * (end + 1 - now)
    figure, all_axes = grid(f"{scenario.name}: forecast", len(series), height=2.8)
    for axes, (name, table) in zip(all_axes, series, strict=True):
        if name.startswith("reported_"):
            report = name.removeprefix("reported_")
            data = fit[(fit["report"] == report) & (fit["last"] <= end)]
            data = data[data["last"] >= min(since, data["last"].max())]
            _draw_reports(axes, scenario, report, data, pd.concat([data[data["used"]], table.assign(covered=1.0)]))
        else:
            both = pd.concat([past[(past["series"] == name) & (past["first"] >= since)], table])
            draw_fan(axes, scenario, both.set_index("first"), "5% to 95%")
            label_series(axes, name)
        axes.axvline(over_time(axes, scenario, now), label="Forecast begins", **MARK)
    legend_below(figure, 3, people=[agents])
    return figure


def split_chart(split: pd.DataFrame, sources: Sequence[str], names: Sequence[str], agents: int, period: str) -> Figure:
    figure, all_axes = grid("Where a forecast's variance comes from", 2 * len(names), len(names))
    for column, name in enumerate(names):
        own = split[split["series"] == name]
        title = series_words(name)
        by_time, by_size = own[own["agents"] == agents], own[own["ahead"] == own["ahead"].max()]
        for axes, table, along in (
            (all_axes[column], by_time, "ahead"),
            (all_axes[len(names) + column], by_size, "agents"),
        ):
            below = np.zeros(len(table))
            places = table[along] if along == "ahead" else table[along].map(count)
            width = 0.8 * (table["ahead"].iloc[0] if along == "ahead" else 1)
            for source, colour, hatch in zip(sources, COLOURS, ("", "//", "", "xx", ".."), strict=False):
                shares = 100 * table[source].fillna(0).to_numpy()
                axes.bar(
                    places,
                    shares,
                    width,
                    below,
                    color=colour,
                    hatch=hatch,
                    edgecolor="white",
                    lw=0,
                    label=source.capitalize(),
                )
                below += shares
            axes.set(ylabel="% of the variance", ylim=(0, 100))
            axes.grid(False)
        all_axes[column].set(title=f"{title}\namong {agents:,} people", xlabel=f"{period.capitalize()}s ahead")
        all_axes[column].locator_params(axis="x", integer=True)
        all_axes[len(names) + column].set(title=f"{title}\n{own['ahead'].max()} {period}s ahead", xlabel="People")
    legend_below(figure, 5)
    return figure
