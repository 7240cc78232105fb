"""Tables without a time axis: a matrix, the people at each age, and a census."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.display import plural
from meanfield.support.errors import InputError
from meanfield.tables.cells.frames import Frame, opened
from meanfield.tables.cells.numbers import is_number, parse_numbers
from meanfield.tables.cells.rows import Row, read_rows
from meanfield.tables.options import TableOptions

_TOTAL = re.compile(r"(grand )?(total|sum|all)( ages)?:?", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    values: Array  # square
    rows: list[str] | None = None  # the labels, where it has them
    columns: list[str] | None = None


class Grid:
    """A file's or a DataFrame's cells as text, without any lines of title."""

    def __init__(self, source: str | Frame, options: TableOptions) -> None:
        table = opened(source, "values")
        self._options = options
        self.name = table.name if isinstance(table, Frame) else table
        self.rows: list[Row] = []
        size = 0
        rows = table.rows() if isinstance(table, Frame) else read_rows(table, options)
        for row in rows:
            self.rows.append(row)
            size += len(row.cells)
            if size > limits.WORKBOOK_CELLS:
                raise InputError(f"{self.name} has over {limits.WORKBOOK_CELLS:,} cells. Keep only the table needed.")
        if not self.rows:
            raise InputError(f"There is nothing in {self.name}. Check that it is the right file.")
        is_title = [len(row.cells) == 1 and not is_number(row[0]) for row in self.rows]
        if not all(is_title):
            del self.rows[: is_title.index(False)]

    def numbers(self, cells: list[tuple[Row, int]], are_counts: bool) -> Array:
        """Those in these rows and columns. None may be missing or negative."""
        texts = pd.Series([row[column] for row, column in cells], [row.line for row, _ in cells], dtype=object)
        values, _ = parse_numbers(Path(self.name), texts, self.rows[0].delimiter, self._options, are_counts)
        wrong = np.flatnonzero(~(values >= 0))
        if len(wrong):
            row, column = cells[wrong[0]]
            raise InputError(
                f"{self.name}, line {row.line}: column {column + 1} has '{row[column]}'. "
                "Write a number there, at least 0."
            )
        return values

    def matrix(self) -> Matrix:
        """Square, with labels above it, to its left, both or neither. Labels may be numbers."""
        first, *others = self.rows
        width = max(len(row.cells) for row in self.rows)
        is_header = len(first.cells) < width or (not is_number(first[0]) and _are_labels(first.cells[1:]))
        if len(self.rows) == width and not is_header:
            has_header = has_labels = False
        elif len(self.rows) == width:
            has_header = has_labels = True
        elif abs(len(self.rows) - width) == 1:
            has_header = len(self.rows) > width
            has_labels = not has_header
        else:
            raise self._not_square(width)
        body = others if has_header else self.rows
        size = len(body)
        labels = [row[0] for row in body] if has_labels else None
        header = first.cells[-size:] if has_header else None
        if not size or (header and len(header) < size) or not (_are_labels(labels) and _are_labels(header)):
            raise self._not_square(width)
        places = [(row, column) for row in body for column in range(width - size, width)]
        return Matrix(self.numbers(places, are_counts=False).reshape(size, size), labels, header)

    def _not_square(self, width: int) -> InputError:
        return InputError(
            f"{self.name} has {plural(len(self.rows), 'row')} of {width} cells, which is no square matrix with or "
            "without labels. Keep one row and one column for each level, and nothing else."
        )

    def by_label(self) -> dict[str, float]:
        """From two columns, a label and a number of people, with a header or without. A total is left out."""
        first = self.rows[0]
        has_header = not first[0] or not is_number(first[1])
        body = self.rows[1:] if has_header else self.rows
        body = [row for row in body if not _TOTAL.fullmatch(row[0])]
        if not body or any(len(row.cells) > 2 for row in body):
            raise InputError(f"{self.name} needs two columns: an age, and its people. Remove any others.")
        labels = [row[0] for row in body]
        if len(set(labels)) < len(labels):
            raise InputError(f"{self.name} has some age twice. Keep one row for each, of one place and year.")
        return dict(zip(labels, self.numbers([(row, 1) for row in body], are_counts=True).tolist(), strict=True))

    def records(self, counted: list[str]) -> list[dict[str, str | float]]:
        """A dictionary for each row under the header, with numbers in the `counted` columns. Totals are left out."""
        header, *rows = self.rows
        for row in rows:
            if len(row.cells) > len(header.cells):
                raise InputError(f"{self.name}, line {row.line} has more cells than the header. Check its commas.")
        body = [row for row in rows if not any(map(_TOTAL.fullmatch, row.cells))]
        if not body:
            raise InputError(f"{self.name} has no rows under its header. Check that it is the right file.")
        records: list[dict[str, str | float]] = [
            {title: row[column] for column, title in enumerate(header.cells) if not is_total(title)} for row in body
        ]
        places = [(row, header.cells.index(title)) for row in body for title in counted]
        counts = self.numbers(places, are_counts=True).reshape(len(body), len(counted))
        for record, own in zip(records, counts, strict=True):
            record.update(zip(counted, own.tolist(), strict=True))
        return records


def is_total(title: str) -> bool:
    return bool(_TOTAL.fullmatch(title))


def _are_labels(cells: list[str] | None) -> bool:
    """Numbers are labels only if they are whole and rise in equal steps."""
    if cells is None or not all(map(is_number, cells)):
        return cells is None or len(set(cells)) == len(cells)
    if not all(cell.isdecimal() for cell in cells):
        return False
    steps = set(np.diff([int(cell) for cell in cells]).tolist())
    return len(steps) == 1 and min(steps) > 0
