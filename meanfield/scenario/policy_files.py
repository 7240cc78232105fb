"""A policy path from a table: `{ file = "x.csv" }`, with a `scale` and the table options beside it."""

import dataclasses
import zipfile
from typing import Any

import numpy as np

from meanfield.support.checks import check_number, named
from meanfield.support.errors import InputError, suggest, warn
from meanfield.tables import TableOptions, read_series
from meanfield.tables.calendar import Calendar
from meanfield.tables.timeline import mean_by_period

_USUAL_COLUMNS = {
    "policy.consumption_tax": ("consumption_tax", "tax", "mu"),
    "policy.onsite_restriction": ("onsite_restriction", "restriction", "rho"),
    "policy.transfer.amount": ("transfer", "amount"),
}


def read_policy_file(key: str, entry: dict[str, Any], calendar: Calendar, name: str) -> list[float]:
    """Levels by period, 0 before and after the file's span. `name` is the scenario's, and perhaps its country's."""
    settings = dict(entry)
    path = settings.pop("file")
    with named(f"{key}.scale"):
        scale = check_number(settings.pop("scale", 1), 0)
    known = [field.name for field in dataclasses.fields(TableOptions)]
    for option in settings:
        if option not in known:
            raise InputError(f"{key} has an unknown key '{option}'. {suggest(option, [*known, 'scale'])}")
    if "sheet" in settings and not zipfile.is_zipfile(path):  # stored scenarios may have one, and must keep opening
        warn(f"{path} is not a workbook, so {key}.sheet = {settings.pop('sheet')!r} is ignored. Drop it.")
    series = read_series(
        path,
        TableOptions(**settings),
        usual_columns=(*_USUAL_COLUMNS.get(key, key.split(".")[-2:]), "stringency", "value"),
        likely_country=name,
        prefer_periods=calendar.start is None,
        near=calendar.start,
    )
    series.announce(key + " in percent" * series.in_percent + f" times {scale:g}" * (scale != 1))
    daily = series.by_day(calendar)
    if np.isnan(daily).all():
        raise InputError(f"{path} covers {series.span}, which is outside the horizon. Change start or horizon.")
    days_each = {"period": calendar.period_days, "week": 7, "day": 1}.get(series.unit, 0)
    if series.values.index[-1] * days_each >= calendar.horizon * calendar.period_days:
        warn(f"{path} covers {series.span}, past the horizon of {calendar.horizon} periods. The rest is ignored.")
    levels = np.nan_to_num(mean_by_period(daily, calendar)) * scale / (100 if series.in_percent else 1)
    if key == "policy.onsite_restriction" and levels.max() > 1:
        raise InputError(
            f"{key} reaches {levels.max():g} in {path}, and must be at most 1. For percentages or an index from "
            "0 to 100, add scale = 0.01 or less beside file."
        )
    if key == "policy.consumption_tax" and levels.max() > 5 and "scale" not in entry and not series.in_percent:
        raise InputError(
            f"{key} reaches {levels.max():g} in {path}, a tax of {levels.max():.0%}. If these are percentages, add "
            "scale = 0.01 beside file; if they are meant, add scale = 1."
        )
    return np.trim_zeros(levels, "b").tolist()
