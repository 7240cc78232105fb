"""What each column of a table holds: times, places, labels or numbers."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from meanfield.support.errors import InputError, suggest
from meanfield.tables.cells.dates import is_date, is_written_date, month_number, readings
from meanfield.tables.cells.numbers import MISSING, is_number
from meanfield.tables.cells.rows import Row
from meanfield.tables.options import TableOptions, UnmatchedOption, how_to_set
from meanfield.tables.words import says, says_only, simplify, topic_of

# Whole headers, as the large publishers write them.
COUNTRY_NAMES = ("countryregion", "countriesandterritories")
COUNTRY_CODES = (
    "countryregioncode",
    "isocode",
    "iso2",
    "iso3",
    "iso2c",
    "iso3c",
    "code",
    "geoid",
    "countryterritorycode",
)
SUBDIVISIONS = (  # blank in a country's own rows
    "subregion1",
    "subregion2",
    "metroarea",
    "regionname",
    "regioncode",
    "cityname",
    "citycode",
    "provincestate",
)
TIME_KINDS = ("date", "week", "month", "day", "year", "period")  # "year_week" is a week, and "week_date" a date
OF_A_YEAR = ("calendar", "iso", "mmwr", "epidemiological")
_ABOUT_TIME = (*TIME_KINDS, *OF_A_YEAR, "start", "end", "report")
LEAST_DATES_ACROSS = 3  # in a header, for a table to be wide


def time_kind(title: str) -> str | None:
    """One of TIME_KINDS, if that is all that a header says."""
    if not says_only(title, *_ABOUT_TIME):
        return None
    if says(title, "day") and says(title, "week"):
        return "weekday"
    return next((kind for kind in TIME_KINDS if says(title, kind)), None)


@dataclass
class Header:
    """Columns go by their position. `titles` are as written, and `names` simplified."""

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
        return len(self.dated_columns) >= LEAST_DATES_ACROSS

    def find(self, names: Sequence[str]) -> list[int]:
        return [i for name in names for i, found in enumerate(self.names) if found == name]

    def title(self, column: int) -> str:
        return self.titles[column] or f"column {column + 1}"

    def find_title(self, asked: str) -> int | None:
        """The column with this title, or else the only one that starts with it."""
        titles = [self.title(i) for i in range(len(self.titles))]
        name = simplify(asked)
        exact = [i for i, title in enumerate(titles) if title == asked]
        alike = [i for i, title in enumerate(titles) if simplify(title) == name]
        starting = [i for i, other in enumerate(self.names) if len(name) > 3 and other.startswith(name)]
        for found in (exact, alike, starting):
            if len(found) == 1:
                return found[0]
        return None

    def column(self, path: Path, option: str, asked: str) -> int:
        if (found := self.find_title(asked)) is not None:
            return found
        twins = self.find([simplify(asked)])
        if len(twins) > 1:
            raise InputError(f"{path} has {len(twins)} columns named '{asked}'. Give them different names.")
        titles = map(self.title, range(len(self.titles)))
        raise UnmatchedOption(option, f"{path} has no column '{asked}'. {suggest(asked, titles)}")

    def _first_value(self, column: int) -> str:
        return next((row[column] for row in self.sample if row[column].casefold() not in MISSING), "")

    @cached_property
    def _date_columns(self) -> list[int]:
        return [i for i in range(len(self.titles)) if i not in self.dated_columns and self._has_dates(i)]

    def _has_dates(self, column: int) -> bool:
        """A serial number is a date only under a header that says so, and 20200317 only among others like it."""
        first = self._first_value(column)
        if not is_number(first):
            return is_date(first)
        title = self.titles[column]
        if topic_of(title):
            return False
        if says(title, "date") and self.names[column] != "data":
            return is_date(first)
        filled = [row[column] for row in self.sample if row[column].casefold() not in MISSING]
        return all(map(is_written_date, filled[:10]))

    @cached_property
    def time_kinds(self) -> dict[int, str]:
        """By column. A header with other words too is a time if it runs through whole numbers, as `case_week` may."""
        kinds = {}
        for i, title in enumerate(self.titles):
            if self.names[i] == "data" and i not in self._date_columns:  # a date only in Portuguese
                continue
            if self.is_wide and not self._has_numbers(i):  # the corner names the header's dates, not the labels below
                continue
            kind = time_kind(title)
            if kind is None and not says(title, "derived") and self._runs_through_numbers(i):
                kind = next((kind for kind in ("week", "month", "year") if says(title, kind)), None)
            if kind:
                kinds[i] = kind
        return kinds

    def _runs_through_numbers(self, column: int) -> bool:
        texts = {row[column] for row in self.sample}
        if not all(text.isdecimal() and len(text) < 7 for text in texts):
            return False
        numbers = sorted(map(int, texts))
        is_few = len(numbers) < 3 and (topic_of(self.titles[column]) or numbers[0] < 1900)
        jumps = sum(later - earlier > 1 for earlier, later in itertools.pairwise(numbers))
        allowed_jumps = 1 if len(numbers) > 3 else 0  # such as the turn of a year
        return not is_few and jumps <= allowed_jumps

    def columns_of(self, *kinds: str) -> list[int]:
        return [i for kind in kinds for i, found in self.time_kinds.items() if found == kind]

    @cached_property
    def countries(self) -> list[int]:
        """The column of their names, then those of their codes."""
        of_countries = [i for i, title in enumerate(self.titles) if says_only(title, "country", "code", "iso")]
        codes = [i for i in of_countries if says(self.titles[i], "code") and says(self.titles[i], "country")]
        names = [i for i in of_countries if says_only(self.titles[i], "country")]
        names.sort(key=lambda i: self.names[i] in ("entity", "location"))  # these may be smaller places
        return (self.find(COUNTRY_NAMES) + names)[:1] + codes + self.find(COUNTRY_CODES)

    @cached_property
    def regions(self) -> list[int]:
        """Some may hold something larger than a country, or the countries themselves."""
        of_places = [i for i, title in enumerate(self.titles) if says_only(title, "region", "locality", "code")]
        titled = [i for size in ("region", "locality") for i in of_places if says(self.titles[i], size)]
        return list(dict.fromkeys(self.find(SUBDIVISIONS) + titled))

    @cached_property
    def of_time(self) -> set[int]:
        """The columns that hold times, or are headed by one."""
        columns = {*self._date_columns, *self.time_kinds}
        if self.is_wide:
            columns.update(self.dated_columns)
        return columns

    @cached_property
    def numeric_columns(self) -> list[int]:
        taken = {*self.of_time, *self.labels}
        return [i for i in range(len(self.titles)) if i not in taken and self._has_numbers(i)]

    def _has_numbers(self, column: int) -> bool:
        """Counts may be blank for longer than the sample."""
        is_blank_count = topic_of(self.titles[column]) and not self._first_value(column)
        return bool(is_blank_count) or any(is_number(row[column]) for row in self.sample)

    def is_count(self, column: int) -> bool:
        """Of cases, deaths or recoveries, and not a rate, an average or tests."""
        title = self.titles[column]
        return (
            bool(topic_of(title))
            and not says(title, "derived", "percent")
            and not re.search(r"%|100 ?k|\d ?day", title)
        )

    @cached_property
    def text_columns(self) -> list[int]:
        return [i for i in range(len(self.titles)) if i not in self.of_time and not self._has_numbers(i)]

    @cached_property
    def labels(self) -> list[int]:
        """The columns that may tell one series from another."""
        codes = [i for i, title in enumerate(self.titles) if says(title, "code", "stratum") and not topic_of(title)]
        return list(dict.fromkeys([*self.countries, *self.regions, *self.text_columns, *codes]))

    def labels_in(self, rows: pd.DataFrame) -> list[int]:
        """Without the columns that are blank in the sample, and have numbers in these rows."""
        unseen = [i for i in self.text_columns if i not in self.regions and not self._first_value(i)]
        return [i for i in self.labels if i not in unseen or not any(map(is_number, rows[i].unique()[:20]))]

    def time_column(self, path: Path, asked: str | None, prefer_periods: bool) -> int | None:
        """The finest, where a date is in parts. None if the rows count the periods."""
        if asked:
            return self.column(path, "date_column", asked)
        counters = [i for i in self.columns_of("period", "week", "day") if self._first_value(i).isdecimal()]
        if prefer_periods and counters and self._counts_from_the_start(counters[0]):
            return counters[0]
        if self._date_columns:
            return self._choose_dates(path)
        first_months = map(self._first_value, self.columns_of("month"))
        has_months = any(text.isdecimal() or month_number(text) for text in first_months)
        in_parts = self.columns_of("day") if has_months else []
        in_a_year = self.columns_of("week", "month") if self.columns_of("year") else []
        named = in_parts + in_a_year + self.columns_of("date", "period", "week", "day", "month", "year")
        if named:
            return named[0]
        filled = [i for i in range(len(self.titles)) if self.sample[0][i]]
        return filled[0] if len(filled) == 2 and filled[0] not in self.labels else None

    def _counts_from_the_start(self, column: int) -> bool:
        """Unlike the number of a week in its year, or of one that several dates share."""
        distinct = [len({row[i] for row in self.sample}) for i in (column, *self._date_columns)]
        return distinct[0] == max(distinct) and not (self.columns_of("year") or says(self.titles[column], *OF_A_YEAR))

    def _choose_dates(self, path: Path) -> int:
        def meanings(text: str) -> set[object]:
            return set(readings(text).values())

        def names_a_day(column: int) -> bool:
            text = self._first_value(column)
            names_a_week = "w" in text.casefold()[4:6]  # 2020-W10
            return not names_a_week and not any(reading.is_whole_month for reading in readings(text).values())

        columns = list(filter(names_a_day, self._date_columns)) or self._date_columns
        named = [i for i in columns if says_only(self.titles[i], "date", "month", "period")]
        if named:
            return named[0]
        if all(meanings(row[columns[0]]) & meanings(row[i]) for i in columns[1:] for row in self.sample):
            return columns[0]  # they all say the same
        starts = [i for i in columns if says(self.titles[i], "start")]
        if len(columns) == 2 and starts and any(says(self.titles[i], "end") for i in columns):
            return starts[0]
        titles = ", ".join(map(self.title, columns))
        raise InputError(f"{path} has several columns of dates: {titles}. {how_to_set('date_column')}")

    def value_column(self, path: Path, options: TableOptions, usual: Sequence[str]) -> int:
        """The column asked for, or else the first with a usual name, or else the only one with numbers."""
        if options.column:
            return self.column(path, "column", options.column)
        for name in usual:
            if (found := self.find_title(name)) is not None:
                return found
        time = self.time_column(path, options.date_column, prefer_periods=False)
        numeric = [i for i in self.numeric_columns if i != time]
        numeric = [i for i in numeric if self.titles[i]] or numeric  # an unnamed one beside them numbers the rows
        if len(numeric) == 1:
            return numeric[0]
        if not numeric:
            raise InputError(
                f"{path} has no column of numbers. Give it a header like `date,value`, and one row a date."
            )
        titles = ", ".join(map(self.title, numeric[:12]))
        raise InputError(f"{path} has several columns that could hold the values: {titles}. {how_to_set('column')}")
