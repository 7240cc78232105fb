"""From a table, long or wide, to one place's series."""

import contextlib
import dataclasses
import datetime
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.support.errors import InputError
from meanfield.tables.cells.frames import Frame, Source, opened
from meanfield.tables.cells.numbers import MISSING, is_number, parse_numbers
from meanfield.tables.cells.rows import Row, read_rows
from meanfield.tables.layout.header import Header
from meanfield.tables.layout.header_row import LOOKAHEAD, split_header
from meanfield.tables.layout.places import Place, PlaceFinder, is_named_elsewhere
from meanfield.tables.layout.repeats import Repeats
from meanfield.tables.layout.times import TimeReader
from meanfield.tables.options import TableOptions, UnmatchedOption, refuse_stated
from meanfield.tables.spans import with_span
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.words import says, topic_of

_SUMMARY_ROW = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_SAYS_WHAT = ("indicator", "indicatorname", "variable", "measure", "series", "type")
_BATCH_CELLS = 400_000


def read_series(
    path: Source | Frame,
    options: TableOptions,
    *,
    usual_columns: Sequence[str] = (),
    likely_country: str | None = None,
    add_up_regions: bool = False,
    prefer_periods: bool = False,
    monthly: bool = False,
    near: datetime.date | None = None,
) -> TimeSeries:
    """Levels, such as a policy's. `likely_country` serves where the file has several and the options name none.

    With `add_up_regions`, a country without a national row is the sum of its regions. `near` is the scenario's start.
    """
    table = Table(opened(path, "values"), options, likely_country, add_up_regions, near)
    return table.levels(usual_columns, prefer_periods, monthly)


class Measure(NamedTuple):
    """One of a place's series: a column, or the rows with a label."""

    title: str
    column: int | None  # None in a wide table
    label: tuple[int, str] | None = None  # its column and its text


class Table:
    """One place's rows of a file, as text. Several series can be taken from it."""

    def __init__(
        self, source: Path | Frame, options: TableOptions, likely: str | None, add_up: bool, near: datetime.date | None
    ) -> None:
        self.source, self.options, self.near, self.add_up = source, options, near, add_up
        self.path = source.name if isinstance(source, Frame) else source
        self.is_series = isinstance(source, Frame) and source.is_series
        if not add_up:
            refuse_stated(options, f"{self.path} is not read as counts", "regions")
        try:
            self.place = self._read(likely)
        except UnmatchedOption as unmatched:
            if unmatched.option != "country" or not is_named_elsewhere(options.country or "", self.path, likely):
                raise
            self.options = dataclasses.replace(options, country=None)
            self.place = self._read(likely)

    @contextlib.contextmanager
    def _rows(self) -> Iterator[tuple[Header, Iterator[Row]]]:
        if isinstance(self.source, Frame):
            refuse_stated(self.options, f"There is no file behind {self.path}", "sheet", "encoding")
            rows = self.source.rows()
            titles, *sample = itertools.islice(rows, LOOKAHEAD)
            if not sample:
                raise InputError(f"There are no values in {self.path}. Check how it was selected.")
            yield Header(titles, sample), itertools.chain(sample, rows)
        else:
            with contextlib.closing(read_rows(self.source, self.options)) as rows:
                yield split_header(self.source, rows)

    def _read(self, likely: str | None) -> Place:
        with self._rows() as (header, rows):
            self.header, options = header, self.options
            # Where series are rows, as in Apple's file, the name of one serves as `column` too.
            as_row = (
                options.column and not options.row and (header.is_wide or header.find_title(options.column) is None)
            )
            if as_row:
                self.options = dataclasses.replace(options, column=None, row=options.column)
            finder = PlaceFinder(self.path, header, self.options, likely, self.add_up)
            try:
                return finder.choose(_batches(self.path, header, rows))
            except UnmatchedOption as unmatched:
                if as_row and unmatched.option == "row":
                    if not header.is_wide:
                        header.column(self.path, "column", str(options.column))
                    raise UnmatchedOption("column", str(unmatched)) from None
                raise

    def only_measure(self, usual: Sequence[str]) -> Measure:
        """The column asked for, or with a usual name, or the only one."""
        header, rows = self.header, self.place.rows
        labels = [rows[i].iloc[0] for i in header.find(_SAYS_WHAT) if rows[i].nunique() == 1]
        if header.is_wide:
            refuse_stated(self.options, f"{self.path} has its dates along the header", "column", "date_column")
            return Measure(" ".join(labels) or self.options.row or "", None)
        column = header.value_column(self.path, self.options, usual)
        unit = f" ({header.units[column]})" if header.units and header.units[column] else ""
        telling = [
            text for text in (*labels, self.options.row or "") if says(text, "new", "cumulative", "total", "active")
        ]
        return Measure(" ".join([*telling[:1], header.titles[column]]) + unit, column)

    def measures_of_counts(self) -> list[Measure]:
        """All whose titles say what they count, and that have any value."""
        header, rows = self.header, self.place.rows
        columns = [] if header.is_wide else [i for i in header.numeric_columns if header.is_count(i)]
        for i in [] if len(columns) > 1 else header.text_columns:
            if labels := list(filter(topic_of, rows[i].unique())) if rows[i].nunique() <= LOOKAHEAD else []:
                column = self.only_measure([*map(header.title, columns), "value", "count"]).column
                beside = f" {header.titles[column]}" if column is not None and column in columns else ""
                return [
                    Measure(text + beside, column, (i, text)) for text in labels if not says(text, "derived", "percent")
                ]
        filled = [i for i in columns if not rows[i].str.lower().isin(MISSING).all()]
        return [Measure(header.titles[i], i) for i in filled]

    def levels(self, usual: Sequence[str], prefer_periods: bool = False, monthly: bool = False) -> TimeSeries:
        reason = f"{self.path} is not read as counts"
        refuse_stated(self.options, reason, "counts", "first_total")
        for option, value in (("gaps", "missing"), ("span", "since-last")):
            if getattr(self.options, option) == value:
                raise UnmatchedOption(option, f"{reason}, so the option {option} cannot be {value}. Drop it.")
        series = with_span(self.series(self.only_measure(usual), prefer_periods, monthly), None)
        return series if series.is_dated or series.options.numbering else series.settle(numbering="from-0")

    def series(self, measure: Measure, prefer_periods: bool = False, monthly: bool = False) -> TimeSeries:
        """As it stands: what its values mean, and what time they cover, may still be open."""
        path, header, rows, options = self.path, self.header, self.place.rows, self.options
        if measure.label:
            rows = rows[rows[measure.label[0]] == measure.label[1]]
        reader = TimeReader(path, header, options, self.near, monthly)
        if measure.column is None:
            columns, times = header.dated_columns, reader.along_header()
            numbers = np.tile(times.numbers, len(rows))
        else:
            columns, times = [measure.column], reader.down_rows(rows, prefer_periods)
            numbers = times.numbers
        cells = pd.Series(rows[columns].to_numpy().ravel(), rows.index.repeat(len(columns)))
        values, has_signs = parse_numbers(path, cells, header.sample[0].delimiter, options, self.add_up)
        table = pd.DataFrame({"time": numbers, "row": np.arange(len(rows)).repeat(len(columns)), "value": values})
        title = measure.title
        if table["value"].isna().all():
            raise InputError(
                f"{path} has no values{f' under {title}' if title else ''}. Check the file and the country."
            )
        by_part = Repeats(path, header, rows, options, self.add_up).by_part(
            table.dropna(), self.place.parts, times.unit
        )
        series = TimeSeries(
            path,
            by_part.sum(axis=1),
            times.unit,
            title,
            has_signs or says(title.replace("%", " pct ").replace("per cent", "pct"), "percent"),
            options,
            (int(numbers.min()), int(numbers.max())),
            (self.place.name + ", the sum of its regions" * bool(self.place.parts)).lstrip(", "),
            times.title,
            stated=options,
            blanks=np.setdiff1d(numbers, by_part.index),
            parts=by_part if self.place.parts else None,
        )
        row = ",".join(filter(None, [options.row, measure.label[1] if measure.label else None]))
        column = header.title(measure.column) if measure.column is not None else None
        found = {"country": self.place.name or None, "regions": "sum" if self.place.parts else None}
        series = series.settle(**found, column=column, **times.found)
        is_new_label = measure.label and self.place.rows[measure.label[0]].nunique() > 1
        return (
            dataclasses.replace(series, options=dataclasses.replace(series.options, row=row))
            if is_new_label
            else series
        )


def _batches(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[pd.DataFrame]:
    """The body as tables of text, with columns by position and rows by line."""
    body, width = _body(path, header, rows), len(header.titles)
    while batch := list(itertools.islice(body, 1 + _BATCH_CELLS // width)):
        cells = [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in batch]
        yield pd.DataFrame(cells, [row.line for row in batch], dtype=object)


def _body(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    """Without totals over time, the repeated header of files joined end to end, and notes at the foot."""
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
        elif cells != header.titles and not _sums_up_times(header, row):
            if notes:
                yield from (note for note in notes if note.cells != header.titles)
                notes.clear()
            yield row


def _sums_up_times(header: Header, row: Row) -> bool:
    """A total of regions has a time like any other row."""
    if not (summary := _SUMMARY_ROW.fullmatch(row.cells[0] or next(filter(None, row.cells)))):
        return False
    has_time = header.is_wide or any(re.search(r"\d", row[i]) for i in header.of_time)
    is_of_regions = 0 not in header.countries and summary[2].lower() in ("total", "sum")
    return not (has_time and is_of_regions and len(header.sample) > 2)
