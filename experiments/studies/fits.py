"""Fits of a scenario to mobility, income and the date of the peak."""

import datetime
from collections.abc import Sequence

from experiments.studies import fit_data
from experiments.studies.fit_data import FilePath
from experiments.studies.fit_results import describe_fit
from experiments.studies.fit_targets import income_target, mobility_target
from experiments.studies.study import Study, keeps_warnings
from meanfield import InputError, Scenario, TableOptions
from meanfield.solving.fitting import CEILING, Fitter, fit_r0
from meanfield.solving.solver import warn_about
from meanfield.support.checks import check_date, named
from meanfield.support.errors import require_choice, warn
from meanfield.tables import TimeSeries
from meanfield.tables.calendar import Calendar

Date = datetime.date | str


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
    first_date, last_date, peak_date = (
        _date(key, value) for key, value in (("from", first), ("to", last), ("peak", peak))
    )
    series = None
    if mobility or income:
        series = (
            fit_data.read_mobility(mobility, options, name)
            if mobility
            else fit_data.read_income(income or "", options, income_unit, name)
        )
    if scenario.start is None and (series is None or series.is_dated or first or last or peak or cases):
        scenario = _with_start(scenario, series, first_date)
    calendar = scenario.calendar
    window = _window(calendar, first_date, last_date)
    fitter = _fitter(scenario, instrument, groups if mobility else None)
    target = (mobility_target if mobility else income_target)(fitter, series, calendar, window) if series else None

    active = fit_data.read_active_cases(cases, deaths, recovered, options, name) if cases else None
    if active:
        peak_date = fit_data.first_peak(
            active, calendar.date_of(0), calendar.date_of(0) + datetime.timedelta(window[1])
        )
    solve = target.solve if target else fitter.as_it_is
    equilibrium = solve(scenario)
    if peak_date:
        period = calendar.period_of(peak_date)
        if not 0 < period < scenario.horizon - 1:
            raise InputError(
                f"The peak, {peak_date}, is not inside the horizon, {_span(calendar)}. Change start or horizon."
            )
        equilibrium = fit_r0(scenario, period, solve, equilibrium.summary["r0"])
    warn_about(equilibrium)
    return describe_fit(equilibrium, fitter.instrument, target, peak_date, active)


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
        raise InputError(
            f"The dates to fit are outside the horizon, {_span(calendar)}. Change them, or start or horizon."
        )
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
        raise InputError(
            f"{', '.join(tracked)} work only remotely, so they have no onsite hours to fit. Choose another group."
        )
    reason = f"cannot lower the onsite hours of {', '.join(tracked)}"
    for candidate in [instrument] if instrument else ["onsite_restriction", "consumption_tax"]:
        if (fitter := Fitter(candidate, tracked)).moves_hours(scenario):
            if candidate == "consumption_tax" and not instrument:
                warn(
                    f"An onsite restriction {reason}, who have no other work to turn to. The "
                    "consumption tax is fitted instead."
                )
            return fitter
    raise InputError(
        f"The {instrument or 'policy'} {reason}. Give them a remote job, or fit another instrument or group."
    )
