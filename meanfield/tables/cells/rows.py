"""A file's rows as lists of trimmed text, from delimited text or a workbook."""

import csv
import itertools
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from meanfield.support import limits
from meanfield.support.errors import InputError
from meanfield.tables.cells.numbers import is_number
from meanfield.tables.cells.text import detect_encoding, reading
from meanfield.tables.cells.workbook import read_workbook
from meanfield.tables.options import TableOptions, UnmatchedOption

_INVISIBLE = " \t\xa0\u202f\u200b\ufeff\x1a\n"
_COMMENT = re.compile(r"#(?!N/A|DIV|REF|VALUE|NUM|NAME|#)")  # and not a spreadsheet's error
_ARCHIVE = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAMPLE_LINES = 200  # by which the delimiter is judged


@dataclass(slots=True)
class Row:
    line: int
    cells: list[str]
    delimiter: str

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(path: Path, options: TableOptions) -> Generator[Row, None, None]:
    """Without empty rows and comments."""
    with reading(path, limits.TABLE_BYTES):
        with path.open("rb") as file:
            signature = file.read(4)
        if signature == _OLD_EXCEL:
            raise InputError(f"{path} is in Excel's old .xls format. Save it as .xlsx or CSV.")
        if signature != _ARCHIVE and options.sheet:
            raise UnmatchedOption("sheet", f"{path} is not a workbook, so it has no sheet '{options.sheet}'. Drop it.")
        rows = _workbook_rows(path, options) if signature == _ARCHIVE else _text_rows(path, options)
        for row in rows:
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            if row.cells and not _COMMENT.match(row.cells[0]):
                yield row


def _workbook_rows(path: Path, options: TableOptions) -> Iterator[Row]:
    with reading(path, limits.WORKBOOK_BYTES):
        rows = read_workbook(path, options)
    return (Row(line, [cell.strip(_INVISIBLE) for cell in cells], "") for line, cells in rows)


def _text_rows(path: Path, options: TableOptions) -> Iterator[Row]:
    encoding = options.encoding or detect_encoding(path)
    with path.open(encoding=encoding, errors="replace" if encoding == "cp1252" else "strict") as file:
        head = [line.lstrip("\ufeff") for line in itertools.islice(file, _SAMPLE_LINES)]
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
        if declared:
            delimiter = declared[1]
            head[0] = "\n"  # so that lines keep their numbers
        else:
            delimiter = _delimiter(path, head)
        reader = csv.reader(itertools.chain(head, file), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            for cells in reader:
                yield Row(reader.line_num, [cell.strip(_INVISIBLE) for cell in cells], delimiter)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None


def _delimiter(path: Path, lines: list[str]) -> str:
    """Commas come last, because they may be decimal marks among other delimiters."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in filled]
    numeric = [line for line in unquoted if re.search(r"\d", line)] or unquoted
    for delimiter in "\t;|":
        if sum(delimiter in line for line in numeric) > len(numeric) / 2:
            return delimiter
    if _has_spaces_between_cells(path, unquoted):
        return " "
    return ";" if _is_one_column(unquoted) else ","


def _is_one_column(lines: list[str]) -> bool:
    """One header over rows like 0,25 is one column with decimal commas."""
    worded = [line for line in lines if not re.fullmatch(r"[-\d,% ]+", line)]
    if not worded or "," in worded[-1]:
        return False
    values = lines[lines.index(worded[-1]) + 1 :]
    return bool(values) and all(line.count(",") <= 1 for line in values)


def _has_spaces_between_cells(path: Path, lines: list[str]) -> bool:
    """Spaces also group digits, and stand inside dates and names."""
    rows = [line.split() for line in lines]
    has_number = [any(map(is_number, cells)) for cells in rows]
    if not any(has_number):
        return False
    first = has_number.index(True)
    header = rows[first - 1] if first else []
    body = list(itertools.compress(rows, has_number))
    width = len(body[0])
    if width < 2 or any(len(cells) != width for cells in body) or "," in "".join(header):
        return False
    if any(cell.endswith(",") or ("," in cell and not is_number(cell)) for cells in body for cell in cells):
        return False
    if not all(is_number(" ".join(cells)) for cells in body):
        return True
    if len(header) == 1:
        return False
    if header and header[0] in ("period", "day", "week", "t"):
        return True
    raise InputError(
        f"In {path}, '{' '.join(body[0])}' could be one number or two. "
        "Put commas between cells, or no spaces in numbers."
    )
