"""From a series read from a file to what the model must match, period by period."""

from collections.abc import Callable
from typing import NamedTuple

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

LEAST_PASS_THROUGH = 0.01  # that a search tries
MOST_PASS_THROUGH = 3.0
DEEPEST_FALL = 0.99  # in hours, which limits the pass-through too
HIGHEST_START = 0.7  # of a search, as a share of that limit

MOST_STEPS = 30  # of the search
FULL_STEPS = 8  # after which they are halved each time
SLOPE_STEP = 1e-5
SETTLED = 1e-6  # a step so small ends the search

NO_MONTH = -1  # of a period outside the fit


class Window(NamedTuple):
    """The days to fit, counted from the start."""

    first: int
    last: int


class OutputTarget:
    """Output's change as a mean by month. `data` and what `model` gives are by period, and NaN outside the fit."""

    def __init__(self, fitter: Fitter, series: TimeSeries, calendar: Calendar, window: Window) -> None:
        if calendar.start is None:
            raise InputError("A fit by month needs the scenario's start date. Set one, like --set start=2020-03-17.")
        daily = _daily(series, calendar, window)
        has_value = ~np.isnan(daily)
        days = pd.date_range(calendar.start, periods=len(daily))
        month_of_day = np.array(days.year * 12 + days.month)

        # A period belongs to the month of its middle day.
        middles = np.arange(calendar.horizon) * calendar.period_days + calendar.period_days // 2
        months = np.unique(month_of_day[middles][has_value[middles]])
        if not len(months):
            raise InputError("The dates to fit cover less than half a period. Widen them.")
        self.month_of_period = np.where(has_value[middles], np.searchsorted(months, month_of_day[middles]), NO_MONTH)

        in_month = month_of_day == months[:, None]  # (months, days)
        days_before_start = np.zeros(len(months), int)
        if series.unit == "month":  # a mean over the whole month, in which days before the start count as no change
            counted = in_month
            days_before_start[months == month_of_day[0]] = calendar.start.day - 1
        else:
            counted = in_month & has_value
        days_in_period = counted.reshape(len(months), calendar.horizon, -1).sum(axis=2)
        self._weights = days_in_period / (counted.sum(axis=1) + days_before_start)[:, None]  # (months, periods)
        self._monthly = np.array([daily[has_value & own].mean() for own in in_month])

        self._fitter = fitter
        self.data = self._by_period(self._monthly)
        self.file_ends_first = _ends_before(daily, window)

    def solve(self, scenario: Scenario) -> Equilibrium:
        """With the policy, one level a month, that meets the data."""
        return self._fitter.follow_output(
            scenario, spells=self.month_of_period, weights=self._weights, targets=self._monthly
        )

    def model(self, equilibrium: Equilibrium) -> Array:
        return self._by_period(self._weights @ equilibrium.series("output_change"))

    def _by_period(self, monthly: Array) -> Array:
        return np.where(self.month_of_period == NO_MONTH, np.nan, monthly[self.month_of_period])


class MobilityTarget:
    """Mobility's change. `data` and what `model` gives are by period, and NaN outside the fit.

    The onsite hours of the fitter's groups change by `pass_through` times as much. With `output` to meet too, each
    solve fits the pass-through, starting from the last one.
    """

    def __init__(
        self,
        fitter: Fitter,
        series: TimeSeries,
        calendar: Calendar,
        window: Window,
        pass_through: float,
        output: OutputTarget | None,
    ) -> None:
        daily = _daily(series, calendar, window)
        self.data = mean_by_period(daily, calendar)
        self.file_ends_first = _ends_before(daily, window)
        self.pass_through = pass_through
        self.output = output
        self._fitter = fitter

        deepest = -np.nanmin(self.data)
        self._highest = min(MOST_PASS_THROUGH, DEEPEST_FALL / max(deepest, 1e-9))  # mobility may never fall
        if output is None and pass_through * deepest >= 1:
            raise InputError(
                f"A pass-through of {pass_through:g} would take hours below 0. Use at most {self._highest:.2f}."
            )

    def solve(self, scenario: Scenario) -> Equilibrium:
        """With the policy, one level a period, that meets the data."""
        if self.output is not None:
            self.pass_through = self._fitted_pass_through(scenario, self.output)
        return self._follow(scenario, self.pass_through)

    def model(self, equilibrium: Equilibrium) -> Array:
        """The mobility that goes with the onsite hours of each living person in the fitter's groups."""
        solution = solution_of(equilibrium)
        groups = self._fitter.tracked
        share = sum(map(solution.catalog.share_of, groups))
        hours = sum(equilibrium.series(f"onsite_hours.{group}") for group in groups)
        dead = sum(equilibrium.series(f"dead.{group}") for group in groups)
        hours_change = hours / (share - dead) / solution.steady.economy.tracked_hours_before - 1
        return np.asarray(hours_change) / self.pass_through

    def _follow(self, scenario: Scenario, pass_through: float) -> Equilibrium:
        return self._fitter.follow_hours(scenario, 1 + pass_through * self.data)

    def _fitted_pass_through(self, scenario: Scenario, output: OutputTarget) -> float:
        """That which misses output by least in its worst month, among the months that mobility covers."""
        month = output.month_of_period
        shared_months = month[~np.isnan(self.data) & ~np.isnan(output.data)]
        starts_month = np.diff(month, prepend=NO_MONTH) != 0
        one_a_month = np.flatnonzero(starts_month & np.isin(month, shared_months))
        if not len(one_a_month):
            raise InputError("The mobility and the income have no month in common. Check their dates.")

        def misses(trial: float) -> Array:
            return (output.model(self._follow(scenario, trial)) - output.data)[one_a_month]

        return _least_largest_miss(misses, min(self.pass_through, HIGHEST_START * self._highest), self._highest)


def _daily(series: TimeSeries, calendar: Calendar, window: Window) -> Array:
    """For each day of the horizon; NaN outside the window, or the file."""
    daily = series.by_day(calendar, window.first, window.last)
    known = np.flatnonzero(~np.isnan(daily))
    if not len(known):
        raise InputError(
            f"{series.path} covers {series.span}, which is outside the horizon or the dates to fit. Change them."
        )
    # A file need not reach an end of the window that is merely the horizon's.
    starts_late = 0 < window.first < known[0]
    ends_early = known[-1] < window.last < len(daily) - 1
    if starts_late or ends_early:
        warn(f"{series.path} covers only {series.span}, so the rest of the dates are not fitted.")
    return daily


def _ends_before(daily: Array, window: Window) -> bool:
    last_known = int(np.flatnonzero(~np.isnan(daily))[-1])
    return last_known < window.last


def _least_largest_miss(misses: Callable[[float], Array], value: float, highest: float) -> float:
    """From `value`. Each miss is nearly linear in the value, so a few steps on their tangents find it."""

    def largest(step: float, now: Array, slopes: Array) -> float:
        gaps = np.abs(now + step * slopes)
        return float(gaps.max() + 1e-3 * gaps.mean())  # the mean decides if the worst month does not respond

    for number in range(MOST_STEPS):
        now = misses(value)
        slopes = (now - misses(value - SLOPE_STEP)) / SLOPE_STEP
        bounds = (LEAST_PASS_THROUGH - value, highest - value)
        step = optimize.minimize_scalar(largest, bounds=bounds, args=(now, slopes), options={"xatol": 1e-9}).x
        if number > FULL_STEPS:  # beside a kink, full steps could go back and forth
            step /= 2 ** (number - FULL_STEPS)
        value += float(step)
        if abs(step) < SETTLED:
            return value
    raise SolveError("The fit of the pass-through did not converge. Check both files' units, or give --pass-through.")
