"""From a series read from a file to what the model must match, period by period."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from meanfield import Equilibrium, InputError, Scenario, SolveError
from meanfield.results.equilibrium import solution_of
from meanfield.solving.fitting import Fitter
from meanfield.support.arrays import Array
from meanfield.support.errors import warn
from meanfield.tables import TimeSeries
from meanfield.tables.calendar import Calendar
from meanfield.tables.timeline import mean_by_period

MOST_PASS_THROUGH = 3.0


@dataclass
class Target:
    """What a policy is fitted to. `data` and what `model` gives are by period, and NaN outside the fit."""

    name: str
    data: Array
    solve: Callable[[Scenario], Equilibrium]
    model: Callable[[Equilibrium], Array]
    last_day: int  # of the data, counted from the start, or −1 if the dates to fit end first
    spells: Array  # by period: the number of the figure that it is matched to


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


def _last_day(daily: Array, window: tuple[int, int]) -> int:
    last = int(np.flatnonzero(~np.isnan(daily))[-1])
    return last if last < window[1] else -1


@dataclass
class PassThrough:
    """The change in onsite hours for each point of change in mobility. With `output` to meet, it is fitted."""

    value: float
    output: Target | None = None


def mobility_target(
    fitter: Fitter, series: TimeSeries, calendar: Calendar, window: tuple[int, int], passing: PassThrough
) -> Target:
    daily = _daily(series, calendar, window)
    changes = mean_by_period(daily, calendar)
    highest = min(MOST_PASS_THROUGH, 0.99 / max(-np.nanmin(changes), 1e-9))
    if passing.output is None and passing.value * np.nanmin(changes) <= -1:
        raise InputError(f"A pass-through of {passing.value:g} would take hours below 0. Use at most {highest:.2f}.")

    def solve(scenario: Scenario) -> Equilibrium:
        if output := passing.output:
            # One period for each month, among those that mobility covers.
            starts_month = np.diff(output.spells, prepend=-1) != 0
            months = np.flatnonzero(
                starts_month & np.isin(output.spells, output.spells[~np.isnan(changes + output.data)])
            )
            if not len(months):
                raise InputError("The mobility and the income have no month in common. Check their dates.")

            def misses(trial: float) -> Array:
                return (output.model(fitter.follow_hours(scenario, 1 + trial * changes)) - output.data)[months]

            passing.value = _least_largest_miss(misses, min(passing.value, 0.7 * highest), highest)
        return fitter.follow_hours(scenario, 1 + passing.value * changes)

    def hours_change(equilibrium: Equilibrium) -> Array:
        catalog = solution_of(equilibrium).catalog
        share = sum(catalog.shares[catalog.groups.index(group)] for group in fitter.tracked)
        hours, dead = (
            sum(equilibrium.series(f"{name}.{g}") for g in fitter.tracked) for name in ("onsite_hours", "dead")
        )
        before = solution_of(equilibrium).steady.economy.tracked_hours_before
        return np.asarray(hours / (share - dead) / before - 1) / passing.value

    name = f"Mobility, from the onsite hours of: {', '.join(fitter.tracked)}"
    return Target(name, changes, solve, hours_change, _last_day(daily, window), np.arange(len(changes)))


def _least_largest_miss(misses: Callable[[float], Array], value: float, highest: float) -> float:
    """Each miss is nearly linear in the value, so a few steps on their tangents find it."""

    def largest(step: float, at: Array, slopes: Array) -> float:
        gaps = np.abs(at + step * slopes)
        return float(gaps.max() + 1e-3 * gaps.mean())  # the mean decides if the worst month does not respond

    for tries in range(30):
        at = misses(value)
        slopes, reach = (at - misses(value - 1e-5)) / 1e-5, (0.01 - value, highest - value)
        step = optimize.minimize_scalar(largest, bounds=reach, args=(at, slopes), options={"xatol": 1e-9}).x
        step /= 2 ** max(0, tries - 8)  # beside a kink, full steps could go back and forth
        value += float(step)
        if abs(step) < 1e-6:
            return value
    raise SolveError("The fit of the pass-through did not converge. Check both files' units, or give --pass-through.")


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
        _last_day(daily, window),
        spells,
    )
