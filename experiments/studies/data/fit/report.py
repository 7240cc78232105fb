"""A finished fit as a study: how well it matches, its tables and its figure."""

import datetime
import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.figures.style import COLOURS, REFERENCE, grid, legend_below
from experiments.reports.figures.timeline import CHANGE, label_series, label_values, over_time, periods_of_interest
from experiments.studies.data.fit.targets import PassThrough, Target
from experiments.studies.shared.equilibria import outcomes_view, residual_note
from experiments.studies.shared.study import Study
from meanfield import Equilibrium
from meanfield.solving.fitting import CEILING
from meanfield.support.display import plural
from meanfield.support.errors import warn
from meanfield.tables.waves import Curve

MATCHED = 1e-6
BELIEVABLE_TAX, BELIEVABLE_FALL = 3.0, 0.6  # the optimal taxes of the papers are under 1
ABRUPT = 0.05
PEAK_WORDS = {"infected": "the infectious", "new_infections": "new infections"}


class Fit(NamedTuple):
    equilibrium: Equilibrium
    instrument: str
    target: Target | None
    passing: PassThrough | None
    peak: datetime.date | None
    peak_series: str  # the model's, which peaks on that date
    curve: Curve | None


def describe_fit(fit: Fit, read: list[str]) -> Study:
    equilibrium, instrument, peak = fit.equilibrium, fit.instrument, fit.peak
    scenario, policy = equilibrium.scenario, equilibrium.series(instrument)
    summary: dict[str, Any] = equilibrium.summary | {"instrument": instrument, "policy": policy, "read": read}
    table = equilibrium.paths.filter(["date", instrument, "infected", "new_infections"])
    how = f", which puts the peak of {PEAK_WORDS[fit.peak_series]} on {peak}." if peak else ", as the scenario has it."
    findings = [f"The reproduction number r0 is {summary['r0']:.4f}{how}"]
    tables, views = {}, {"Outcomes": outcomes_view({"Fitted": equilibrium})}
    if peak:
        summary |= {"peak_date": peak.isoformat(), "peak_series": fit.peak_series}
    if fit.target:
        table["data"], table["model"] = fit.target.data, fit.target.model(equilibrium)
        findings.insert(0, _match(fit, table, summary))
        _warn_of_policy(fit, fit.target)
    if fit.passing:
        summary["pass_through"] = fit.passing.value
    if fit.passing and (output := fit.passing.output):
        table["output_data"], table["output_model"] = output.data, output.model(equilibrium)
        months = table.dropna(subset="output_data").groupby(output.spells[~np.isnan(output.data)])
        by_month = months[["output_data", "output_model"]].first().set_axis(["data", "model"], axis=1)
        middles = months["date"].first() + pd.Timedelta(days=scenario.period_days // 2)
        tables["output"] = by_month.set_axis(pd.Index(middles.dt.strftime("%Y-%m"), name="month"))
        views["Output by month (% change)"] = (100 * tables["output"]).round(1).rename(columns=str.capitalize)
        miss = (by_month["model"] - by_month["data"]).abs().max()
        summary |= {"output": tables["output"], "max_output_error": miss}
        findings.append(
            f"For each 1% fall in mobility, hours of work fall by {fit.passing.value:.3f}%. That puts output within "
            f"{100 * miss:.1f} percentage points of the data in every month."
        )
    if fit.curve:
        days = [date.toordinal() for date in table["date"]]
        reported = fit.curve.smooth if fit.curve.kind == "new" else fit.curve.values
        table["active_cases"] = table["new_cases"] = np.nan
        table[f"{fit.curve.kind}_cases"] = np.interp(days, reported.index, reported, left=np.nan, right=np.nan)
    title = f"{scenario.name}: fit to data"
    tables = {"fit": table, "policy": table.filter(["date", instrument]), "paths": equilibrium.paths} | tables
    figures = {"fit": functools.partial(_figure, title, fit, table)}
    return Study(
        title, summary, tables, figures, findings, scenario, views=views, notes=[*read, residual_note(equilibrium)]
    )


def _match(fit: Fit, table: pd.DataFrame, summary: dict[str, Any]) -> str:
    """Adds the errors to the summary, and says how well the policy meets the data."""
    policy, words, ceiling = summary["policy"], fit.instrument.replace("_", " "), CEILING[fit.instrument]
    miss, in_fit = (table["model"] - table["data"]).to_numpy(), table["data"].notna().to_numpy()
    free = in_fit & (policy > 0) & (policy < ceiling)
    unreached, below = in_fit & (miss > MATCHED), in_fit & (miss < -MATCHED)
    summary |= {"max_fit_error": np.abs(miss[free]).max(initial=0.0), "unreached_periods": np.flatnonzero(unreached)}
    if unreached.any():
        warn(
            f"In {plural(int(unreached.sum()), 'period')} the data cannot be reached: even with the {words} at its "
            f"ceiling of {ceiling:g}, the data fall by up to {100 * miss[unreached].max():.1f} points more than the "
            "model. Raise enforcement, or fit another group."
        )
    if below.sum() == in_fit.sum():
        warn(
            f"No {words} is fitted, because people in the model cut back more than the data show even without one. "
            "Check the data's unit."
        )
    period = fit.equilibrium.scenario.period
    finding = (
        f"The {words} that fits the data peaks at {policy.max():.1%}. With it, the model meets the data in "
        f"{free.sum()} of {plural(int(in_fit.sum()), period)}."
    )
    return finding + bool(below.any()) * (
        f" In {plural(int(below.sum()), period)} no policy is needed: out of fear of infection, people in the model "
        "already cut back more than the data show."
    )


def _warn_of_policy(fit: Fit, target: Target) -> None:
    scenario, policy = fit.equilibrium.scenario, fit.equilibrium.series(fit.instrument)
    words, fall = fit.instrument.replace("_", " "), -fit.equilibrium.summary["output_trough"]
    from_mobility_alone = fit.passing is not None and fit.passing.output is None
    if (fit.instrument == "consumption_tax" and policy.max() > BELIEVABLE_TAX) or (
        from_mobility_alone and fall > BELIEVABLE_FALL
    ):
        advice = "Hours fall by less than mobility does: give --income too, or a --pass-through below 1."
        warn(
            f"The fitted policy is beyond belief: the {words} reaches {policy.max():,.0%}, and output falls by "
            f"{fall:.0%}. {advice if from_mobility_alone else 'Read it as a stand-in for closures, not as a tax.'}"
        )
    last = int(np.flatnonzero(~np.isnan(target.data))[-1])
    if target.last_day >= 0 and last + 1 < len(policy) and policy[last] > ABRUPT and policy[last + 1] == 0:
        when = f"on {scenario.calendar.date_of(last + 1)}" if scenario.start else f"in period {last + 1}"
        warn(
            f"The {words} drops from {policy[last]:.0%} to zero {when}, only because the file ends. Give later data, "
            f"or set policy.{fit.instrument} in the scenario: that applies outside the data."
        )


def _figure(title: str, fit: Fit, table: pd.DataFrame) -> Figure:
    pairs = [("data", "model", fit.target.name)] if fit.target else []
    if fit.passing and fit.passing.output:
        pairs.append(("output_data", "output_model", fit.passing.output.name))
    figure, all_axes = grid(title, len(pairs) + bool(pairs) + 1, height=3.0)
    scenario = fit.equilibrium.scenario

    def draw(axes: Axes, values: pd.Series, *form: str, **style: Any) -> None:
        axes.plot(over_time(axes, scenario, values.index), values, *form, **style)

    for axes, (data, model, name) in zip(all_axes, pairs, strict=False):
        fitted = table[table[data].notna()]
        draw(axes, fitted[data], "o", color=COLOURS[1], markersize=2.5, label="Data")
        draw(axes, fitted[model], color=COLOURS[0], linewidth=1, label="Model")
        label_values(axes, name.replace(": ", "\n"), CHANGE)
    if pairs:
        draw(all_axes[-2], table[fit.instrument][table["data"].notna()], color=COLOURS[0], linewidth=1)
        label_series(all_axes[-2], fit.instrument)
    epidemic, model = all_axes[-1], table[fit.peak_series].iloc[: periods_of_interest(table["infected"].to_numpy())]
    draw(epidemic, model, color=COLOURS[0], label="Model")
    label_series(epidemic, fit.peak_series)
    if fit.peak:
        when = over_time(epidemic, scenario, scenario.calendar.period_of(fit.peak))
        epidemic.axvline(when, label=f"Peak to meet, {fit.peak}", **REFERENCE)
        if fit.curve:
            relative = table[f"{fit.curve.kind}_cases"] / fit.curve.smooth.asof(fit.peak.toordinal())
            label = f"Reported {fit.curve.kind} cases, scaled to the model's peak"
            draw(
                epidemic,
                relative.where(relative < 1.2).iloc[: len(model)] * model.max(),
                ":",
                color=COLOURS[2],
                label=label,
            )
    legend_below(figure, 2 if len(all_axes) != 3 else 4)
    return figure
