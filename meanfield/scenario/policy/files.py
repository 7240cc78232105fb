"""A policy path from a table: `{ file = "x.csv" }`, with `scale`, `per` and the table options beside it."""

import dataclasses
import zipfile
from typing import Any

import numpy as np

from meanfield.scenario import chances
from meanfield.scenario.policy.paths import YEAR_DAYS
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named
from meanfield.support.errors import InputError, require_choice, suggest, warn
from meanfield.tables import TableOptions, read_series
from meanfield.tables.calendar import Calendar
from meanfield.tables.timeline import TimeSeries, days_in, mean_by_period

_USUAL_COLUMNS = {
    "consumption_tax": ("consumption_tax", "tax", "mu"),
    "onsite_restriction": ("onsite_restriction", "restriction", "rho"),
    "transfer": ("transfer", "amount"),
    "closure": ("closure", "level"),
    "protection": ("protection", "level"),
    "people": ("people", "doses"),
}
_CHANCES = ("imports", "chance")
_SHARES = ("onsite_restriction", "closure", "protection")
SPANS = {"day": 1.0, "week": 7.0, "month": YEAR_DAYS / 12}


def read_policy_file(key: str, kind: str, entry: dict[str, Any], calendar: Calendar, name: str) -> list[float]:
    """Levels by period, 0 before and after the file's span.

    `kind` is an instrument, or the key's last part. `name` is the scenario's, and perhaps its country's.
    """
    with named(f"{key}.scale"):
        scale = check_number(entry.get("scale", 1), 0)
    per = entry.get("per")
    if per is not None:
        _check_per(key, kind, per)
    series = read_series(
        entry["file"],
        _table_options(key, entry),
        usual_columns=(*_USUAL_COLUMNS.get(kind, key.split(".")[-2:]), "stringency", "value"),
        likely_country=name,
        prefer_periods=calendar.start is None,
        near=calendar.start,
    )
    _announce(key, series, scale)
    daily = _by_day(series, calendar)
    if kind == "people" or (kind == "transfer" and per):  # these add up, so a day without a row has none
        daily = np.nan_to_num(daily)
    levels = np.nan_to_num(mean_by_period(daily, calendar)) * scale / (100 if series.in_percent else 1)
    if kind in _CHANCES:
        span = per or _span_of_rows(key, "chance", series, calendar)
        if span != _period(calendar):
            levels = _compounded(key, series, np.nan_to_num(daily) * scale, span, calendar)
    elif kind == "people":
        levels *= calendar.period_days / SPANS[per or _span_of_rows(key, "share", series, calendar)]
    elif kind == "transfer":
        levels *= calendar.period_days / SPANS[per or _span_of_amounts(key, series, calendar)]
    _check_highest(key, kind, levels.max(), series, is_scaled="scale" in entry)
    return np.trim_zeros(levels, "b").tolist()


def _table_options(key: str, entry: dict[str, Any]) -> TableOptions:
    options = {option: value for option, value in entry.items() if option not in ("file", "scale", "per")}
    known = [field.name for field in dataclasses.fields(TableOptions)]
    for option in options:
        if option not in known:
            raise InputError(f"{key} has an unknown key '{option}'. {suggest(option, [*known, 'scale', 'per'])}")
    # Stored scenarios may name a sheet of a CSV file, and must keep opening.
    source = entry["file"]
    if "sheet" in options and isinstance(source, str) and not zipfile.is_zipfile(source):
        sheet = options.pop("sheet")
        warn(f"{source} is not a workbook, so {key}.sheet = {sheet!r} is ignored. Drop it.")
    return TableOptions(**options)


def _announce(key: str, series: TimeSeries, scale: float) -> None:
    meaning = key
    if series.in_percent:
        meaning += " in percent"
    if scale != 1:
        meaning += f" times {scale:g}"
    series.announce(meaning)


def _by_day(series: TimeSeries, calendar: Calendar) -> Array:
    """A value for each day of the horizon, or NaN. Warns if the file's times may not be where they were meant."""
    path = series.path
    if series.unit in ("day", "week") and series.listed[0] == 1 and not series.stated.numbering:
        warn(
            f"{path} begins with {series.unit} 1, which is read as the scenario's second. Confirm that with "
            'numbering = "from-0" beside file, or set numbering = "from-1".'
        )
    daily = series.by_day(calendar)
    if np.isnan(daily).all():
        raise InputError(f"{path} covers {series.span}, which is outside the horizon. Change start or horizon.")
    if not series.is_dated:
        last_begins = (series.values.index[-1] - series.origin) * days_in(series.unit, calendar)
        if last_begins >= len(daily):
            warn(f"{path} covers {series.span}, past the horizon of {calendar.horizon} periods. The rest is ignored.")
    return daily


def _check_highest(key: str, kind: str, highest: float, series: TimeSeries, is_scaled: bool) -> None:
    """Refuses levels that look like percentages."""
    if kind == "people" and highest > 1:
        raise InputError(
            f"{key} reaches {highest:g} in {series.path}, and is a share of the population. For numbers of doses, add "
            "a scale beside file, of one over the population."
        )
    if kind in _SHARES and highest > 1:
        raise InputError(
            f"{key} reaches {highest:g} in {series.path}, and must be at most 1. For percentages or an index from "
            "0 to 100, add scale = 0.01 or less beside file."
        )
    if kind == "consumption_tax" and highest > 5 and not is_scaled and not series.in_percent:
        raise InputError(
            f"{key} reaches {highest:g} in {series.path}, a tax of {highest:.0%}. If these are percentages, add "
            "scale = 0.01 beside file; if they are meant, add scale = 1."
        )


def _check_per(key: str, kind: str, per: str) -> None:
    if kind not in (*_CHANCES, "people", "transfer"):
        raise InputError(f"{key} is a level, which is the same by day and by week. Drop per.")
    require_choice(f"{key}.per", per, SPANS)


def _period(calendar: Calendar) -> str:
    return "week" if calendar.period_days == 7 else "day"


def _row_span(series: TimeSeries, calendar: Calendar) -> str:
    return series.options.span or _period(calendar)


def _span_of_rows(key: str, noun: str, series: TimeSeries, calendar: Calendar) -> str:
    span = _row_span(series, calendar)
    period = _period(calendar)
    steps = np.diff(series.times)
    if span != "month" and len(steps) and steps.min() > series.step:
        raise InputError(
            f"The rows of {series.path} are more than a {span} apart, so the time that a {noun} in {key} is for is "
            f'open. Give {noun}s a day, a week or a month, and say which beside file, like per = "{span}".'
        )
    if span != period:
        warn(
            f"{series.path} has a row a {span}, so {key} is read as {noun}s a {span}, and converted to the scenario's "
            f'{period}s. Add per = "{span}" beside file to confirm that, or per = "{period}" for {noun}s a {period}.'
        )
    return span


def _span_of_amounts(key: str, series: TimeSeries, calendar: Calendar) -> str:
    span = _row_span(series, calendar)
    period = _period(calendar)
    if span != period:
        warn(
            f"{series.path} has a row a {span}, but {key} is read as amounts a {period}, the scenario's period. "
            f'Add per = "{period}" beside file to confirm that, or per = "{span}" for amounts a {span}.'
        )
    return period


def _compounded(key: str, series: TimeSeries, in_force: Array, span: str, calendar: Calendar) -> Array:
    """By period, from the chance a `span` that is in force on each day."""
    in_force = in_force / (100 if series.in_percent else 1)
    if not 0 <= in_force.min() <= in_force.max() <= 1:
        raise InputError(
            f"{key} runs from {in_force.min():g} to {in_force.max():g} in {series.path}, and a chance is from 0 to 1. "
            "For percentages, add scale = 0.01 beside file."
        )
    daily = chances.over(in_force, 1 / SPANS[span])
    return daily if calendar.period_days == 1 else chances.by_week(daily[None])[0]
