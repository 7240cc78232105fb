"""What a fit settles before it solves: the start, the days to fit, the instrument, and whose hours to follow."""

import datetime
from collections.abc import Sequence

from experiments.studies.data.fit.targets import Window
from meanfield import InputError, Scenario
from meanfield.scenario.society.cells import cells_of
from meanfield.solving.fitting import CEILING, Fitter
from meanfield.support.errors import require_choice, warn
from meanfield.tables import TimeSeries
from meanfield.tables.calendar import Calendar

USUAL_INSTRUMENT = "onsite_restriction"


def with_start(scenario: Scenario, series: TimeSeries | None, first: datetime.date | None) -> Scenario:
    """For a scenario without a start: it is the first day to fit, or else the series' first date."""
    if first:
        start = first
    elif series and series.is_dated:
        start = datetime.date.fromordinal(series.values.index[0])
    else:
        raise InputError("The scenario has no start date to count from. Set one, like --set start=2020-03-17.")
    warn(f"The scenario has no start date, so period 0 is taken to be {start}. Choose another with --set start=DATE.")
    return scenario.replace({"start": start})


def window_of(calendar: Calendar, first: datetime.date | None, last: datetime.date | None) -> Window:
    """The part of the horizon between these dates."""
    if first and last and first > last:
        raise InputError(f"The fit would run from {first} back to {last}. Swap the dates.")
    end = calendar.horizon * calendar.period_days - 1
    low = (first - calendar.date_of(0)).days if first else 0
    high = (last - calendar.date_of(0)).days if last else end
    if low > end or high < 0:
        raise InputError(
            f"The dates to fit are outside the horizon, {_span(calendar)}. Change them, or start or horizon."
        )
    if low < 0 or high > end:
        warn(f"The dates to fit reach outside the horizon, {_span(calendar)}. Only those inside it are fitted.")
    return Window(max(low, 0), min(high, end))


def period_of_peak(calendar: Calendar, peak: datetime.date) -> int:
    period = calendar.period_of(peak)
    if not 0 < period < calendar.horizon - 1:
        raise InputError(f"The peak, {peak}, is not inside the horizon, {_span(calendar)}. Change start or horizon.")
    return period


def _span(calendar: Calendar) -> str:
    return f"{calendar.start} to {calendar.date_of(calendar.horizon) - datetime.timedelta(1)}"


def fitter_for(scenario: Scenario, instrument: str | None, groups: Sequence[str], follows_hours: bool) -> Fitter:
    """To follow hours, the instrument must move those of the `groups`. If the usual one cannot, the tax stands in."""
    chosen = instrument or USUAL_INSTRUMENT
    require_choice("instrument", chosen, CEILING)
    if not follows_hours:
        return Fitter(chosen)
    tracked = _tracked(scenario, groups or (list(scenario.groups) if chosen == "closure" else ()))
    fitter = Fitter(chosen, tracked)
    if fitter.moves_hours(scenario):
        return fitter
    reason = f"cannot lower the onsite hours of {whose(scenario, tracked)}"
    tax = Fitter("consumption_tax", tracked)
    if not instrument and tax.moves_hours(scenario):
        warn(
            f"The consumption tax is fitted instead of the onsite restriction, which {reason}. These people "
            "cannot work from home or elsewhere, so a restriction only cuts their pay. To keep them at home, fit the "
            "instrument closure."
        )
        return tax
    raise InputError(f"The {instrument or 'policy'} {reason}. Add a remote job, or fit another instrument or group.")


def _tracked(scenario: Scenario, groups: Sequence[str]) -> list[str]:
    """The groups that were named; by default the high-skilled, or else everybody."""
    tracked = [groups] if isinstance(groups, str) else list(groups)
    if not tracked:
        tracked = [name for name, group in scenario.groups.items() if group.skill == "high"]
    if not tracked:
        tracked = list(scenario.groups)
    for name in tracked:
        require_choice("group", name, scenario.groups)
    if all(job.remote for cell in cells_of(scenario) if cell.group in tracked for job in cell.jobs):
        raise InputError(
            f"{', '.join(tracked)} work only remotely or not at all, so they have no onsite hours to fit. "
            "Choose another group."
        )
    return tracked


def whose(scenario: Scenario, tracked: Sequence[str]) -> str:
    if set(tracked) == set(scenario.groups):
        return "everybody"
    *others, last = map(repr, tracked)
    if others:
        return f"the groups {', '.join(others)} and {last}"
    return f"the group {last}"
