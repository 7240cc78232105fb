"""Finding a table's header, and what its columns hold."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from meanfield.support.errors import InputError, suggest
from meanfield.tables.dates import readings
from meanfield.tables.numbers import MISSING, is_number
from meanfield.tables.options import how_to_set
from meanfield.tables.rows import Row

DATE_NAMES = ("date", "dates", "month", "yearmonth", "fecha", "datum", "time")
PERIOD_NAMES = ("period", "t", "week", "day")
COUNTRY_NAMES = ("countryregion", "countryname", "country", "entity", "location")
COUNTRY_CODES = ("countryregioncode", "countrycode", "isocode", "code")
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
        self.dated_columns = [i for i, title in enumerate(self.titles) if readings(title)]

    @property
    def is_wide(self) -> bool:
        """Whether dates run along the header."""
        return len(self.dated_columns) >= 3

    def find(self, names: Sequence[str]) -> list[int]:
        return [i for name in names for i, found in enumerate(self.names) if found == name]

    def time_column(self, prefer_periods: bool) -> int | None:
        named = self.find(PERIOD_NAMES + DATE_NAMES if prefer_periods else DATE_NAMES + PERIOD_NAMES)
        unnamed = [
            i for i in range(len(self.titles)) if readings(self.sample[0][i]) and not is_number(self.sample[0][i])
        ]
        if named or unnamed:
            return (named or unnamed)[0]
        filled = [i for i in range(len(self.titles)) if self.sample[0][i]]
        return filled[0] if len(filled) == 2 and not self.find(COUNTRY_NAMES) else None

    def value_column(self, path: Path, asked: str | None, usual: Sequence[str]) -> int:
        """The column asked for, or else the first with a usual name, or else the only one with numbers."""
        if asked and not self.find([simplify(asked)]):
            raise InputError(f"{path} has no column '{asked}'. {suggest(asked, filter(None, self.titles))}")
        for name in [asked] if asked else usual:
            exact = self.find([simplify(name)])
            found = exact or [
                i for i, other in enumerate(self.names) if len(name) > 3 and other.startswith(simplify(name))
            ]
            if len(found) == 1:
                return found[0]
        taken = {self.time_column(False), *self.find(DATE_NAMES + PERIOD_NAMES + COUNTRY_CODES + REGION_NAMES)}
        numeric = [
            i for i in range(len(self.titles)) if i not in taken and any(is_number(row[i]) for row in self.sample)
        ]
        numeric = [
            i for i in numeric if self.titles[i]
        ] or numeric  # an unnamed column beside named ones numbers the rows
        if len(numeric) == 1:
            return numeric[0]
        if not numeric:
            raise InputError(
                f"{path} has no column of numbers. Give it a header like `date,value`, and one row a date."
            )
        titles = ", ".join(self.titles[i] or f"column {i + 1}" for i in numeric[:12])
        raise InputError(f"{path} has several columns that could hold the values: {titles}. {how_to_set('column')}")


def split_header(path: Path, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
    """The header, and the rows under it. Titles above it are dropped."""
    head = list(itertools.islice(rows, LOOKAHEAD))
    first_data = next((i for i, row in enumerate(head) if _has_data(row)), None)
    known = {*DATE_NAMES, *PERIOD_NAMES, *COUNTRY_NAMES}
    named = [i for i, row in enumerate(head) if known & {simplify(cell) for cell in row.cells}]
    named = [i for i in named if len(head[i].cells) > 1 and (not _has_data(head[i]) or Header(head[i], []).is_wide)]
    position = named[0] if named else (first_data or 0) - 1
    sample = head[position + 1 :]
    if not sample or (first_data is None and not named):
        raise InputError(f"{path} has no rows of data. Give it a header like `date,value`, and one row a date.")
    header = head[position] if position >= 0 else None
    if header and not named and len(header.cells) < len(sample[0].cells):  # it was a title
        header = None
    if (
        header is None
        and sample[0].delimiter == ","
        and all(re.fullmatch(r"0(,\d+)?", ",".join(row.cells)) for row in sample)
    ):
        sample = [Row(row.line, [",".join(row.cells)], ";") for row in sample]  # one column with decimal commas
    units = (
        sample.pop(0)
        if header and len(sample) > 1 and not any(re.search(r"\d", cell) for cell in sample[0].cells)
        else None
    )
    return Header(header, sample, units), itertools.chain(sample, rows)


def _has_data(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell.casefold() not in MISSING]
    return any(is_number(cell) for cell in cells) or (len(cells) > 1 and any(readings(cell) for cell in cells))
