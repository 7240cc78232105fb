"""Finding a file's header, under any titles and above any row of units."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from meanfield.support.errors import InputError
from meanfield.tables.cells.dates import is_date, is_written_date, readings
from meanfield.tables.cells.numbers import MISSING, is_number
from meanfield.tables.cells.rows import Row
from meanfield.tables.layout.header import COUNTRY_NAMES, LEAST_DATES_ACROSS, Header, time_kind
from meanfield.tables.words import says_only, simplify

LOOKAHEAD = 200  # rows, by which the header and its columns are judged


def split_header(path: Path, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
    """The header, and the rows under it. Titles above it are dropped."""
    head = list(itertools.islice(rows, LOOKAHEAD))
    position, is_certain = _header_position(path, head)
    header = head[position] if position >= 0 else None
    sample = head[position + 1 :]
    if header and _has_row_names(header, sample):
        header.cells.insert(0, "")
    if header and not is_certain and len(header.cells) < len(sample[0].cells):  # it was a title
        header = None
    is_bare = header is None and sample[0].delimiter == ","
    if is_bare and all(re.fullmatch(r"0(,\d+)?", ",".join(row.cells)) for row in sample):
        sample = [Row(row.line, [",".join(row.cells)], ";") for row in sample]  # one column with decimal commas
    if position < 0:
        _refuse_header_of_zero(path, sample)
    has_units = header and len(sample) > 1 and not any(re.search(r"\d", cell) for cell in sample[0].cells)
    units = sample.pop(0) if has_units else None
    return Header(header, sample, units), itertools.chain(sample, rows)


def _header_position(path: Path, head: list[Row]) -> tuple[int, bool]:
    """−1 if there is none; and whether its own cells show that it is one."""
    for position, (row, below) in enumerate(itertools.pairwise(head)):
        is_named = len(row.cells) > 1 and any(map(_is_usual_header, row.cells))
        takes_serials = is_named or (position == 0 and _ends_in_serial_dates(row))
        is_wide = _has_dates_across(row, below, takes_serials)
        is_from_pandas = position == 0 and row.cells[1:] == ["0"] and not (is_number(row[0]) or is_date(row[0]))
        if is_wide or is_from_pandas or (is_named and not _has_data(row)):
            return position, True
    first_data = next((i for i, row in enumerate(head) if _has_data(row)), None)
    if first_data is None:
        raise InputError(f"{path} has no rows of data. Give it a header like `date,value`, and one row a date.")
    # Rows whose values are blank may stand between the header and the first data.
    named = next((i for i in reversed(range(first_data)) if not _is_blank(head[i])), None)
    if named is not None and len(head[named].cells) == len(head[first_data].cells) > 1:
        return named, False
    return first_data - 1, False


def _has_dates_across(row: Row, below: Row, takes_serials: bool) -> bool:
    """Whether it has dates that head columns of something else."""
    is_a_date = is_date if takes_serials else is_written_date
    columns = [i for i, cell in enumerate(row.cells) if is_a_date(cell)]
    return len(columns) >= LEAST_DATES_ACROSS and sum(is_written_date(below[i]) for i in columns) < len(columns) / 2


def _is_usual_header(text: str) -> bool:
    is_time = time_kind(text) and not re.search(r"\d", text) and simplify(text) not in ("data", "year")
    return bool(is_time) or says_only(text, "country") or simplify(text) in COUNTRY_NAMES


def _is_blank(row: Row) -> bool:
    return all(cell.casefold() in MISSING or is_written_date(cell) for cell in row.cells)


def _ends_in_serial_dates(row: Row) -> bool:
    """Whether its last five cells are a spreadsheet's numbers of days, a day or a week apart."""
    serials = [int(cell) for cell in row.cells[-5:] if re.fullmatch(r"\d{5}", cell)]
    steps = {later - earlier for earlier, later in itertools.pairwise(serials)}
    return len(serials) == 5 and steps in ({1}, {7})


def _has_row_names(header: Row, sample: list[Row]) -> bool:
    """R's write.table gives them no header, not even an empty one. With commas, the extra cell may be a decimal's."""
    if header.delimiter == "," or not all(len(row.cells) == len(header.cells) + 1 for row in sample):
        return False
    if not all(row[0].isdecimal() for row in sample):
        return False
    numbers = [int(row[0]) if len(row[0]) < 10 else 0 for row in sample]
    if any(abs(later - earlier) != 1 for earlier, later in itertools.pairwise(numbers)):
        return False
    may_be_thousands = header.delimiter == " " and all(is_number(" ".join(row.cells[-2:])) for row in sample)
    return not may_be_thousands


def _refuse_header_of_zero(path: Path, sample: list[Row]) -> None:
    """pandas heads an unnamed series with 0. It writes the rest all as floats or all as whole numbers."""
    is_one_column = all(len(row.cells) == 1 for row in sample)
    if is_one_column and sample[0].cells == ["0"] and len({row[0].isdecimal() for row in sample[1:]}) == 1:
        raise InputError(
            f"{path} starts with a lone 0, which could be the value for period 0 or the header that pandas gives an "
            "unnamed series. Put a name, like `value`, above the values, and delete the 0 if it is a header."
        )


def _has_data(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell.casefold() not in MISSING]
    return any(is_number(cell) for cell in cells) or (len(cells) > 1 and any(readings(cell) for cell in cells))
