"""A finished fit as a study: how well it matches, its tables and its figure."""

import datetime
import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, REFERENCE, SERIES_LABELS, grid, legend_below, time_label
from experiments.studies.fit_targets import Target
from experiments.studies.solution import outcomes_view
from experiments.studies.study import Study
from meanfield import Equilibrium
from meanfield.solving.fitting import CEILING
from meanfield.support.errors import warn
from meanfield.tables import TimeSeries

MATCHED = 1e-6


def describe_fit(
    equilibrium: Equilibrium,
    instrument: str,
    target: Target | None,
    peak: datetime.date | None,
    active: TimeSeries | None,
) -> Study:
    scenario, policy = equilibrium.scenario, equilibrium.series(instrument)
    summary: dict[str, Any] = equilibrium.summary | {"instrument": instrument, "policy": policy}
    table = equilibrium.paths.filter(["date", instrument, "infected"])
    findings = [
        f"r0 is {summary['r0']:.4f}" + (f", which puts the peak on {peak}." if peak else ", as the scenario has it.")
    ]
    if peak:
        summary["peak_date"] = peak.isoformat()
    if target:
        table["data"], table["model"] = target.data, target.model(equilibrium)
        miss, in_fit = (table["model"] - table["data"]).to_numpy(), ~np.isnan(target.data)
        free = in_fit & (policy > 0) & (policy < CEILING[instrument])
        unreached, below = in_fit & (miss > MATCHED), in_fit & (miss < -MATCHED)
        summary |= {
            "max_fit_error": np.abs(miss[free]).max(initial=0.0),
            "unreached_periods": np.flatnonzero(unreached),
        }
        findings.append(
            f"The {instrument.replace('_', ' ')} peaks at {policy.max():.1%}. The model meets the data to "
            f"{summary['max_fit_error']:.0e} in {free.sum()} of {in_fit.sum()} periods; in "
            f"{below.sum()} it is lower with no policy at all."
        )
        if unreached.any():
            warn(
                f"In {unreached.sum()} periods the data cannot be reached: even at its "
                f"ceiling of {CEILING[instrument]:g} the "
                f"{instrument} leaves the model up to {100 * miss[unreached].max():.1f} points above. "
                "Raise enforcement, or fit another group."
            )
    if active:
        table["active_cases"] = active.values.reindex([date.toordinal() for date in table["date"]]).to_numpy()
    title = f"{scenario.name}: fit to data"
    figures = {"fit": functools.partial(_figure, title, equilibrium, table, instrument, target, peak)}
    tables = {"fit": table, "policy": table.filter(["date", instrument]), "paths": equilibrium.paths}
    return Study(
        title, summary, tables, figures, findings, scenario, views={"Outcomes": outcomes_view({"Fitted": equilibrium})}
    )


def _figure(
    title: str,
    equilibrium: Equilibrium,
    table: pd.DataFrame,
    instrument: str,
    target: Target | None,
    peak: datetime.date | None,
) -> Figure:
    figure, all_axes = grid(title, 3 if target else 1, height=3.0)
    if target:
        fitted = table[table["data"].notna()]
        all_axes[0].plot(100 * fitted["data"], "o", color=COLOURS[1], markersize=2.5, label="Data")
        all_axes[0].plot(100 * fitted["model"], color=COLOURS[0], linewidth=1, label="Model")
        all_axes[0].set(title=target.name.replace(": ", ":\n"), ylabel="% change")
        all_axes[1].plot(100 * fitted[instrument], color=COLOURS[0], linewidth=1)
        all_axes[1].set(title=SERIES_LABELS[instrument][0], ylabel="%")
    epidemic = all_axes[-1]
    epidemic.plot(100 * table["infected"], color=COLOURS[0], label="Model")
    epidemic.set(title="Infectious", ylabel="% of initial population")
    if peak:
        period = equilibrium.scenario.calendar.period_of(peak)
        epidemic.axvline(period, label=f"Peak to meet, {peak}", **REFERENCE)
        if "active_cases" in table:
            scaled = (table["active_cases"] / table["active_cases"][period]).where(lambda share: share < 1.2) * table[
                "infected"
            ].max()
            epidemic.plot(
                100 * scaled, ":", color=COLOURS[2], label="Reported active cases, scaled to the model's peak"
            )
    for axes in all_axes:
        axes.set_xlabel(time_label(equilibrium))
    legend_below(figure)
    return figure
