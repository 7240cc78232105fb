"""What a column of mobility or output means: a change, or a level against some base. Decided here, once."""

import dataclasses
import datetime
import math
import re
from typing import NamedTuple

from meanfield.support.checks import check_number, named
from meanfield.support.errors import InputError, require_choice, warn
from meanfield.tables.timeline import TimeSeries

UNITS = ("percent", "fraction", "index", "ratio")
_USUAL_BASES = {"index": 100.0, "ratio": 1.0}
_SAYS_CHANGE = re.compile(r"change|growth|loss|fall|decline|drop|variaci|yoy", re.IGNORECASE)
_SAYS_LEVEL = re.compile(r"index|indice|índice|level|=\s*100", re.IGNORECASE)
_SINCE_LAST_TIME = re.compile(
    r"month.on.month|month.over.month|\bmom\b|m/m|(previous|last) (month|week|day)", re.IGNORECASE
)


class Changes(NamedTuple):
    """Relative to before the epidemic: a fall of 55% is −0.55."""

    series: TimeSeries
    line: str  # what was read


def as_changes(
    series: TimeSeries, what: str, unit: str | None, base: float | None, start: datetime.date | None
) -> Changes:
    """`what` is "mobility", "income" or "output", as in the flags that settle the `unit` and a level's `base`."""
    if unit is not None:
        require_choice(f"{what} unit", unit, UNITS)
    if base is not None:
        with named(f"The {what} base"):
            base = check_number(base, 0, ends="(]")
        if unit in ("percent", "fraction"):
            raise InputError(f"--{what}-base is for levels, and --{what}-unit says that these are changes. Drop one.")
    elif unit in _USUAL_BASES:
        base = _USUAL_BASES[unit]
        _warn_if_off_base(series, what, base, start)
    elif unit is None:
        unit = _unit_of_changes(series, what)
        if unit is None:
            base = _base_of_levels(series, what, start)

    if base is None:
        changes = series.values / (100 if unit == "percent" else 1)
        meaning = f"changes, as a {unit}"
    else:
        changes = series.values / base - 1
        meaning = f"an index with base {base:.4g}"
    if changes.min() <= -1:
        raise InputError(
            f"{series.path} has a fall of {-changes.min():.0%} for {series.label(changes.idxmin(), series.unit)}, read "
            f"as {meaning}. A fall must be less than 100%: correct it, or set --{what}-unit."
        )
    line = series.announce("changes, in percent" if unit == "percent" else meaning)
    return Changes(dataclasses.replace(series, values=changes), line)


def _warn_if_off_base(series: TimeSeries, what: str, base: float, start: datetime.date | None) -> None:
    before = _level_before(series, start)
    if abs(before / base - 1) > 0.05 and not _starts_at(series, base):
        warn(
            f"Before the scenario starts, the index in {series.path} is {before:.4g}, though its base is {base:g}. "
            f"To measure falls from there, set --{what}-base {before:.4g}."
        )


def _unit_of_changes(series: TimeSeries, what: str) -> str | None:
    """None for levels. A fit needs a fall, so changes have a negative value, and levels have none."""
    values = series.values
    path = series.path
    if _SINCE_LAST_TIME.search(series.title.replace("_", " ")):
        raise InputError(
            f"'{series.title}' in {path} looks like a change from the row before. Give levels, or changes from before "
            f"the epidemic. If that is what these are, set --{what}-unit percent."
        )
    if values.min() >= 0 and values.any():
        if _SAYS_CHANGE.search(series.title) and not _starts_at(series, 100):
            raise InputError(f"No value in {path} is negative. Write falls with a minus, or set --{what}-unit.")
        return None
    if series.in_percent or values.abs().max() > 1 or not values.any():
        return "percent"
    if what == "mobility":
        raise InputError(
            f"The values in {path} all lie between −1 and 1, and mobility is usually in percent change, like −45. "
            "Set --mobility-unit to fraction or percent."
        )
    warn(f"The {what} in {path} is read so that −0.1 is a fall of 10%. If that is wrong, set --{what}-unit.")
    return "fraction"


def _base_of_levels(series: TimeSeries, what: str, start: datetime.date | None) -> float:
    values = series.values
    before = _level_before(series, start)
    starting = [base for base in _USUAL_BASES.values() if _starts_at(series, base)]
    nearby = [base for base in _USUAL_BASES.values() if 0.8 * base <= values.max() <= 1.3 * base]
    # Rises in percent would hover near 0 before the epidemic, and a level does not.
    is_level = _SAYS_LEVEL.search(series.title) or what != "mobility" or before > 0.5 * values.max()
    if starting and (what == "mobility" or math.isnan(before)):
        base = starting[0]
        reason = "where it starts"
    elif before > 0 and is_level:
        base = before
        reason = "its mean before the scenario starts"
    elif nearby and is_level:
        base = nearby[0]
        reason = f"although it starts at {values.iloc[0]:.4g}"
    else:
        raise InputError(
            f"The {what} in {series.path} runs from {values.min():g} to {values.max():g}, in no clear unit. Set "
            f"--{what}-unit to one of {', '.join(UNITS)}; or give its level before the epidemic as --{what}-base."
        )
    warn(
        f"The {what} in {series.path} is never negative, so it is read as an index with base {base:.4g}, {reason}. "
        f"If that is wrong, set --{what}-base or --{what}-unit."
    )
    return base


def _starts_at(series: TimeSeries, base: float) -> bool:
    return bool(abs(series.values.iloc[0] / base - 1) < 0.005)


def _level_before(series: TimeSeries, start: datetime.date | None) -> float:
    """The mean over the year before the start, of whole months only. NaN if there is none."""
    if start is None or not series.is_dated:
        return math.nan
    end = (start.replace(day=1) if series.unit == "month" else start).toordinal()
    return float(series.values.loc[end - 366 : end - 1].mean())
