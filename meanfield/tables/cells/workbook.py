"""The cells of an xlsx workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from meanfield.support import limits
from meanfield.support.errors import InputError, require_choice
from meanfield.tables.options import TableOptions, how_to_set

# Cells and rows that hold only a style. Those with an address can go without moving the others.
_EMPTY_CELL = re.compile(rb'<c (?=[^>]*\br=")[^>]*(?:/>|(?<!/)></c>)')
_EMPTY_ROW = re.compile(rb'<row (?=[^>]*\br=")[^>]*(?:/>|(?<!/)></row>)')
_SAMPLE_ROWS = 200  # in which a sheet with data must have a number


def read_workbook(path: Path, options: TableOptions) -> list[tuple[int, list[str]]]:
    """The chosen sheet's rows that are not empty, with their numbers."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it does not keep
            workbook = openpyxl.load_workbook(_without_empty_cells(path), read_only=True, data_only=True)
            sheet = _choose_sheet(path, workbook, options.sheet)
            return _rows(path, sheet) if sheet else []
    except (InputError, PermissionError):
        raise
    except (zipfile.BadZipFile, KeyError):
        raise InputError(f"{path} is an archive, not a workbook. Unpack it, or save it as .xlsx or CSV.") from None
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again as .xlsx or CSV.") from None


def _without_empty_cells(path: Path) -> io.BytesIO:
    """Spreadsheets keep every cell that was ever formatted, and openpyxl would build an object for each."""
    lean = io.BytesIO()
    size = 0
    too_large = InputError(f"{path} is too large once unpacked. Save the sheet that you need as CSV.")
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(lean, "w") as target:
        if sum(part.file_size for part in source.infolist()) > limits.UNPACKED_BYTES:
            raise too_large
        for name in source.namelist():
            content = source.read(name)
            if name.startswith("xl/worksheets/"):
                content = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", content))
                size += len(content)
                if size > limits.WORKBOOK_BYTES:
                    raise too_large
            elif name == "xl/styles.xml":  # Excel takes a fill with nothing in it, and openpyxl does not
                content = re.sub(rb"<fill\s*/>|<fill>\s*</fill>", b"<fill><patternFill/></fill>", content)
            target.writestr(name, content)
    return lean


def _choose_sheet(path: Path, workbook: Any, asked: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs write a wrong size
    if asked:
        require_choice("sheet", asked, sheets)
        return sheets[asked]
    with_data = [title for title, sheet in sheets.items() if _has_data(path, sheet)]
    if len(with_data) > 1:
        raise InputError(f"{path} has data in the sheets {', '.join(with_data)}. {how_to_set('sheet')}")
    return sheets[with_data[0]] if with_data else None


def _has_data(path: Path, sheet: Any) -> bool:
    return any(re.match(r"-?\d", cell) for _, cells in _rows(path, sheet, _SAMPLE_ROWS) for cell in cells)


def _rows(path: Path, sheet: Any, most: int | None = None) -> list[tuple[int, list[str]]]:
    rows = []
    count = 0
    for line, cells in enumerate(sheet.iter_rows(max_row=most), 1):
        count += len(cells)
        if count > limits.WORKBOOK_CELLS:
            raise InputError(
                f"{path} spans over {limits.WORKBOOK_CELLS:,} cells. "
                "Delete the columns far to the right, or save it as CSV."
            )
        if cells:
            rows.append((line, ["" if cell.value is None else _as_text(cell) for cell in cells]))
    return rows


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.15g}%"
    return str(value).strip()
