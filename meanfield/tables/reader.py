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
from meanfield.tables.layout.times import TimeReader, Times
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


class Label(NamedTuple):
    column: int
    text: str


class Measure(NamedTuple):
    """One of a place's series: a column, or the rows with a label."""

    title: str
    column: int | None  # None in a wide table
    label: Label | None = None


class Table:
    """One place's rows of a file, as text. Several series can be taken from it.

    `likely` is the scenario's name and `near` its start. `add_up` is for counts, whose regions make up their country.
    """

    def __init__(
        self, source: Path | Frame, options: TableOptions, likely: str | None, add_up: bool, near: datetime.date | None
    ) -> None:
        self.source = source
        self.options = options
        self.near = near
        self.add_up = add_up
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
            self.header = header
            options = self.options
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
                    if not header.is_wide:  # this raises, and suggests among the columns
                        header.column(self.path, "column", str(options.column))
                    raise UnmatchedOption("column", str(unmatched)) from None
                raise

    def only_measure(self, usual: Sequence[str]) -> Measure:
        """The column asked for, or with a usual name, or the only one."""
        header = self.header
        rows = self.place.rows
        labels = [rows[i].iloc[0] for i in header.find(_SAYS_WHAT) if rows[i].nunique() == 1]
        if header.is_wide:
            refuse_stated(self.options, f"{self.path} has its dates along the header", "column", "date_column")
            return Measure(" ".join(labels) or self.options.row or "", None)
        column = header.value_column(self.path, self.options, usual)
        title = header.titles[column]
        for label in (*labels, self.options.row or ""):
            if says(label, "new", "cumulative", "total", "active"):
                title = f"{label} {title}"
                break
        if header.units and header.units[column]:
            title += f" ({header.units[column]})"
        return Measure(title, column)

    def measures_of_counts(self) -> list[Measure]:
        """All whose titles say what they count, and that have any value."""
        header = self.header
        rows = self.place.rows
        columns = [] if header.is_wide else [i for i in header.numeric_columns if header.is_count(i)]
        if len(columns) <= 1:  # the series may be rows instead
            for i in header.text_columns:
                texts = rows[i].unique()
                if len(texts) <= LOOKAHEAD and any(map(topic_of, texts)):
                    return self._measures_by_label([Label(i, text) for text in texts if topic_of(text)], columns)
        filled = [i for i in columns if not rows[i].str.lower().isin(MISSING).all()]
        return [Measure(header.titles[i], i) for i in filled]

    def _measures_by_label(self, labels: list[Label], count_columns: list[int]) -> list[Measure]:
        column = self.only_measure([*map(self.header.title, count_columns), "value", "count"]).column
        beside = f" {self.header.titles[column]}" if column is not None and column in count_columns else ""
        plain = [label for label in labels if not says(label.text, "derived", "percent")]
        return [Measure(label.text + beside, column, label) for label in plain]

    def levels(self, usual: Sequence[str], prefer_periods: bool = False, monthly: bool = False) -> TimeSeries:
        reason = f"{self.path} is not read as counts"
        refuse_stated(self.options, reason, "counts", "first_total")
        for option, value in (("gaps", "missing"), ("span", "since-last")):
            if getattr(self.options, option) == value:
                raise UnmatchedOption(option, f"{reason}, so the option {option} cannot be {value}. Drop it.")
        series = with_span(self.series(self.only_measure(usual), prefer_periods, monthly), kind=None)
        return series if series.is_dated or series.options.numbering else series.settle(numbering="from-0")

    def series(self, measure: Measure, prefer_periods: bool = False, monthly: bool = False) -> TimeSeries:
        """As it stands: what its values mean, and what time they cover, may still be open."""
        rows = self.place.rows
        if measure.label:
            rows = rows[rows[measure.label.column] == measure.label.text]
        reader = TimeReader(self.path, self.header, self.options, self.near, monthly)
        if measure.column is None:
            columns = self.header.dated_columns
            times = reader.along_header()
            numbers = np.tile(times.numbers, len(rows))
        else:
            columns = [measure.column]
            times = reader.down_rows(rows, prefer_periods)
            numbers = times.numbers

        cells = pd.Series(rows[columns].to_numpy().ravel(), rows.index.repeat(len(columns)))
        values, has_signs = parse_numbers(self.path, cells, self.header.sample[0].delimiter, self.options, self.add_up)
        table = pd.DataFrame({"time": numbers, "row": np.arange(len(rows)).repeat(len(columns)), "value": values})
        if table["value"].isna().all():
            under = f" under {measure.title}" if measure.title else ""
            raise InputError(f"{self.path} has no values{under}. Check the file and the country.")
        repeats = Repeats(self.path, self.header, rows, self.options, self.add_up)
        by_part = repeats.by_part(table.dropna(), self.place.parts, times.unit)

        place = f"{self.place.name}, the sum of its regions" if self.place.parts else self.place.name
        series = TimeSeries(
            path=self.path,
            values=by_part.sum(axis=1),
            unit=times.unit,
            title=measure.title,
            in_percent=has_signs or _says_percent(measure.title),
            options=self.options,
            listed=(int(numbers.min()), int(numbers.max())),
            place=place.lstrip(", "),
            time_name=times.title,
            stated=self.options,
            blanks=np.setdiff1d(numbers, by_part.index),
            parts=by_part if self.place.parts else None,
        )
        return self._with_choices(series, measure, times)

    def _with_choices(self, series: TimeSeries, measure: Measure, times: Times) -> TimeSeries:
        """With the options that would choose the same rows, column and times."""
        series = series.settle(
            country=self.place.name or None,
            regions="sum" if self.place.parts else None,
            column=None if measure.column is None else self.header.title(measure.column),
            **times.found,
        )
        label = measure.label
        if label is None or self.place.rows[label.column].nunique() <= 1:
            return series
        row = f"{self.options.row},{label.text}" if self.options.row else label.text
        return dataclasses.replace(series, options=dataclasses.replace(series.options, row=row))


def _says_percent(title: str) -> bool:
    return says(title.replace("%", " pct ").replace("per cent", "pct"), "percent")


def _batches(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[pd.DataFrame]:
    """The body as tables of text, with columns by position and rows by line."""
    body = _body(path, header, rows)
    width = len(header.titles)
    while batch := list(itertools.islice(body, 1 + _BATCH_CELLS // width)):
        cells = [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in batch]
        yield pd.DataFrame(cells, [row.line for row in batch], dtype=object)


def _body(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    """Without totals over time, the repeated header of files joined end to end, and notes at the foot."""
    width = len(header.titles)
    notes: list[Row] = []  # held back, until a later row shows that they are not at the foot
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
    """Whether it is a total or a mean over time. A total of regions is not: it has a time like any other row."""
    first_text = row.cells[0] or next(filter(None, row.cells))
    summary = _SUMMARY_ROW.fullmatch(first_text)
    if not summary:
        return False
    has_time = header.is_wide or any(re.search(r"\d", row[i]) for i in header.of_time)
    is_of_regions = 0 not in header.countries and summary[2].lower() in ("total", "sum")
    return not (has_time and is_of_regions and len(header.sample) > 2)
