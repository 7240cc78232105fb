"""What time each value covers: a day, a week from or up to its date, a month, or all since the value before."""

import dataclasses
import datetime

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.options import UnmatchedOption, how_to_set, refuse_stated
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.words import says

LATE = 2  # days by which a weekly report may be off its weekday
_OVERDISPERSION = 0.05  # the variance of a log count, besides Poisson's
_STANDARD_ERRORS = 2.5  # either side of an estimate


def with_span(series: TimeSeries, kind: str | None) -> TimeSeries:
    """With the options span and dated settled. `kind` is that of counts, or None for levels."""
    if not series.is_dated:
        refuse_stated(series.options, f"{series.path} has no dates", "dated")
        return series.settle(span=series.unit if series.unit != "period" else None)
    span = series.options.span or _span_of(series, kind)
    if span != "week":
        refuse_stated(series.options, f"{series.path} does not have a value a week", "dated")
    series = series.settle(span=span)
    if span == "month":
        return _by_month(series)
    return _by_week(series, kind) if span == "week" else series


def _span_of(series: TimeSeries, kind: str | None) -> str:
    times = series.times
    steps = np.diff(times)
    if _are_months(series, kind):
        return "month"
    if not len(steps):
        return "week" if says(series.time_name, "week") else "day"
    if not (steps % 7).any():
        if kind == "new" and steps.min() > 7 and len(steps) > 1:
            raise InputError(
                f"The counts in {series.path} are {steps.min()} days or more apart, so each may be of a day, of a week "
                f"or of all the time since the one before. {how_to_set('span', 'day', 'week', 'since-last')}"
            )
        return "week"
    is_of_weeks = kind == "new" or says(series.time_name, "start", "end", "week") or series.options.dated
    is_often_weekly = np.mean(steps == 7) >= 0.4  # one late report spoils two steps
    if is_of_weeks and is_often_weekly and _weekly_grid(times) is not None:
        return "week"
    return _day_or_since_last(series) if kind == "new" else "day"


def _are_months(series: TimeSeries, kind: str | None) -> bool:
    """A total on the first of each month is of that day."""
    if says(series.time_name, "month") and len(series.times) == 1:
        return True
    if len(series.times) < 2 or np.diff(series.times).min() < 28:
        return False
    days = list(map(datetime.date.fromordinal, series.times))
    is_one_a_month = len({(day.year, day.month) for day in days}) == len(days)
    is_at_an_end = kind in (None, "new") and all(day.day == 1 or day.day >= 28 for day in days)
    return is_one_a_month and (says(series.time_name, "month") or is_at_an_end)


def _by_month(series: TimeSeries) -> TimeSeries:
    firsts = np.array([datetime.date.fromordinal(time).replace(day=1).toordinal() for time in series.times])
    if len(set(firsts)) < len(firsts):
        raise UnmatchedOption("span", f"{series.path} has several dates in one month. Drop the option span.")
    return dataclasses.replace(series.moved_to(firsts), unit="month")


def _weekly_grid(times: Array) -> Array | None:
    """The dates on the weekday that most of them have. None if some are too far from it."""
    usual = np.bincount(times % 7).argmax()
    late = (times - usual + 3) % 7 - 3  # from −3 to 3 days
    grid = times - late
    is_near = np.abs(late).max() <= LATE and np.mean(late == 0) > 0.6
    is_one_a_week = np.diff(grid).all()
    return grid if is_near and is_one_a_week else None


def _by_week(series: TimeSeries, kind: str | None) -> TimeSeries:
    grid = _weekly_grid(series.times)
    if grid is None:
        raise UnmatchedOption(
            "span", f"The dates in {series.path} are not a week apart. {how_to_set('span', 'day', 'since-last')}"
        )
    is_late = grid != series.times
    if is_late.any() and not series.stated.span:
        first = series.label(series.times[is_late][0], "date")
        meant = series.label(grid[is_late][0], "date")
        warn(
            f"{series.path} is weekly, but for {is_late.sum()} of its dates. The report of {first} is taken as that of "
            f"{meant}. Confirm that with --span week, or let it cover the days since the last with --span since-last."
        )
    return _with_dated(series.moved_to(grid), kind)


def _with_dated(series: TimeSeries, kind: str | None) -> TimeSeries:
    """With it settled whether each date is its week's first day or its last."""
    if series.options.dated:
        return series
    title = series.time_name
    signs = {side for side in ("start", "end") if says(title, side)}
    if not signs and kind is not None and says(title, "report") and not says(title, "week"):
        signs = {"end"}  # a week is reported when it is over
    if len(signs) == 1:
        return series.settle(dated=signs.pop())
    dated = "end" if kind == "cumulative" and not says(title, "week") else "start"
    doubt = (
        f"{series.path} is weekly, and each date is taken as its week's {'last' if dated == 'end' else 'first'} day. "
        "To say which it is, set --dated start or --dated end."
    )
    return series.settle(dated=dated).doubting("dated", doubt)


def _day_or_since_last(series: TimeSeries) -> str:
    """A count covers the days before it if they are absent by some rule, and it is so much the larger."""
    times = series.values.index.to_numpy()
    counts = series.values.to_numpy()
    steps = np.diff(times)
    if not len(steps) or steps.max() == 1 or series.options.gaps in ("zero", "missing"):
        return "day"
    if counts.min() == 1 and np.median(counts) <= 2:  # a tally, whose absent days had none
        return "day"
    if steps.min() > 1 and np.median(counts) > 2:
        raise _spacing_is_open(series, "are never on two days in a row")
    has_weekly_spell = _has_weekly_spell(steps) and np.median(counts[1:][steps > 5]) > 1
    is_by_rule = has_weekly_spell or _lacks_a_weekday(times)
    low, high = _catching_up(steps, counts[1:].clip(0))
    does_catch_up = low > 0.3 and high > 0.8  # the power is clearly not 0, and may be about 1
    if is_by_rule and does_catch_up:
        warn(
            f"{series.path} skips days from {_first_skipped(series)}, and the count after each break is about as large "
            "as all its days would make it. So each is taken to cover the days since the one before. "
            "Confirm that with --span since-last, or set --span day."
        )
        return "since-last"
    may_catch_up = (is_by_rule and high > 0.7) or low > 0.4  # without a rule, it takes more evidence
    if has_weekly_spell or may_catch_up:
        raise _spacing_is_open(series, f"change their spacing from {_first_skipped(series)}")
    return "day"


def _first_skipped(series: TimeSeries) -> str:
    times = series.values.index.to_numpy()
    before_breaks = times[:-1][np.diff(times) > 1]
    return series.label(before_breaks[0] + 1, "date")


def _spacing_is_open(series: TimeSeries, fault: str) -> InputError:
    return InputError(
        f"The counts in {series.path} {fault}. Each may be of its own day, or of all the days since the one before. "
        f"{how_to_set('span', 'day', 'since-last')} If the absent days had none, set --gaps zero instead."
    )


def _has_weekly_spell(steps: Array) -> bool:
    is_week = np.abs(steps - 7) <= 1
    has_two_in_a_row = (is_week[1:] & is_week[:-1]).any()
    has_just_turned_weekly = steps[-1] == 7 and (steps[:-1] == 1).all()
    return bool(has_two_in_a_row or has_just_turned_weekly)


def _lacks_a_weekday(times: Array) -> bool:
    """For three weeks on end, or in all of a shorter file, while two other days are always there."""
    days = np.arange(times[0], times[-1] + 1)
    weeks = min(3, len(days) // 7)
    if weeks < 2:
        return False
    whole_weeks = days[: len(days) // 7 * 7].reshape(-1, 7)
    is_there = pd.DataFrame(np.isin(whole_weeks, times))
    shares = is_there.rolling(weeks).mean().dropna()  # by spell of weeks, and weekday
    one_is_never_there = (shares == 0).any(axis=1)
    two_are_always_there = (shares == 1).sum(axis=1) >= 2
    return bool((one_is_never_there & two_are_always_there).any())


def _catching_up(steps: Array, counts: Array) -> tuple[float, float]:
    """An interval for the power of its step by which a count grows: 1 if it covers all its days, and 0 if one.

    Least squares through the origin, across each change of spacing: Δ log(mean count) = power × Δ log(step).
    """
    changes = np.flatnonzero(np.diff(steps)) + 1
    if not len(changes):
        return -np.inf, np.inf
    spells = np.split(counts, changes)  # each of one spacing
    reports_a_week = np.maximum(1, 7 // steps[[0, *changes]])
    before = [spell[-reports:] for spell, reports in zip(spells[:-1], reports_a_week[:-1], strict=True)]
    after = [spell[:reports] for spell, reports in zip(spells[1:], reports_a_week[1:], strict=True)]
    log_before, variance_before = _log_means(before)
    log_after, variance_after = _log_means(after)
    log_steps = np.log(steps[changes] / steps[changes - 1])
    power = log_steps @ (log_after - log_before) / (log_steps @ log_steps)
    reach = _STANDARD_ERRORS * np.sqrt(log_steps**2 @ (variance_before + variance_after)) / (log_steps @ log_steps)
    return power - reach, power + reach


def _log_means(groups: list[Array]) -> tuple[Array, Array]:
    """The log of each group's mean count, and the variance of that log."""
    sums = [counts.sum() + 0.5 for counts in groups]  # with a half, so that 0 has a log
    logs = [np.log(total / len(counts)) for total, counts in zip(sums, groups, strict=True)]
    return np.array(logs), 1 / np.array(sums) + _OVERDISPERSION
