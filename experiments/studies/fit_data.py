"""What mobility, income and case files mean. The files themselves are read by meanfield.tables."""

import dataclasses
import datetime
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from meanfield import InputError, TableOptions
from meanfield.support.errors import require_choice, warn
from meanfield.tables import TimeSeries, read_series

FilePath = str | os.PathLike[str]
INCOME_UNITS = ("percent", "fraction", "index", "ratio")
_UNIT_WORDS = {
    "percent": "percent changes",
    "fraction": "changes as fractions",
    "index": "an index with base 100",
    "ratio": "ratios to the usual level",
}


def _as_changes(series: TimeSeries, changes: pd.Series) -> TimeSeries:
    if changes.min() <= -1:
        when = series.label(changes.idxmin(), series.unit)
        raise InputError(f"{series.path} has a fall of {-changes.min():.0%} for {when}. A fall must be less than 100%.")
    return dataclasses.replace(series, values=changes)


def read_mobility(path: FilePath, options: TableOptions, likely_country: str | None = None) -> TimeSeries:
    """Workplace mobility as a relative change, from percent changes as Google publishes them."""
    series = read_series(
        path, options, usual_columns=("workplaces", "workplace", "mobility", "value"), likely_country=likely_country
    )
    if not series.in_percent and 0 < series.values.abs().max() <= 1:
        raise InputError(
            f"The values in {path} all lie between −1 and 1. Mobility is in percent change, like −45: multiply "
            "fractions by 100, or put 'percent' in the header if they are meant."
        )
    return _as_changes(series, series.values / 100)


def read_income(
    path: FilePath, options: TableOptions, unit: str | None = None, likely_country: str | None = None
) -> TimeSeries:
    """Income as a relative change from before the epidemic."""
    series = read_series(
        path,
        options,
        usual_columns=("income", "output", "gdp", "change", "value"),
        likely_country=likely_country,
        monthly=True,
    )
    unit = unit or _income_unit(series)
    require_choice("income unit", unit, INCOME_UNITS)
    scale, base = {"percent": (100, 0), "fraction": (1, 0), "index": (100, 1), "ratio": (1, 1)}[unit]
    return _as_changes(series, series.values / scale - base)


def _income_unit(series: TimeSeries) -> str:
    """A fit needs a fall, so changes have a negative value, and levels have none."""
    low, high = series.values.min(), series.values.max()
    if low < 0:
        unit = "percent" if series.in_percent or low < -1 else "fraction"
    elif any(word in series.title.casefold() for word in ("loss", "fall", "decline", "drop", "change")):
        raise InputError(f"No value in {series.path} is negative. Write falls with a minus, or set --income-unit.")
    elif 80 <= high <= 130 or 0.8 <= high <= 1.3:
        unit = "index" if high > 2 else "ratio"
    else:
        raise InputError(
            f"The income in {series.path} runs from {low:g} to {high:g}, in no clear unit. Give percent changes from "
            f"before the epidemic, like −55, or set --income-unit to one of {', '.join(INCOME_UNITS)}."
        )
    if unit != "percent":
        warn(f"The income in {series.path} is read as {_UNIT_WORDS[unit]}. If that is wrong, set --income-unit.")
    return unit


def read_active_cases(
    cases: FilePath,
    deaths: FilePath | None,
    recovered: FilePath | None,
    options: TableOptions,
    likely_country: str | None = None,
) -> TimeSeries:
    """Confirmed less dead less recovered. JHU's other two files are found beside the confirmed one, by name.

    A file whose counts rise and fall holds active cases already.
    """

    def read(path: FilePath) -> TimeSeries:
        columns = ("active", "confirmed", "cases", "deaths", "recovered", "value")
        series = read_series(path, options, usual_columns=columns, likely_country=likely_country, add_up_regions=True)
        if series.unit != "date":
            raise InputError(f"{path} needs a date for each count. Add a column `date`.")
        return series

    cases = Path(cases)
    if any(kind in cases.name for kind in ("_deaths_", "_recovered_")):
        raise InputError(f"{cases} is not the file of confirmed cases. Give that one; the others are found beside it.")
    confirmed = read(cases)
    if not deaths and not recovered and confirmed.values.iloc[-1] < 0.8 * confirmed.values.max():
        return confirmed
    active = confirmed.values
    for kind, given in (("deaths", deaths), ("recovered", recovered)):
        path = Path(given or cases.with_name(cases.name.replace("confirmed", kind)))
        if not given and (path == cases or not path.exists()):
            raise InputError(
                f"Active cases need the {kind} too, and no such file is beside {cases}. Give it with --{kind}."
            )
        counts = read(path).values
        if kind == "recovered":  # JHU's count drops to 0 where it stopped collecting it
            counts = counts.loc[: counts[counts > 0].index.max()] if counts.any() else counts.iloc[:0]
        active = (active - counts).dropna()
    if active.empty:
        raise InputError(f"No recoveries are reported beside {cases}, so active cases are unknown. Use --peak instead.")
    return dataclasses.replace(confirmed, values=active)


def first_peak(active: TimeSeries, first: datetime.date, last: datetime.date) -> datetime.date:
    """The top of the first wave, since the model has only one: the first peak from which cases go on to halve."""
    values = active.values.loc[first.toordinal() : last.toordinal()]
    if values.empty:
        raise InputError(f"{active.path} covers {active.span}, which is outside {first} to {last}. Change the dates.")
    counts = values.to_numpy()
    peaks, shape = signal.find_peaks(counts, height=0.05 * counts.max(), prominence=0)
    waves = peaks[shape["prominences"] > 0.5 * counts[peaks]]
    top = int(waves[0] if len(waves) else np.argmax(counts))
    if top in (0, len(counts) - 1):
        raise InputError(
            f"Active cases in {active.path} have no peak between {first} and {last}. Widen the dates, or use --peak."
        )
    return datetime.date.fromordinal(values.index[top])
