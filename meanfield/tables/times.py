"""A table's times: periods, dates, months or ISO weeks, from one column or from several."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.dates import EXCEL_SERIALS, parse_dates, readings
from meanfield.tables.header import WEEK_NAMES, Header
from meanfield.tables.numbers import Cell
from meanfield.tables.options import TableOptions

_COUNT = r"\d{1,7}(?:[.,]0+)?"
_YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)[-/_ .]?(\d\d?)")


def times_of_rows(
    path: Path, header: Header, rows: pd.DataFrame, options: TableOptions, prefer_periods: bool
) -> tuple[pd.Series, str]:
    """Each row's time as text, and the simplified name that says how to read it."""
    columns = header.time_columns(path, options.date_column, prefer_periods)
    if len(columns) > 1:
        parts = [rows[i].str.removesuffix(".0") for i in columns]
        return parts[0].str.cat(parts[1:], sep="-"), "date" if len(columns) == 3 else header.names[columns[1]]
    if columns:
        texts = rows[columns[0]]
        counts_from_one = not header.titles[columns[0]] and header.row and texts.iloc[0] == "1"
        if not (counts_from_one and texts.tolist() == [str(n + 1) for n in range(len(texts))]):
            return texts, header.names[columns[0]]
        warn(
            f"{path} numbers its rows from 1 in a column without a name, as R does, so its first row is read as "
            "period 0. If those numbers are periods, name that column `period`."
        )
    elif len(set(np.diff(rows.index))) > 1:  # an empty row may be a missing value or only spacing
        raise InputError(f"{path} has empty rows among its values, and no periods or dates. Add a column `period`.")
    return pd.Series(np.arange(len(rows)).astype(str), rows.index, dtype=object), "period"


def parse_times(
    path: Path, texts: pd.Series, name: str, options: TableOptions, monthly: bool, near: datetime.date | None
) -> tuple[Array, str]:
    """Whole numbers in the unit: "date" and "month" count days since year 1; the others count from period 0."""
    first = re.fullmatch(r"(\d{1,5})([.,]0+)?", texts.iloc[0])
    texts = texts.astype("string[pyarrow]")
    if first and int(first[1]) < EXCEL_SERIALS.start and name not in ("date", "dates", "month"):
        if not (is_count := texts.str.fullmatch(_COUNT).to_numpy(bool)).all():
            line, text = texts.index[is_count.argmin()], texts.iloc[is_count.argmin()]
            raise InputError(f"{path}, line {line}: '{text}' is not a period. Periods are whole numbers from 0.")
        counts = texts.str.replace(r"[.,]0+$", "", regex=True).astype("int64[pyarrow]").to_numpy(np.int64)
        return counts, name if name in ("day", "week") else "period"

    # Each day is parsed once, however many rows have it.
    codes, distinct = pd.factorize(texts.str.replace(r"^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d.*", r"\1", regex=True))
    lines = texts.index[np.unique(codes, return_index=True)[1]]
    cells = [Cell(text, f"{path}, line {line}") for text, line in zip(distinct, lines, strict=True)]
    dates, months = parse_dates(_marking_weeks(cells, name), options, monthly or name == "month", near)
    days = sorted(set(dates))
    if name == "month" or (len(days) > 1 and np.diff([day.toordinal() for day in days]).min() >= 28):
        months = months or len({(day.year, day.month) for day in days}) == len(days)
        months = months and (name == "month" or all(day.day == 1 or day.day >= 28 for day in days))
    ordinals = np.array([(date.replace(day=1) if months else date).toordinal() for date in dates])
    return ordinals[codes], "month" if months else "date"


def _marking_weeks(cells: list[Cell], name: str) -> list[Cell]:
    """2020-10 is a week under a header that says so, or in a column that goes on past 2020-12 to 2020-13."""
    matches = [_YEAR_AND_WEEK.fullmatch(cell.text) for cell in cells]
    past_december = len(cells) > 2 and sum(not readings(cell.text) for cell in cells) > 1 and name != "month"
    if not all(matches) or not (name in WEEK_NAMES or "week" in name or past_december):
        return cells
    return [Cell(f"{match[1]}-W{match[2]}", cell.where) for match, cell in zip(matches, cells, strict=True) if match]
