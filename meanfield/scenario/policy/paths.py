"""The forms in which a scenario gives a policy path, and their levels by period."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.support.checks import check_date, check_number, check_whole
from meanfield.support.errors import suggest
from meanfield.tables.calendar import Calendar, Moment

FORMS = 'a number, a list of numbers, { steps = [[from, level], …] }, { per_infected = k } or { file = "x.csv" }'


@dataclass(frozen=True)
class Steps:
    steps: tuple[tuple[Moment, float], ...]


@dataclass(frozen=True)
class PerInfected:
    per_infected: float


@dataclass(frozen=True)
class Season:
    season: float  # the amplitude of a cosine with a period of one year
    peak: Moment


PolicyPath = float | tuple[float, ...] | Steps | PerInfected | Season
YEAR_DAYS = 365.25


def check_period(value: Any) -> Moment:
    return check_date(value) if isinstance(value, str | datetime.date) else check_whole(value, 0)


def check_path(path: Any, highest: float, lowest: float = 0.0) -> PolicyPath:
    """Parse any form but a file, which is read into a list before this."""
    if isinstance(path, list | tuple):
        return tuple(_check_level(level, lowest, highest, f"in period {t}") for t, level in enumerate(path))
    if isinstance(path, str):
        raise ValueError(f"is {path!r}. A path is {FORMS}.")
    if not isinstance(path, Mapping):
        return check_number(path, lowest, highest)
    if lowest < 0 and {"season", "peak"} & path.keys():  # a season is below 0 for half the year
        return _check_season(path)
    for key in path:
        if key not in ("steps", "per_infected"):
            raise ValueError(f"has an unknown key '{key}'. {suggest(key, ('steps', 'per_infected', 'file'))}")
    if len(path) != 1:
        raise ValueError(f"must take one form: {FORMS}.")
    if "per_infected" in path:
        return PerInfected(_check_level(path["per_infected"], 0, np.inf, "per_infected"))
    steps = path["steps"]
    if not isinstance(steps, list) or not all(isinstance(step, list) and len(step) == 2 for step in steps):
        raise ValueError("has steps that are not pairs. Write them like steps = [[10, 0.3], [30, 0]].")
    return Steps(tuple((check_period(at), _check_level(level, lowest, highest, f"from {at}")) for at, level in steps))


def _check_season(path: Mapping[str, Any]) -> Season:
    if "season" not in path or not path.keys() <= {"season", "peak"}:
        raise ValueError(f"has the keys {', '.join(path)}. Write a season like {{ season = 0.2, peak = 10 }}.")
    return Season(_check_level(path["season"], 0, 1, "season"), check_period(path.get("peak", 0)))


def _check_level(level: Any, lowest: float, highest: float, where: str) -> float:
    try:
        return check_number(level, lowest, highest)
    except ValueError as error:
        raise ValueError(f"{where} {error}") from None


def levels_and_slope(path: PolicyPath, calendar: Calendar) -> tuple[NDArray[np.float64], float]:
    """The instrument is `levels[t] + slope × share infectious`."""
    levels = np.zeros(calendar.horizon)
    if isinstance(path, PerInfected):
        return levels, path.per_infected
    if isinstance(path, Season):
        days = (np.arange(calendar.horizon) - calendar.period_of(path.peak)) * calendar.period_days
        return path.season * np.cos(2 * np.pi * days / YEAR_DAYS), 0.0
    if isinstance(path, Steps):
        periods = [calendar.period_of(start) for start, _ in path.steps]
        if any(later <= earlier for earlier, later in pairwise(periods)):
            raise ValueError(f"has steps in periods {periods}. Put them in order, with one step in a period.")
        for period, (_, level) in zip(periods, path.steps, strict=True):
            levels[max(period, 0) :] = level
    elif isinstance(path, tuple):
        levels[: len(path)] = path[: calendar.horizon]
    else:
        levels[:] = path
    return levels, 0.0


def last_start(path: PolicyPath, calendar: Calendar) -> int:
    """The last period for which the path states a level other than zero."""
    if isinstance(path, Steps):
        return max((calendar.period_of(start) for start, level in path.steps if level), default=0)
    if isinstance(path, tuple):
        return max((t for t, level in enumerate(path) if level), default=0)
    return 0
