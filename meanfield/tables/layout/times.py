"""A table's times: dates, months, weeks of a year or counts from the start, from one column or from several."""

import dataclasses
import datetime
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.cells.dates import EXCEL_SERIALS, month_number, parse_dates, readings
from meanfield.tables.cells.numbers import Cell, first_lines
from meanfield.tables.layout.header import OF_A_YEAR, Header
from meanfield.tables.layout.weeks import first_day, week_system
from meanfield.tables.options import YEARS, TableOptions, how_to_set, refuse_stated
from meanfield.tables.words import says, says_only

_COUNT = r"\d{1,7}(?:[.,]0+)?"
_YEAR_AND_WEEK = re.compile(r"(?P<year>(?:19|20)\d\d)[-/_ .]?(?P<mark>w(?:eek)? ?|s|se)?(?P<week>\d\d?)", re.IGNORECASE)
_WITHIN_A_YEAR = {"date": "%Y %m%d", "month": "%Y %m", "day": "%Y %j"}  # a year and a number, by the number's kind


class Times(NamedTuple):
    numbers: Array  # of each row: a date's ordinal, or a count
    unit: str  # "date", or what is counted: "period", "week" or "day"
    title: str
    found: dict[str, Any]  # the options that the table settles


@dataclasses.dataclass
class TimeReader:
    path: Path
    header: Header
    options: TableOptions
    start: datetime.date | None  # the scenario's
    monthly: bool  # whether months are likely

    def along_header(self) -> Times:
        assert self.header.row is not None
        titles = [self.header.titles[i] for i in self.header.dated_columns]
        lines = [self.header.row.line] * len(titles)
        return self._of_dates(pd.Series(titles, lines), title="")

    def down_rows(self, rows: pd.DataFrame, prefer_periods: bool) -> Times:
        header = self.header
        column = header.time_column(self.path, self.options.date_column, prefer_periods)
        if column is None or self._is_row_names(rows[column], column):
            if column is None and len(set(np.diff(rows.index))) > 1:  # an empty row may be a missing value or spacing
                raise InputError(
                    f"{self.path} has empty rows among its values, and no periods or dates. Add a column `period`."
                )
            return self._counted(np.arange(len(rows)), "period", "")
        texts = rows[column].astype("string[pyarrow]")
        title = header.titles[column]
        first = re.fullmatch(r"(\d{1,5})([.,]0+)?", texts.iloc[0])
        is_small = first and int(first[1]) < EXCEL_SERIALS.start and header.time_kinds.get(column) != "date"
        if is_small or month_number(texts.iloc[0]):
            times = self._of_numbers(rows, column)
        else:
            times = self._of_dates(texts, title)
        return times._replace(found=times.found | {"date_column": title or None})

    def _is_row_names(self, texts: pd.Series, column: int) -> bool:
        if self.header.titles[column] or not self.header.row or self.options.numbering or texts.iloc[0] != "1":
            return False
        if texts.tolist() != [str(n + 1) for n in range(len(texts))]:
            return False
        warn(
            f"{self.path} numbers its rows from 1 in a column without a name, as R does, so its first row is read as "
            "period 0. If those numbers are periods, name that column `period`."
        )
        return True

    def _whole_numbers(self, rows: pd.DataFrame, column: int) -> Array:
        texts = rows[column]
        if self.header.time_kinds.get(column) == "month":
            texts = texts.map(lambda text: str(month_number(text) or text))
        texts = texts.astype("string[pyarrow]")
        if self.header.time_kinds.get(column) == "year":  # merged cells leave it blank after its first row
            texts = texts.mask(texts == "").ffill().fillna("")
        is_count = texts.str.fullmatch(_COUNT).to_numpy(bool)
        if not is_count.all():
            first_bad = is_count.argmin()
            line, text = texts.index[first_bad], texts.iloc[first_bad]
            raise InputError(f"{self.path}, line {line}: '{text}' is not a period. Periods are whole numbers from 0.")
        return texts.str.replace(r"[.,]0+$", "", regex=True).astype("int64[pyarrow]").to_numpy(np.int64)

    def _of_numbers(self, rows: pd.DataFrame, column: int) -> Times:
        """They count from the scenario's start, unless there is a sign that they lie within a year."""
        header = self.header
        title = header.title(column)
        numbers = self._whole_numbers(rows, column)
        kind = header.time_kinds.get(column, "period")
        if kind == "year" and not self.options.numbering:
            raise InputError(f"{self.path} has years, but no months, weeks or dates. Add a column `date`.")
        months = header.columns_of("month") if kind == "day" else []
        years = header.columns_of("year")
        is_from_zero = numbers.min() == 0 and not self.options.year
        if self.options.numbering or (kind in ("period", "day") and is_from_zero):
            return self._counted(numbers, kind, title)
        if not years and not self.options.year:
            self._refuse_if_within_a_year(rows, column, numbers, "month" if months else kind)
            return self._counted(numbers, kind, title)
        if kind in ("period", "day") and not months:
            kind = self._kind_beside_a_year(rows, title)
        if months:
            kind = "date"
            numbers = 100 * self._whole_numbers(rows, months[0]) + numbers
        if years:
            refuse_stated(self.options, f"{self.path} has a column of years", "year")
            of_years = self._whole_numbers(rows, years[0])
            title = f"{header.title(years[0])} {title}"
        else:
            of_years = int(self.options.year or 0) + np.append(0, np.cumsum(self._new_years(rows, numbers)))
        return self._within_years(rows.index, of_years, numbers, kind, title)

    def _counted(self, numbers: Array, kind: str, title: str) -> Times:
        refuse_stated(self.options, f"{self.path} counts its times from the scenario's start", "weeks", "year")
        span = self.options.span
        if "month" in (kind, span):
            raise InputError(f"{self.path} has months, and a scenario counts days or weeks. {how_to_set('year')}")
        if span in ("day", "week"):
            kind = span
        elif kind == "year":
            kind = "period"
        return Times(numbers, kind, title, {})

    def _refuse_if_within_a_year(self, rows: pd.DataFrame, column: int, numbers: Array, kind: str) -> None:
        title = self.header.title(column)
        like_years = [i for i in self.header.numeric_columns if i != column and self._looks_like_years(rows, i)]
        if like_years:
            raise InputError(
                f"In {self.path}, '{self.header.title(like_years[0])}' looks like the year of '{title}'. If it is, "
                f"head it `year`. If not, '{title}' counts from the scenario's start. {how_to_set('numbering')}"
            )
        starts_again = kind == "week" and _passes_a_new_year(numbers)
        if kind == "month" or says(title, *OF_A_YEAR) or starts_again or self.options.weeks:
            raise InputError(f"{self.path} has {kind}s of a year, but no year. {how_to_set('year')}")

    def _looks_like_years(self, rows: pd.DataFrame, column: int) -> bool:
        texts = set(rows[column].str.removesuffix(".0"))
        is_years = texts <= set(map(str, YEARS)) and int(max(texts)) - int(min(texts)) <= 1 + len(rows) // 12
        return is_years and len(self.header.numeric_columns) > 1 and self.header.titles[column] != self.options.column

    def _kind_beside_a_year(self, rows: pd.DataFrame, title: str) -> str:
        """A label may say it, as `time_unit` does in the World Mortality Dataset."""
        if self.options.span in ("day", "week", "month"):
            return str(self.options.span)
        labels = [rows[i].iloc[0] for i in self.header.text_columns if rows[i].nunique() == 1]
        kinds = {kind for kind in ("week", "month") for label in labels if says_only(label, kind, f"{kind}ly")}
        if len(kinds) != 1:
            raise InputError(
                f"{self.path} has a year beside '{title}', which may number its weeks or its months. "
                f"{how_to_set('span', 'day', 'week', 'month')} If it counts periods, set the option numbering."
            )
        return kinds.pop()

    def _new_years(self, rows: pd.DataFrame, numbers: Array) -> Array:
        """For each step from a row to the next: 1 into a new year, and −1 back."""
        steps = np.diff(numbers)
        if numbers.max() < 12:  # they never reach the end of a year
            return np.zeros_like(steps)
        turns = np.where(np.abs(steps) > 0.75 * numbers.max(), -np.sign(steps), 0)
        if turns.any() and any(rows[i].nunique() > 1 for i in self.header.text_columns):
            raise InputError(f"It is not clear where the year turns in {self.path}. Add a column `year`.")
        return np.asarray(turns)

    def _within_years(self, lines: pd.Index, years: Array, numbers: Array, kind: str, title: str) -> Times:
        """The `kind` "date" has numbers like 317, for 17 March."""
        pairs = list(zip(years.tolist(), numbers.tolist(), strict=True))
        for line, (year, _) in zip(lines, pairs, strict=True):
            if year not in YEARS:
                raise InputError(f"{self.path}, line {line}: {year} is not a year. Write it like 2020.")
        if kind == "week":
            self._refuse_calendar_years(lines, years, numbers)
            return self._of_weeks(pairs, title, is_marked=False)
        refuse_stated(self.options, f"{self.path} has no numbered weeks", "weeks")
        days = []
        for line, (year, number) in zip(lines, pairs, strict=True):
            text = f"{year} {number:04}" if kind == "date" else f"{year} {number}"
            try:
                days.append(datetime.datetime.strptime(text, _WITHIN_A_YEAR[kind]).toordinal())
            except ValueError:
                raise InputError(f"{self.path}, line {line}: {year} has no such {kind}. Correct it.") from None
        return Times(np.array(days), "date", "", {"span": "month"} if kind == "month" else {})

    def _refuse_calendar_years(self, lines: pd.Index, years: Array, weeks: Array) -> None:
        """Week 1 may begin in December, and its year is then the next. A date's year beside its week misplaces it."""
        turns_within_a_year = (np.abs(np.diff(weeks)) >= 51) & (np.diff(years) == 0)
        for row in np.flatnonzero(turns_within_a_year):
            years_around = years[max(0, row - 1) : row + 3]
            if len(set(years_around)) > 1:
                raise InputError(
                    f"{self.path}, line {lines[row + 1]}: week {weeks[row + 1]} follows week {weeks[row]} in "
                    f"{years[row]}. Give the year that each week is numbered in, not that of its date; or give dates."
                )

    def _of_weeks(self, weeks: list[tuple[int, int]], title: str, is_marked: bool) -> Times:
        distinct = sorted(set(weeks))
        system = week_system(self.path, distinct, title, is_marked, self.options.weeks, self.start)
        days = {week: day.toordinal() for week in distinct if (day := first_day(week, system))}
        found = {"span": "week", "dated": "start", "weeks": system}
        return Times(np.array([days[week] for week in weeks]), "date", title, found)

    def _of_dates(self, texts: pd.Series, title: str) -> Times:
        """Each day is parsed once, however many rows have it."""
        refuse_stated(self.options, f"{self.path} has dates", "numbering")
        texts = texts.astype("string[pyarrow]")
        texts = texts.str.replace(r"^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d.*", r"\1", regex=True)  # without the time of day
        codes, distinct = pd.factorize(texts)
        if matches := self._as_weeks(list(distinct), title):
            refuse_stated(self.options, f"{self.path} has its years", "year")
            mark = matches[0]["mark"] or ""
            weeks = [(int(match["year"]), int(match["week"])) for match in matches]
            times = self._of_weeks(weeks, title, is_marked=mark.lower().startswith("w"))
            return times._replace(numbers=times.numbers[codes])
        refuse_stated(self.options, f"{self.path} has no numbered weeks", "weeks")
        lines = first_lines(texts, codes)
        cells = [Cell(text, f"{self.path}, line {line}") for text, line in zip(distinct, lines, strict=True)]
        says_month = says(title, "month") or self.options.span == "month"
        dates, names_months = parse_dates(cells, self.options, self.monthly or says_month, self.start)
        ordinals = np.array([date.toordinal() for date in dates])
        return Times(ordinals[codes], "date", title, {"span": "month"} if names_months else {})

    def _as_weeks(self, texts: list[str], title: str) -> list[re.Match[str]]:
        """2020-10 is a week under a header that says so, or in a column that goes on past 2020-12 to 2020-13."""
        if not _YEAR_AND_WEEK.fullmatch(texts[0]):
            return []
        matches = [match for text in texts if (match := _YEAR_AND_WEEK.fullmatch(text))]
        past_december = len(texts) > 2 and sum(not readings(text) for text in texts) > 1 and not says(title, "month")
        is_said = says(title, "week") or self.options.span == "week" or self.options.weeks or matches[0]["mark"]
        return matches if len(matches) == len(texts) and (is_said or past_december) else []


def _passes_a_new_year(weeks: Array) -> bool:
    """As 51, 52, 1, 2 do. Weeks 1 to 52 of one region after another do not."""
    forward = (weeks[:-1] >= 52) & (weeks[1:] == 1)
    backward = (weeks[:-1] == 1) & (weeks[1:] >= 52)
    turns = np.flatnonzero(forward | backward)
    return bool(len(turns)) and weeks.max() <= 53 and weeks[0] != weeks[turns[0] + 1]
