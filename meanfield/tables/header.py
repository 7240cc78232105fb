"""Finding a table's header, and what its columns hold."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from meanfield.support.errors import InputError, suggest
from meanfield.tables.dates import is_date, readings
from meanfield.tables.numbers import MISSING, is_number
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set
from meanfield.tables.rows import Row

DATE_NAMES = ("date", "dates", "month", "yearmonth", "fecha", "datum", "time")
PERIOD_NAMES = ("period", "t", "week", "day")
WEEK_NAMES = ("week", "yearweek", "isoweek", "epiweek", "weeknumber", "semana")
COUNTRY_NAMES = ("countryregion", "countryname", "country", "countriesandterritories", "nation", "entity", "location")
COUNTRY_CODES = ("countryregioncode", "countrycode", "isocode", "code", "geoid", "countryterritorycode")
REGION_NAMES = (
    "subregion1",
    "subregion2",
    "metroarea",
    "regionname",
    "regioncode",
    "cityname",
    "citycode",
    "provincestate",
)
LOOKAHEAD = 200


def simplify(name: str) -> str:
    """Without letter case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass
class Header:
    row: Row | None  # None if the table has no header
    sample: list[Row]  # the first rows under it
    units: Row | None = None

    def __post_init__(self) -> None:
        self.titles = self.row.cells if self.row else [""] * max(len(row.cells) for row in self.sample)
        self.names = [simplify(title) for title in self.titles]
        self.dated_columns = [i for i, title in enumerate(self.titles) if is_date(title)]

    @property
    def is_wide(self) -> bool:
        """Whether dates run along the header."""
        return len(self.dated_columns) >= 3

    def find(self, names: Sequence[str]) -> list[int]:
        return [i for name in names for i, found in enumerate(self.names) if found == name]

    def title(self, column: int) -> str:
        return self.titles[column] or f"column {column + 1}"

    def find_title(self, asked: str) -> int | None:
        """The column with this title, or else the only one that starts with it."""
        titles, name = [self.title(i) for i in range(len(self.titles))], simplify(asked)
        exact = [i for i, title in enumerate(titles) if title == asked]
        alike = [i for i, title in enumerate(titles) if simplify(title) == name]
        starting = [i for i, other in enumerate(self.names) if len(name) > 3 and other.startswith(name)]
        return next((found[0] for found in (exact, alike, starting) if len(found) == 1), None)

    def column(self, path: Path, option: str, asked: str) -> int:
        if (found := self.find_title(asked)) is not None:
            return found
        if len(twins := self.find([simplify(asked)])) > 1:
            raise InputError(f"{path} has {len(twins)} columns named '{asked}'. Give them different names.")
        titles = map(self.title, range(len(self.titles)))
        raise UnmatchedOption(option, f"{path} has no column '{asked}'. {suggest(asked, titles)}")

    def _first_value(self, column: int) -> str:
        return next((row[column] for row in self.sample if row[column].casefold() not in MISSING), "")

    @cached_property
    def _date_columns(self) -> list[int]:
        """A serial number is a date only under a header that says so, and 20200317 only among others like it."""

        def has_dates(column: int) -> bool:
            first, says_so = self._first_value(column), re.search("date|fecha|datum", self.names[column])
            if says_so or not is_number(first):
                return is_date(first)
            return bool(first) and all(_is_written_date(row[column]) for row in self.sample[:10] if row[column])

        return [i for i in range(len(self.titles)) if i not in self.dated_columns and has_dates(i)]

    @cached_property
    def _of_time(self) -> set[int]:
        return {*self._date_columns, *self.find((*DATE_NAMES, *PERIOD_NAMES, *WEEK_NAMES, "year"))}

    @cached_property
    def numeric_columns(self) -> list[int]:
        taken = self._of_time | set(self.find(COUNTRY_CODES + REGION_NAMES))
        return [i for i in range(len(self.titles)) if i not in taken and any(is_number(row[i]) for row in self.sample)]

    @cached_property
    def text_columns(self) -> list[int]:
        """Those that may label a row."""
        others = {*self._of_time, *(self.dated_columns if self.is_wide else ())}
        columns = [i for i in range(len(self.titles)) if i not in others]
        return [i for i in columns if not any(is_number(row[i]) for row in self.sample)]

    def time_columns(self, path: Path, asked: str | None, prefer_periods: bool) -> list[int]:
        """One column; or the year's, then the week's or the month's and day's; or none, if rows count the periods."""
        if asked:
            return [self.column(path, "date_column", asked)]
        year, periods = self.find(["year"])[:1], self.find(PERIOD_NAMES)
        if prefer_periods and periods and not year and self._first_value(periods[0]).isdecimal():
            return periods[:1]
        if self._date_columns:
            return [self._choose_dates(path)]
        month, day, week = self.find(["month"])[:1], self.find(["day"])[:1], self.find(WEEK_NAMES)[:1]
        for parts in ((year, month, day), (year, week), (year, month)):
            if all(parts) and not re.match(r"\d{4}", self._first_value(parts[1][0])):
                return [part[0] for part in parts]
        if named := self.find(DATE_NAMES + WEEK_NAMES[1:] + PERIOD_NAMES):
            return named[:1]
        filled = [i for i in range(len(self.titles)) if self.sample[0][i]]
        return filled[:1] if len(filled) == 2 and filled[0] not in self.text_columns else []

    def _choose_dates(self, path: Path) -> int:
        def meanings(text: str) -> set[object]:
            return set(readings(text).values())

        def names_a_day(column: int) -> bool:
            text = self._first_value(column)
            return "w" not in text.casefold()[4:6] and not any(month for _, month in readings(text).values())

        columns = list(filter(names_a_day, self._date_columns)) or self._date_columns
        named = [i for i in self.find(DATE_NAMES) if i in columns]
        if named or all(meanings(row[columns[0]]) & meanings(row[i]) for i in columns[1:] for row in self.sample):
            return (named or columns)[0]
        titles = ", ".join(map(self.title, columns))
        raise InputError(f"{path} has several columns of dates: {titles}. {how_to_set('date_column')}")

    def value_column(self, path: Path, options: TableOptions, usual: Sequence[str]) -> int:
        """The column asked for, or else the first with a usual name, or else the only one with numbers."""
        if options.column:
            return self.column(path, "column", options.column)
        for name in usual:
            if (found := self.find_title(name)) is not None:
                return found
        times = self.time_columns(path, options.date_column, False)
        numeric = [i for i in self.numeric_columns if i not in times]
        numeric = [i for i in numeric if self.titles[i]] or numeric  # an unnamed one beside them numbers the rows
        if len(numeric) == 1:
            return numeric[0]
        if not numeric:
            raise InputError(
                f"{path} has no column of numbers. Give it a header like `date,value`, and one row a date."
            )
        titles = ", ".join(map(self.title, numeric[:12]))
        raise InputError(f"{path} has several columns that could hold the values: {titles}. {how_to_set('column')}")


def split_header(path: Path, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
    """The header, and the rows under it. Titles above it are dropped."""
    head = list(itertools.islice(rows, LOOKAHEAD))
    position, is_certain = _header_position(path, head)
    header, sample = head[position] if position >= 0 else None, head[position + 1 :]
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
    known = {*DATE_NAMES, *PERIOD_NAMES, *WEEK_NAMES, *COUNTRY_NAMES, "weekstart", "weekend"}
    for position, (row, below) in enumerate(itertools.pairwise(head)):
        is_named = len(row.cells) > 1 and known & {simplify(cell) for cell in row.cells}
        takes_serials = is_named or (position == 0 and _counts_days(row.cells[-5:]))
        dates = [i for i, cell in enumerate(row.cells) if (is_date if takes_serials else _is_written_date)(cell)]
        is_wide = len(dates) >= 3 and sum(_is_written_date(below[i]) for i in dates) < len(dates) / 2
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


def _is_blank(row: Row) -> bool:
    return all(cell.casefold() in MISSING or _is_written_date(cell) for cell in row.cells)


def _counts_days(cells: list[str]) -> bool:
    serials = [int(cell) for cell in cells if re.fullmatch(r"\d{5}", cell)]
    return len(serials) == 5 and {later - earlier for earlier, later in itertools.pairwise(serials)} in ({1}, {7})


def _is_written_date(text: str) -> bool:
    """And not a number that would do as a spreadsheet's serial one."""
    return is_date(text) and not re.fullmatch(r"\d{5}([.,]\d+)?", text)


def _has_row_names(header: Row, sample: list[Row]) -> bool:
    """R's write.table gives them no header, not even an empty one. With commas, the extra cell may be a decimal's."""
    if header.delimiter == "," or not all(len(row.cells) == len(header.cells) + 1 for row in sample):
        return False
    numbers = [int(row[0]) if row[0].isdecimal() and len(row[0]) < 10 else 0 for row in sample]
    is_count = all(row[0].isdecimal() for row in sample) and all(
        abs(b - a) == 1 for a, b in itertools.pairwise(numbers)
    )
    if is_count and header.delimiter == " " and all(is_number(" ".join(row.cells[-2:])) for row in sample):
        return False  # the extra cell may be thousands
    return is_count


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
