"""Fits of a scenario to mobility, income and the date of the peak."""

import datetime
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments import data
from experiments.data import FilePath
from experiments.figures.style import COLOURS, REFERENCE, SERIES_LABELS, grid, legend_below, time_label
from experiments.studies.solution import outcomes_view
from experiments.study import Study, keeps_warnings
from meanfield import Equilibrium, InputError, Scenario, TableOptions
from meanfield.checks import check_date, named
from meanfield.errors import require_choice, warn
from meanfield.fitting import CEILING, Fitter, fit_r0
from meanfield.jit import Array
from meanfield.policy_paths import Calendar
from meanfield.solver import warn_about
from meanfield.tables import TimeSeries
from meanfield.tables.timeline import mean_by_period

Date = datetime.date | str
MATCHED = 1e-6


@dataclass
class Target:
    """What a policy is fitted to. `data` and what `model` gives are by period, and NaN outside the fit."""

    name: str
    data: Array
    solve: Callable[[Scenario], Equilibrium]
    model: Callable[[Equilibrium], Array]


@keeps_warnings
def fit(
    scenario: Scenario,
    *,
    mobility: FilePath | None = None,
    income: FilePath | None = None,
    cases: FilePath | None = None,
    deaths: FilePath | None = None,
    recovered: FilePath | None = None,
    peak: Date | None = None,
    first: Date | None = None,
    last: Date | None = None,
    groups: Sequence[str] = (),
    instrument: str | None = None,
    income_unit: str | None = None,
    options: TableOptions | None = None,
) -> Study:
    """Fit a policy to `mobility` or `income` between the dates `first` and `last`, and r0 to `peak` or `cases`.

    The study's `scenario` is the fitted one. `groups` are those whose onsite hours follow mobility: by default the
    high-skilled, or else everybody. The instrument is the onsite restriction, unless that cannot move their hours.
    """
    if mobility and income:
        raise InputError("A policy can follow mobility or income, not both. Give one of them.")
    if peak and cases:
        raise InputError("The peak can come from a date or from cases, not both. Give one of them.")
    if not (mobility or income or peak or cases):
        raise InputError("There is nothing to fit to. Give mobility, income, cases or a peak.")
    options, name = options or TableOptions(), scenario.name
    first_date, last_date, peak_date = (_date(key, value) for key, value in (("from", first), ("to", last), ("peak", peak)))
    series = None
    if mobility or income:
        series = data.read_mobility(mobility, options, name) if mobility else data.read_income(income or "", options, income_unit, name)
    if scenario.start is None and (series is None or series.is_dated or first or last or peak or cases):
        scenario = _with_start(scenario, series, first_date)
    calendar = scenario.calendar
    window = _window(calendar, first_date, last_date)
    fitter = _fitter(scenario, instrument, groups if mobility else None)
    target = series and (_mobility_target if mobility else _income_target)(fitter, series, calendar, window)

    active = data.read_active_cases(cases, deaths, recovered, options, name) if cases else None
    if active:
        peak_date = data.first_peak(active, calendar.date_of(0), calendar.date_of(0) + datetime.timedelta(window[1]))
    solve = target.solve if target else fitter.as_it_is
    equilibrium = solve(scenario)
    if peak_date:
        period = calendar.period_of(peak_date)
        if not 0 < period < scenario.horizon - 1:
            raise InputError(f"The peak, {peak_date}, is not inside the horizon, {_span(calendar)}. Change start or horizon.")
        equilibrium = fit_r0(scenario, period, solve, equilibrium.summary["r0"])
    warn_about(equilibrium)
    return _describe(equilibrium, fitter.instrument, target, peak_date, active)


def _date(key: str, value: Date | None) -> datetime.date | None:
    with named(f"The date '{key}'"):
        return None if value is None else check_date(value)


def _span(calendar: Calendar) -> str:
    return f"{calendar.start} to {calendar.date_of(calendar.horizon) - datetime.timedelta(1)}"


def _with_start(scenario: Scenario, series: TimeSeries | None, first: datetime.date | None) -> Scenario:
    if not first and not (series and series.is_dated):
        raise InputError("The scenario has no start date to count from. Set one, like --set start=2020-03-17.")
    start = first or datetime.date.fromordinal(series.values.index[0] if series else 0)
    warn(f"The scenario has no start date, so period 0 is taken to be {start}. Choose another with --set start=DATE.")
    return scenario.replace({"start": start})


def _window(calendar: Calendar, first: datetime.date | None, last: datetime.date | None) -> tuple[int, int]:
    """The first and last day of the fit, counted from the start."""
    end = calendar.horizon * calendar.period_days - 1
    low, high = ((date - calendar.date_of(0)).days if date else default for date, default in ((first, 0), (last, end)))
    if first and last and first > last:
        raise InputError(f"The fit would run from {first} back to {last}. Swap the dates.")
    if low > end or high < 0:
        raise InputError(f"The dates to fit are outside the horizon, {_span(calendar)}. Change them, or start or horizon.")
    if low < 0 or high > end:
        warn(f"The dates to fit reach outside the horizon, {_span(calendar)}. Only those inside it are fitted.")
    return max(low, 0), min(high, end)


def _fitter(scenario: Scenario, instrument: str | None, groups: Sequence[str] | None) -> Fitter:
    """`groups` is None unless hours are to be followed."""
    require_choice("instrument", instrument or "onsite_restriction", CEILING)
    if groups is None:
        return Fitter(instrument or "onsite_restriction")
    high = [name for name, group in scenario.groups.items() if group.skill == "high"]
    tracked = ([groups] if isinstance(groups, str) else list(groups)) or high or list(scenario.groups)
    for name in tracked:
        require_choice("group", name, scenario.groups)
    if all(job.remote for name in tracked for job in scenario.groups[name].jobs):
        raise InputError(f"{', '.join(tracked)} work only remotely, so they have no onsite hours to fit. Choose another group.")
    reason = f"cannot lower the onsite hours of {', '.join(tracked)}"
    for candidate in [instrument] if instrument else ["onsite_restriction", "consumption_tax"]:
        if (fitter := Fitter(candidate, tracked)).moves_hours(scenario):
            if candidate == "consumption_tax" and not instrument:
                warn(f"An onsite restriction {reason}, who have no other work to turn to. The consumption tax is fitted instead.")
            return fitter
    raise InputError(f"The {instrument or 'policy'} {reason}. Give them a remote job, or fit another instrument or group.")


def _daily(series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Array:
    daily = series.by_day(calendar, *window)
    known = np.flatnonzero(~np.isnan(daily))
    if not len(known):
        raise InputError(f"{series.path} covers {series.span}, which is outside the horizon or the dates to fit. Change them.")
    if window[0] > 0 and known[0] > window[0] or window[1] < len(daily) - 1 and known[-1] < window[1]:
        warn(f"{series.path} covers only {series.span}, so the rest of the dates are not fitted.")
    return daily


def _mobility_target(fitter: Fitter, series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Target:
    changes = mean_by_period(_daily(series, calendar, window), calendar)

    def hours_change(equilibrium: Equilibrium) -> Array:
        catalog = equilibrium._catalog
        share = sum(catalog.shares[catalog.groups.index(group)] for group in fitter.tracked)
        hours, dead = (sum(equilibrium.series(f"{name}.{g}") for g in fitter.tracked) for name in ("onsite_hours", "dead"))
        return hours / (share - dead) / equilibrium._steady.economy.tracked_hours_before - 1

    name = f"Onsite hours per head: {', '.join(fitter.tracked)}"
    return Target(name, changes, functools.partial(fitter.follow_hours, targets=1 + changes), hours_change)


def _income_target(fitter: Fitter, series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Target:
    if calendar.start is None:
        raise InputError("A fit by month needs the scenario's start date. Set one, like --set start=2020-03-17.")
    daily = _daily(series, calendar, window)
    days = pd.date_range(calendar.start, periods=len(daily))
    month_of_day, fitted = np.array(days.year * 12 + days.month), ~np.isnan(daily)
    middles = np.arange(calendar.horizon) * calendar.period_days + calendar.period_days // 2
    months = np.unique(month_of_day[middles][fitted[middles]])
    if not len(months):
        raise InputError("The dates to fit cover less than half a period. Widen them.")
    spells = np.where(fitted[middles], np.searchsorted(months, month_of_day[middles]), -1)
    # A monthly figure is the mean over the whole month, in which days before the start count as no change.
    counted = (month_of_day == months[:, None]) & (fitted | (series.unit == "month"))
    before_start = (calendar.start.day - 1) * ((months == month_of_day[0]) & (series.unit == "month"))
    weights = counted.reshape(len(months), calendar.horizon, -1).sum(axis=2) / (counted.sum(axis=1) + before_start)[:, None]
    targets = np.array([daily[fitted & (month_of_day == month)].mean() for month in months])

    def by_period(monthly: Array) -> Array:
        return np.where(spells < 0, np.nan, monthly[spells])

    solve = functools.partial(fitter.follow_output, spells=spells, weights=weights, targets=targets)
    return Target("Output, monthly mean", by_period(targets), solve, lambda solved: by_period(weights @ solved.series("output_change")))


def _describe(
    equilibrium: Equilibrium, instrument: str, target: Target | None, peak: datetime.date | None, active: TimeSeries | None
) -> Study:
    scenario, policy = equilibrium.scenario, equilibrium.series(instrument)
    summary: dict[str, Any] = equilibrium.summary | {"instrument": instrument, "policy": policy}
    table = equilibrium.paths.filter(["date", instrument, "infected"])
    findings = [f"r0 is {summary['r0']:.4f}" + (f", which puts the peak on {peak}." if peak else ", as the scenario has it.")]
    if peak:
        summary["peak_date"] = peak.isoformat()
    if target:
        table["data"], table["model"] = target.data, target.model(equilibrium)
        miss, in_fit = (table["model"] - table["data"]).to_numpy(), ~np.isnan(target.data)
        free = in_fit & (policy > 0) & (policy < CEILING[instrument])
        unreached, below = in_fit & (miss > MATCHED), in_fit & (miss < -MATCHED)
        summary |= {"max_fit_error": np.abs(miss[free]).max(initial=0.0), "unreached_periods": np.flatnonzero(unreached)}
        findings.append(
            f"The {instrument.replace('_', ' ')} peaks at {policy.max():.1%}. The model meets the data to "
            f"{summary['max_fit_error']:.0e} in {free.sum()} of {in_fit.sum()} periods; in {below.sum()} it is lower with no policy at all."
        )
        if unreached.any():
            warn(
                f"In {unreached.sum()} periods the data cannot be reached: even at its ceiling of {CEILING[instrument]:g} the "
                f"{instrument} leaves the model up to {100 * miss[unreached].max():.1f} points above. Raise enforcement, or fit another group."
            )
    if active:
        table["active_cases"] = active.values.reindex([date.toordinal() for date in table["date"]]).to_numpy()
    title = f"{scenario.name}: fit to data"
    figures = {"fit": functools.partial(_figure, title, equilibrium, table, instrument, target, peak)}
    tables = {"fit": table, "policy": table.filter(["date", instrument]), "paths": equilibrium.paths}
    return Study(title, summary, tables, figures, findings, scenario, views={"Outcomes": outcomes_view({"Fitted": equilibrium})})


def _figure(
    title: str, equilibrium: Equilibrium, table: pd.DataFrame, instrument: str, target: Target | None, peak: datetime.date | None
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
            scaled = (table["active_cases"] / table["active_cases"][period]).where(lambda share: share < 1.2) * table["infected"].max()
            epidemic.plot(100 * scaled, ":", color=COLOURS[2], label="Reported active cases, scaled to the model's peak")
    for axes in all_axes:
        axes.set_xlabel(time_label(equilibrium))
    legend_below(figure)
    return figure
