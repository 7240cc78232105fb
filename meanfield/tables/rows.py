"""A file's rows as lists of trimmed text, from delimited text or a workbook."""

import csv
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meanfield.support import limits
from meanfield.support.errors import InputError, require_choice
from meanfield.tables.options import TableOptions, how_to_set
from meanfield.tables.text import detect_encoding, reading

_INVISIBLE = " \t\xa0\u202f\u200b\ufeff\x1a"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(slots=True)
class Row:
    line: int
    cells: list[str]
    delimiter: str

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(path: Path, options: TableOptions) -> Iterator[Row]:
    """Without empty rows and comments."""
    with reading(path, limits.TABLE_BYTES):
        with path.open("rb") as file:
            signature = file.read(4)
        if signature == _OLD_EXCEL:
            raise InputError(f"{path} is in Excel's old .xls format. Save it as .xlsx or CSV.")
        for row in _workbook_rows(path, options) if signature == b"PK\x03\x04" else _text_rows(path, options):
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            if row.cells and not re.match(r"#(?!N/A|DIV|REF|VALUE|NUM|NAME|#)", row.cells[0]):
                yield row


def _text_rows(path: Path, options: TableOptions) -> Iterator[Row]:
    encoding = options.encoding or detect_encoding(path)
    with path.open(encoding=encoding, errors="replace" if encoding == "cp1252" else "strict") as file:
        head = [line.lstrip("\ufeff") for line in itertools.islice(file, 200)]
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        delimiter = declared[1] if declared else _delimiter(head)
        reader = csv.reader(itertools.chain(head, file), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            for cells in reader:
                yield Row(reader.line_num, [cell.strip(_INVISIBLE + "\n") for cell in cells], delimiter)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None


def _delimiter(lines: list[str]) -> str:
    """Commas come last, because they may be decimal marks among other delimiters."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in lines if line.strip() and not line.startswith("#")]
    numeric = [line for line in bare if re.search(r"\d", line)] or bare
    for delimiter in "\t;|":
        if sum(delimiter in line for line in numeric) > len(numeric) / 2:
            return delimiter
    # One header over rows like 0,25 is one column with decimal commas.
    header = next((line for line in reversed(bare) if not re.fullmatch(r"[-\d,% ]+", line)), ",")
    values = bare[bare.index(header) + 1 :] if header in bare else []
    if "," not in header and values and all(line.count(",") <= 1 for line in values):
        return ";"
    return ","


def _workbook_rows(path: Path, options: TableOptions) -> Iterator[Row]:
    import openpyxl

    with reading(path, limits.WORKBOOK_BYTES), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it does not keep
        try:
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, ValueError, OSError):
            raise InputError(f"{path} is an archive, not a workbook. Unpack it, or save it as .xlsx or CSV.") from None
        sheets = {}
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size
            if options.sheet or any(
                re.match(r"-?\d", _as_text(cell)) for row in sheet.iter_rows(max_row=200) for cell in row
            ):
                sheets[sheet.title] = sheet
        if options.sheet:
            require_choice("sheet", options.sheet, sheets)
        elif len(sheets) > 1:
            raise InputError(f"{path} has data in the sheets {', '.join(sheets)}. {how_to_set('sheet')}")
        chosen = sheets[options.sheet or next(iter(sheets))].iter_rows() if sheets else ()
        rows = [Row(line, [_as_text(cell) for cell in row], "") for line, row in enumerate(chosen, 1)]
    yield from rows


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.15g}%"
    return "" if value is None else str(value).strip(_INVISIBLE + "\n")
