"""From a series read from a file to what the model must match, period by period."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meanfield import Equilibrium, InputError, Scenario
from meanfield.results.equilibrium import solution_of
from meanfield.solving.fitting import Fitter
from meanfield.support.arrays import Array
from meanfield.support.errors import warn
from meanfield.tables import TimeSeries
from meanfield.tables.calendar import Calendar
from meanfield.tables.timeline import mean_by_period


@dataclass
class Target:
    """What a policy is fitted to. `data` and what `model` gives are by period, and NaN outside the fit."""

    name: str
    data: Array
    solve: Callable[[Scenario], Equilibrium]
    model: Callable[[Equilibrium], Array]


def _daily(series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Array:
    daily = series.by_day(calendar, *window)
    known = np.flatnonzero(~np.isnan(daily))
    if not len(known):
        raise InputError(
            f"{series.path} covers {series.span}, which is outside the horizon or the dates to fit. Change them."
        )
    if (window[0] > 0 and known[0] > window[0]) or (window[1] < len(daily) - 1 and known[-1] < window[1]):
        warn(f"{series.path} covers only {series.span}, so the rest of the dates are not fitted.")
    return daily


def mobility_target(fitter: Fitter, series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Target:
    changes = mean_by_period(_daily(series, calendar, window), calendar)

    def hours_change(equilibrium: Equilibrium) -> Array:
        catalog = solution_of(equilibrium).catalog
        share = sum(catalog.shares[catalog.groups.index(group)] for group in fitter.tracked)
        hours, dead = (
            sum(equilibrium.series(f"{name}.{g}") for g in fitter.tracked) for name in ("onsite_hours", "dead")
        )
        return np.asarray(hours / (share - dead) / solution_of(equilibrium).steady.economy.tracked_hours_before - 1)

    name = f"Onsite hours per head: {', '.join(fitter.tracked)}"
    return Target(name, changes, functools.partial(fitter.follow_hours, targets=1 + changes), hours_change)


def income_target(fitter: Fitter, series: TimeSeries, calendar: Calendar, window: tuple[int, int]) -> Target:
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
    weights = (
        counted.reshape(len(months), calendar.horizon, -1).sum(axis=2) / (counted.sum(axis=1) + before_start)[:, None]
    )
    targets = np.array([daily[fitted & (month_of_day == month)].mean() for month in months])

    def by_period(monthly: Array) -> Array:
        return np.where(spells < 0, np.nan, monthly[spells])

    solve = functools.partial(fitter.follow_output, spells=spells, weights=weights, targets=targets)
    return Target(
        "Output, monthly mean",
        by_period(targets),
        solve,
        lambda solved: by_period(weights @ solved.series("output_change")),
    )
