"""Fits of a scenario to mobility, income and the date of the peak."""

import datetime
from collections.abc import Mapping, Sequence

from experiments.reports.formatting import listing
from experiments.studies.data.files import Files
from experiments.studies.data.fit.report import Fit, describe_fit
from experiments.studies.data.fit.targets import MOST_PASS_THROUGH, PassThrough, income_target, mobility_target
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import InputError, Scenario, TableOptions
from meanfield.solving.fitting import CEILING, Fitter, fit_r0
from meanfield.solving.solver import warn_about
from meanfield.support.checks import check_date, check_number, named
from meanfield.support.errors import require_choice, warn
from meanfield.tables import TimeSeries
from meanfield.tables.calendar import Calendar
from meanfield.tables.cells.frames import Source
from meanfield.tables.waves import first_peak

Date = datetime.date | str


@keeps_warnings
def fit(
    scenario: Scenario,
    *,
    mobility: Source | None = None,
    income: Source | None = None,
    cases: Source | None = None,
    deaths: Source | None = None,
    recovered: Source | None = None,
    peak: Date | None = None,
    first: Date | None = None,
    last: Date | None = None,
    groups: Sequence[str] = (),
    instrument: str | None = None,
    income_unit: str | None = None,
    options: TableOptions | Mapping[str, TableOptions] | None = None,
    income_base: float | None = None,
    mobility_unit: str | None = None,
    mobility_base: float | None = None,
    pass_through: float | None = None,
    counts: str | None = None,
) -> Study:
    """Fit a policy to `mobility` or `income` between the dates `first` and `last`, and r0 to `peak` or `cases`.

    The study's `scenario` is the fitted one. `groups` are those whose onsite hours follow mobility: by default the
    high-skilled, or else everybody. The instrument is the onsite restriction, unless that cannot move their hours.

    mobility, income, cases, deaths, recovered: a file, a Series or a DataFrame.
    pass_through: the change in hours for each point of mobility. It is 1, or fitted if `income` is given too.
    counts: whether `cases` are "new", "cumulative" or "active", where the file leaves that open.
    mobility_unit, income_unit: "percent", "fraction", "index" or "ratio". A base is a level before the epidemic.
    options: for all files; or by "all", "mobility", "income", "cases", "deaths" and "recovered".
    """
    mobility, income, cases, deaths, recovered = map(_given, (mobility, income, cases, deaths, recovered))
    if peak and cases is not None:
        raise InputError("The peak can come from a date or from cases, not both. Give one of them.")
    if not peak and all(source is None for source in (mobility, income, cases)):
        raise InputError("There is nothing to fit to. Give mobility, income, cases or a peak.")
    _require_file(
        "mobility", mobility, mobility_unit=mobility_unit, mobility_base=mobility_base, pass_through=pass_through
    )
    _require_file("income", income, income_unit=income_unit, income_base=income_base)
    _require_file("cases", cases, deaths=deaths, recovered=recovered, counts=counts)
    if income is not None and pass_through is not None:
        raise InputError("Given income and mobility, the pass-through is fitted. Drop --pass-through or --income.")
    with named("The pass-through"):
        passing = PassThrough(1.0 if pass_through is None else check_number(pass_through, 0, MOST_PASS_THROUGH, "(]"))
    first_date, last_date, peak_date = (
        _date(key, value) for key, value in (("from", first), ("to", last), ("peak", peak))
    )

    files = Files(options, scenario.name, scenario.start or first_date)
    moves = files.changes("mobility", mobility, mobility_unit, mobility_base).series if mobility is not None else None
    output = files.changes("income", income, income_unit, income_base).series if income is not None else None
    curve = files.cases(cases, counts, deaths, recovered) if cases is not None else None
    files.check_all_was_used()
    series = moves or output
    if scenario.start is None and (series is None or series.is_dated or first or last or peak or curve):
        scenario = _with_start(scenario, series, first_date)
    calendar = scenario.calendar
    window = _window(calendar, first_date, last_date)
    if curve:
        peak_date = first_peak(curve, calendar.date_of(0), calendar.date_of(0) + datetime.timedelta(window[1]))

    fitter = _fitter(scenario, instrument, groups if moves else None)
    target = income_target(fitter, output, calendar, window) if output else None
    if moves:
        passing.output = target
        target = mobility_target(fitter, moves, calendar, window, passing)
    solve = target.solve if target else fitter.as_it_is
    equilibrium = solve(scenario)
    peak_series = "new_infections" if curve and curve.kind == "new" else "infected"
    if peak_date:
        period = calendar.period_of(peak_date)
        if not 0 < period < scenario.horizon - 1:
            raise InputError(
                f"The peak, {peak_date}, is not inside the horizon, {_span(calendar)}. Change start or horizon."
            )
        equilibrium = fit_r0(scenario, peak_series, period, solve, equilibrium.summary["r0"])
        if passing.output:  # the search's last trial may not have been its best
            equilibrium = solve(scenario.replace({"transmission.r0": equilibrium.scenario.transmission.r0}))
    warn_about(equilibrium)
    fitted = Fit(equilibrium, fitter.instrument, target, passing if moves else None, peak_date, peak_series, curve)
    return describe_fit(fitted, files.lines)


def _given(source: Source | None) -> Source | None:
    return None if isinstance(source, str) and not source else source


def _require_file(role: str, file: Source | None, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None and file is None:
            raise InputError(f"--{name.replace('_', '-')} goes with --{role}. Give that too, or drop it.")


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
    whose = f"the group{'s' * (len(tracked) > 1)} {listing(map(repr, tracked))}"
    reason = f"cannot lower the onsite hours of {whose if len(scenario.groups) > 1 else 'this economy'}"
    for candidate in [instrument] if instrument else ["onsite_restriction", "consumption_tax"]:
        if (fitter := Fitter(candidate, tracked)).moves_hours(scenario):
            if candidate == "consumption_tax" and not instrument:
                warn(
                    f"The consumption tax is fitted instead of the onsite restriction, which {reason}. These people "
                    "cannot work from home or elsewhere, so a restriction only cuts their pay."
                )
            return fitter
    raise InputError(f"The {instrument or 'policy'} {reason}. Add a remote job, or fit another instrument or group.")
