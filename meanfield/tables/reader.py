"""From a table, long or wide, to one place's series."""

import contextlib
import dataclasses
import datetime
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.header import Header, split_header
from meanfield.tables.numbers import is_number, parse_numbers
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set
from meanfield.tables.places import Place, PlaceFinder, is_named_elsewhere
from meanfield.tables.rows import Row, read_rows
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.times import parse_times, times_of_rows

_SUMMARY_ROW = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_BATCH_CELLS = 400_000


def read_series(
    path: str | os.PathLike[str],
    options: TableOptions,
    *,
    usual_columns: Sequence[str] = (),
    likely_country: str | None = None,
    add_up_regions: bool = False,
    prefer_periods: bool = False,
    monthly: bool = False,
    near: datetime.date | None = None,
) -> TimeSeries:
    """`likely_country` serves where the file has several and the options name none.

    `add_up_regions` is for counts: a country without a national row is then the sum of its regions. `near` is a date
    around which the file's lie, for those written without a year.
    """
    table = Table(Path(path), options, likely_country, add_up_regions, near)
    return table.series(table.value_column(usual_columns), prefer_periods, monthly)


class Table:
    """One place's rows of a file, as text. Several series can be taken from it."""

    def __init__(
        self, path: Path, options: TableOptions, likely: str | None, add_up: bool, near: datetime.date | None
    ) -> None:
        self.path, self.options, self.near = path, options, near
        try:
            self.place = self._read(likely, add_up)
        except UnmatchedOption as unmatched:
            if unmatched.option != "country" or not is_named_elsewhere(options.country or "", path, likely):
                raise
            self.options = dataclasses.replace(options, country=None)
            self.place = self._read(likely, add_up)

    def _read(self, likely: str | None, add_up: bool) -> Place:
        with contextlib.closing(read_rows(self.path, self.options)) as all_rows:
            self.header, rows = split_header(self.path, all_rows)
            options, header = self.options, self.header
            # Where series are rows, as in Apple's file, the name of one serves as `column` too.
            as_row = (
                options.column and not options.row and (header.is_wide or header.find_title(options.column) is None)
            )
            if as_row:
                self.options = dataclasses.replace(options, column=None, row=options.column)
            finder = PlaceFinder(self.path, header, self.options, likely, add_up)
            self.labels = finder.labels
            try:
                return finder.choose(_batches(self.path, header, rows))
            except UnmatchedOption as unmatched:
                if as_row and unmatched.option == "row":
                    if not header.is_wide:
                        header.column(self.path, "column", str(options.column))
                    raise UnmatchedOption("column", str(unmatched)) from None
                raise

    def value_column(self, usual: Sequence[str]) -> int | None:
        """None in a wide table."""
        return None if self.header.is_wide else self.header.value_column(self.path, self.options, usual)

    def series(self, column: int | None, prefer_periods: bool = False, monthly: bool = False) -> TimeSeries:
        path, header, rows, options = self.path, self.header, self.place.rows, self.options
        if column is None:
            assert header.row is not None
            columns, own = header.dated_columns, [i for i in self.labels if rows[i].nunique() == 1]
            texts = pd.Series([header.titles[i] for i in columns], [header.row.line] * len(columns))
            times, unit = parse_times(path, texts, "date", options, monthly, self.near)
            times, title, time_name = np.tile(times, len(rows)), self._title_of_row(own), ""
        else:
            columns, title = [column], header.titles[column]
            title += f" ({header.units[column]})" if header.units and header.units[column] else ""
            texts, time_name = times_of_rows(path, header, rows, options, prefer_periods)
            times, unit = parse_times(path, texts, time_name, options, monthly, self.near)
        cells = pd.Series(rows[columns].to_numpy().ravel(), rows.index.repeat(len(columns)))
        values, has_signs = parse_numbers(path, cells, header.sample[0].delimiter, options)
        positions = np.arange(len(rows)).repeat(len(columns))
        table = pd.DataFrame({"time": times, "row": positions, "value": values}).dropna()
        if table.empty:
            raise InputError(
                f"{path} has no values{f' under {title}' if title else ''}. Check the file and the country."
            )
        in_percent = has_signs or bool(re.search(r"%|percent|per cent|pct", title, re.IGNORECASE))
        summed, listed = self._one_value_a_time(table, unit), (int(times.min()), int(times.max()))
        place = self.place.name + ", the sum of its regions" * bool(self.place.parts)
        return TimeSeries(path, summed, unit, title, in_percent, options, listed, place.lstrip(", "), time_name)

    def _title_of_row(self, constant_labels: list[int]) -> str:
        """In a wide table, what a row holds is said by a label, if at all."""
        says_what = self.header.find(("indicator", "indicatorname", "variable", "measure", "series", "type"))
        return self.options.row or " ".join(self.place.rows[i].iloc[0] for i in says_what if i in constant_labels)

    def _one_value_a_time(self, table: pd.DataFrame, unit: str) -> pd.Series:
        def codes(columns: list[int]) -> Array:
            found = self.place.rows.groupby(columns, sort=False).ngroup().to_numpy() if columns else None
            return np.zeros(len(table), int) if found is None else found[table["row"]]

        table = table.assign(part=codes(self.place.parts))
        values = table.groupby(["time", "part"])["value"]
        disputed = values.max() != values.min()
        if disputed.any():
            time, part = disputed.idxmax()
            self._explain_dispute(
                table[(table["time"] == time) & (table["part"] == part)], TimeSeries.label(time, unit)
            )
        return values.agg(self.options.duplicates or "first").groupby(level="time").sum()

    def _explain_dispute(self, rivals: pd.DataFrame, when: str) -> None:
        """Two values for one time are two series if a label tells them apart, and otherwise duplicates."""
        rows = self.place.rows.iloc[rivals["row"]]
        for i in self.labels:
            if len(names := [name for name in rows[i].unique() if name]) > 1:
                several = f"{self.path} has several series, by {self.header.title(i)}: {', '.join(names[:8])}."
                if not self.options.duplicates:
                    raise InputError(f"{several} Choose one. {how_to_set('row')}")
                warn(f"{several} The option duplicates mixes them, so you may want just one. {how_to_set('row')}")
                return
        if not self.options.duplicates:
            found = " and ".join(f"{value:g}" for value in rivals["value"].unique()[:2])
            raise InputError(f"{self.path} has two values for {when}: {found}. {how_to_set('duplicates')}")


def _batches(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[pd.DataFrame]:
    """The body as tables of text, with columns by position and rows by line."""
    body, width = _body(path, header, rows), len(header.titles)
    while batch := list(itertools.islice(body, 1 + _BATCH_CELLS // width)):
        cells = [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in batch]
        yield pd.DataFrame(cells, [row.line for row in batch], dtype=object)


def _body(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    """Without totals, the repeated header of files joined end to end, and notes at the foot."""
    width, notes = len(header.titles), list[Row]()
    for row in rows:
        cells = row.cells
        if len(cells) > width and any(map(is_number, cells[width:])):
            raise InputError(
                f"{path}, line {row.line}: there are more cells than headers. If its numbers have decimal commas, "
                "save the file with semicolons between the cells."
            )
        if len(cells) == 1 and not is_number(cells[0]):
            notes.append(row)
        elif cells != header.titles and not _SUMMARY_ROW.fullmatch(cells[0] or next(filter(None, cells))):
            if notes:
                yield from (note for note in notes if note.cells != header.titles)
                notes.clear()
            yield row
