"""From a table, long or wide, to one country's series."""

import functools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError, suggest
from meanfield.tables.dates import EXCEL_SERIALS, parse_dates
from meanfield.tables.header import COUNTRY_CODES, COUNTRY_NAMES, REGION_NAMES, Header, simplify, split_header
from meanfield.tables.numbers import Cell, is_number, parse_numbers
from meanfield.tables.options import TableOptions, how_to_set
from meanfield.tables.rows import Row, read_rows
from meanfield.tables.timeline import TimeSeries

_SUMMARY_ROW = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)


def read_series(
    path: str | os.PathLike[str],
    options: TableOptions,
    *,
    usual_columns: Sequence[str] = (),
    likely_country: str | None = None,
    add_up_regions: bool = False,
    prefer_periods: bool = False,
    monthly: bool = False,
) -> TimeSeries:
    """`likely_country` serves where the file has several and the options name none.

    `add_up_regions` is for counts: a country without a national row is then the sum of its regions.
    """
    path = Path(path)
    header, rows = split_header(path, read_rows(path, options))
    chosen = _national_rows(path, header, _body(path, header, rows), options.country, likely_country, add_up_regions)
    delimiter, regions = chosen[0].delimiter, header.find(REGION_NAMES)
    if header.is_wide:
        assert header.row is not None
        title, time_name, columns = "", "date", header.dated_columns
        times = [Cell(header.titles[i], f"{path}, line {header.row.line}") for i in columns] * len(chosen)
    else:
        column, time = header.value_column(path, options.column, usual_columns), header.time_column(prefer_periods)
        title, time_name, columns = header.titles[column], "period" if time is None else header.names[time], [column]
        title += f" ({header.units[column]})" if header.units and header.units[column] else ""
        _check_position_is_period(path, chosen, time)
        chosen = _without_footer(chosen, time, column)
        times = [
            Cell(str(n) if time is None else row[time], f"{path}, line {row.line}") for n, row in enumerate(chosen)
        ]
    cells = [Cell(row[i], f"{path}, line {row.line}") for row in chosen for i in columns]
    values, has_signs = parse_numbers(cells, delimiter, options)
    index, unit = _parse_times(times, time_name, options, monthly)
    places = ["/".join(row[i] for i in regions) for row in chosen for _ in columns]
    table = pd.DataFrame({"time": index, "place": places, "value": values}).dropna()
    if table.empty:
        raise InputError(f"{path} has no values{f' under {title}' if title else ''}. Check the file and the country.")
    in_percent = has_signs or bool(re.search(r"%|percent|per cent|pct", title, re.IGNORECASE))
    series = _settle_duplicates(path, table, unit, options).groupby(level="time").sum()
    return TimeSeries(path, series, unit, title, in_percent, options, (min(index), max(index)))


def _body(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) > len(header.titles) and any(map(is_number, row.cells[len(header.titles) :])):
            raise InputError(
                f"{path}, line {row.line}: there are more cells than headers. If its numbers have decimal commas, "
                "save the file with semicolons between the cells."
            )
        is_summary = _SUMMARY_ROW.fullmatch(next(filter(None, row.cells)))
        if row.cells != header.titles and not is_summary:  # files joined end to end repeat the header
            yield row


def _national_rows(
    path: Path, header: Header, rows: Iterable[Row], country: str | None, likely: str | None, add_up_regions: bool
) -> list[Row]:
    labels, regions = header.find(COUNTRY_NAMES)[:1] + header.find(COUNTRY_CODES), header.find(REGION_NAMES)
    wanted, countries = simplify(country or likely or ""), dict[str, str]()  # as simplified, and as first written
    simplified, names, found = functools.cache(simplify), [""], not labels
    matching, of_first_country = list[Row](), list[Row]()
    for row in rows:
        if any(row[i] for i in labels):  # merged cells leave the country blank after its first row
            names = [simplified(row[i]) for i in labels]
            if len(row.cells) > 1:
                countries.setdefault(names[0], row[labels[0]])
        is_wanted = not labels or (bool(wanted) and wanted in names)
        found |= is_wanted
        if add_up_regions or not any(row[i] for i in regions):
            if is_wanted:
                matching.append(row)
            elif len(countries) <= 1:
                of_first_country.append(row)
    if not found:
        known = sorted(countries.values())
        if country:
            raise InputError(f"{path} has no country '{country}'. {suggest(country, known)}")
        if len(known) > 1:
            raise InputError(f"{path} has several countries, such as {', '.join(known[:5])}. {how_to_set('country')}")
        matching = of_first_country
    if not matching:
        raise InputError(f"{path} has regions of that country but no national rows. Keep the rows with no region.")
    return [row for row in matching if not any(row[i] for i in regions)] or matching


def _check_position_is_period(path: Path, rows: list[Row], time: int | None) -> None:
    """Without a column of time, an empty row may be a missing value or only spacing."""
    steps = set(np.diff([row.line for row in rows]).tolist())
    if time is None and len(steps) > 1:
        raise InputError(f"{path} has empty rows among its values, and no periods or dates. Add a column `period`.")


def _without_footer(rows: list[Row], time: int | None, column: int) -> list[Row]:
    def is_footer(row: Row) -> bool:
        is_note = len([cell for cell in row.cells if cell]) == 1 and not any(map(is_number, row.cells))
        return is_note and not (time is not None and row[column])

    while len(rows) > 1 and is_footer(rows[-1]):
        rows = rows[:-1]
    return rows


def _parse_times(cells: list[Cell], name: str, options: TableOptions, monthly: bool) -> tuple[list[int], str]:
    """Whole numbers in the unit: "date" and "month" count days since year 1; the others count from period 0."""
    counts = [re.fullmatch(r"(\d{1,5})([.,]0+)?", cell.text) for cell in cells]
    if counts[0] and int(counts[0][1]) < EXCEL_SERIALS.start and name not in ("date", "dates", "month"):
        for count, (text, where) in zip(counts, cells, strict=True):
            if not count:
                raise InputError(f"{where}: '{text}' is not a period. Periods are whole numbers from 0.")
        return [int(count[1]) for count in counts if count], name if name in ("day", "week") else "period"
    dates, months = parse_dates(cells, options, monthly or name == "month")
    distinct = sorted(set(dates))
    if name == "month" or (len(distinct) > 1 and np.diff([date.toordinal() for date in distinct]).min() >= 28):
        months = months or len({(date.year, date.month) for date in distinct}) == len(distinct)
        months = months and (name == "month" or all(date.day == 1 or date.day >= 28 for date in distinct))
    return [(date.replace(day=1) if months else date).toordinal() for date in dates], "month" if months else "date"


def _settle_duplicates(path: Path, table: pd.DataFrame, unit: str, options: TableOptions) -> pd.Series:
    values = table.groupby(["time", "place"])["value"]
    disputed = values.nunique() > 1
    if disputed.any() and not options.duplicates:
        key = disputed.idxmax()
        found = " and ".join(f"{value:g}" for value in values.get_group(key).unique()[:2])
        raise InputError(
            f"{path} has two values for {TimeSeries.label(key[0], unit)}: {found}. {how_to_set('duplicates')}"
        )
    return values.agg(options.duplicates or "first")
