"""Dates as people write them. A column is read one way throughout, so one clear date settles the rest."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from meanfield.support.errors import InputError, warn
from meanfield.tables.cells.numbers import Cell
from meanfield.tables.options import CHOICES, YEARS, TableOptions, how_to_set, refuse_stated
from meanfield.tables.words import MONTHS, without_accents

_TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119

ORDERS = CHOICES["date_order"]
NEARBY_DAYS = 3650  # from the scenario's start, for a year to be plausible
_LONGEST_STEP_DAYS = 100  # from one date of a series to the next
_FIRST_OF_THE_1900S = 69  # of years in two digits, as in POSIX
_LEAP_YEAR = "2020"  # which has every day that any year has


class Reading(NamedTuple):
    date: datetime.date
    is_whole_month: bool = False


class DayAndMonth(NamedTuple):
    day: int
    month: int


def readings(text: str) -> dict[str, Reading]:
    """What a date means under each order of day and month that makes sense of it."""
    text = _WEEKDAY.sub("", _plain(text).lstrip("'"))
    text = _TIME.sub("", text).strip(" ,")
    if serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text):
        return _in_any_order(_excel_date(int(serial[1])))
    if week := re.fullmatch(r"(\d{4})[-_ /]?w(?:eek)? ?(\d\d?)(?:-?([1-7]))?", text):
        return _in_any_order(_iso_week_date(int(week[1]), int(week[2]), int(week[3] or 1)))
    text = re.sub(r"^(\d{4})m(\d\d?)$", r"\1-\2", text)  # 2020m3
    if quarter := re.fullmatch(r"(\d{4})[-_ /]?q([1-4])|q([1-4])[-_ /]?(\d{4})", text):  # as its first month
        return _in_any_order(_date(quarter[1] or quarter[4], str(3 * int(quarter[2] or quarter[3]) - 2)))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)  # 20200317
    if not re.fullmatch(r"[\da-z\s/.,-]+", text):
        return {}
    without_ordinals = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    parts = re.findall(r"\d+|[a-z]+", without_ordinals)
    if any(part.isalpha() for part in parts):
        return _with_month_name(parts)
    if len(parts) == 2 and re.search("[-/]", text) and not text.startswith("-"):
        year, month = _year_first(parts)
        return _in_any_order(_date(year, month)) if len(year) == 4 else {}
    if len(parts) == 3:
        return _of_three_numbers(parts, has_points="." in text)
    return {}


def _excel_date(serial: int) -> Reading | None:
    return Reading(_EXCEL_EPOCH + datetime.timedelta(serial)) if serial in EXCEL_SERIALS else None


def _iso_week_date(year: int, week: int, weekday: int) -> Reading | None:
    try:
        return Reading(datetime.date.fromisocalendar(year, week, weekday))
    except ValueError:
        return None


def _year_first(numbers: list[str]) -> list[str]:
    """The year is last unless the first has four digits."""
    return numbers if len(numbers[0]) == 4 else numbers[::-1]


def _with_month_name(parts: list[str]) -> dict[str, Reading]:
    words = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if part.isdigit()]
    if len(words) > 1 or not month_number(words[0]) or len(numbers) not in (1, 2):
        return {}
    month = str(month_number(words[0]))
    if len(numbers) == 1:
        return _in_any_order(_date(numbers[0], month))
    year, day = _year_first(numbers)
    usual = _date(year, month, day)
    if len(year) == 2 and parts[1].isalpha():  # either end of 20-Mar-17 may be the year
        return _by_order(day_first=usual, month_first=usual, year_first=_date(day, month, year))
    return _in_any_order(usual)


def _of_three_numbers(numbers: list[str], has_points: bool) -> dict[str, Reading]:
    first, second, third = numbers
    if len(first) == 4:
        return _in_any_order(_date(first, second, third))
    day_first = _date(third, second, first)
    month_first = _date(third, first, second)
    if has_points and day_first:  # nobody writes month.day.year
        month_first = day_first
    year_first = _date(first, second, third) if all(len(number) == 2 for number in numbers) else None
    return _by_order(day_first, month_first, year_first)


def _plain(text: str) -> str:
    """In lower case, without accents or "de": "17 de Março de 2020" is "17 marco 2020"."""
    if text.isascii() and " de" not in text:
        return text.lower()
    return re.sub(r" del? ", " ", without_accents(text).lower())


def month_number(word: str) -> int:
    """From 1, for a month's name or its first three letters or more. 0 for a word that is none, or could be two."""
    word = _plain(word).rstrip(".")
    if len(word) < 3:
        return 0
    found = {number for names in MONTHS for number, name in enumerate(names, 1) if name.startswith(word)}
    return found.pop() if len(found) == 1 else 0


def _by_order(day_first: Reading | None, month_first: Reading | None, year_first: Reading | None) -> dict[str, Reading]:
    by_order = {"day-first": day_first, "month-first": month_first, "year-first": year_first}
    return {order: reading for order, reading in by_order.items() if reading}


def is_date(text: str) -> bool:
    """Whether it can be read as a date, with a year or without."""
    return bool(readings(text) or _day_and_month(text))


def is_written_date(text: str) -> bool:
    """Whether it is a date, other than a number that would do as a spreadsheet's serial one."""
    return is_date(text) and not re.fullmatch(r"\d{5}([.,]\d+)?", text)


def _day_and_month(text: str) -> DayAndMonth | None:
    """Of a text like 17-Mar or March 17."""
    match = re.fullmatch(r"(\d\d?)[-\s/.]*([a-z]+)\.?|([a-z]+)[-\s/.]*(\d\d?)", _plain(text))
    if not match:
        return None
    day = match[1] or match[4]
    month = month_number(match[2] or match[3])
    if month and _date(_LEAP_YEAR, str(month), day):
        return DayAndMonth(int(day), month)
    return None


def _in_any_order(reading: Reading | None) -> dict[str, Reading]:
    return _by_order(reading, reading, reading)


def _date(year: str, month: str, day: str = "") -> Reading | None:
    """From digits. None if there is no such date."""
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < _FIRST_OF_THE_1900S else 1900
    if full_year not in YEARS:
        return None
    try:
        return Reading(datetime.date(full_year, int(month), int(day or 1)), is_whole_month=not day)
    except ValueError:
        return None


def parse_dates(
    cells: Sequence[Cell], options: TableOptions, monthly: bool, near: datetime.date | None
) -> tuple[list[datetime.date], bool]:
    """The dates, and whether they all name whole months. In a `monthly` column, 01/03, 01/04, … are first days."""
    if yearless := _without_years(cells, near, options.year):
        return yearless, False
    refuse_stated(options, f"{cells[0].where}: '{cells[0].text}' has its year", "year")
    meanings, orders = _read_alike(cells, options.date_order)
    dates = {order: [meaning[order].date for meaning in meanings] for order in orders}
    if "year-first" in dates and len(dates) > 1:
        orders = _placing_the_year(dates, cells[0].text, near)
    elif orders == ["year-first"] and not options.date_order and _are_scattered(dates["year-first"]):
        raise InputError(
            f"{cells[0].where}: these dates fit no one order of day, month and year. Write them like 2020-03-17."
        )
    if monthly and len(meanings) > 2:
        giving_first_days = [order for order in orders if all(date.day == 1 for date in dates[order])]
        orders = giving_first_days or orders
    chosen, *rivals = orders
    for rival in rivals:
        _require_same_dates(cells, dates[chosen], dates[rival])
    return dates[chosen], all(meaning[chosen].is_whole_month for meaning in meanings)


def _read_alike(cells: Sequence[Cell], stated_order: str | None) -> tuple[list[dict[str, Reading]], list[str]]:
    """Each cell's readings, and the orders that make sense of every cell."""
    orders = [stated_order] if stated_order else list(ORDERS)
    meanings = []
    for text, where in cells:
        meaning = readings(text)
        if not meaning:
            raise InputError(f"{where}: '{text}' is not a date. Write it like 2020-03-17.")
        if not any(order in meaning for order in orders):
            raise InputError(f"{where}: '{text}' is not {orders[0]}, as the other dates are. Write them all one way.")
        orders = [order for order in orders if order in meaning]
        meanings.append(meaning)
    return meanings, orders


def _require_same_dates(cells: Sequence[Cell], dates: list[datetime.date], rivals: list[datetime.date]) -> None:
    for (text, where), one, other in zip(cells, dates, rivals, strict=True):
        if one != other:
            form = "%d %B" if one.year == other.year else "%d %B %Y"
            raise InputError(f"{where}: '{text}' could be {one:{form}} or {other:{form}}. {how_to_set('date_order')}")


def _span(dates: Sequence[datetime.date]) -> int:
    return (max(dates) - min(dates)).days + 1


def _are_scattered(dates: Sequence[datetime.date]) -> bool:
    return _span(dates) > _LONGEST_STEP_DAYS * len(dates)


def _placing_the_year(dates: dict[str, list[datetime.date]], example: str, near: datetime.date | None) -> list[str]:
    """Is the year of 20-03-17 first or last? Read from the wrong end, the dates of one series scatter over decades."""
    last = [order for order in dates if order != "year-first"]
    first_span = _span(dates["year-first"])
    last_span = min(_span(dates[order]) for order in last)
    if max(first_span, last_span) > 3 * min(first_span, last_span):
        return ["year-first"] if first_span < last_span else last
    if not re.fullmatch(r"\d\d-\d\d-\d\d", example):  # the only form in which a short year often comes first
        return last
    nearby = [order for order in dates if near and abs((dates[order][0] - near).days) < NEARBY_DAYS]
    return nearby or list(dates)


def _without_years(
    cells: Sequence[Cell], near: datetime.date | None, year: int | str | None
) -> list[datetime.date] | None:
    """A spreadsheet shows both 20 March and March 2020 as 20-Mar. Returns the days, or None if they are not days."""
    pairs = []
    for cell in cells:
        pair = _day_and_month(cell.text)
        if not pair:
            return None
        pairs.append(pair)
    text, where = cells[0]
    if year:
        return _in_turn(pairs, datetime.date(int(year), pairs[0].month, 1), where)
    if _could_be_months(pairs, near):
        if len(pairs) == 1 and text[0].isdigit():
            raise InputError(f"{where}: '{text}' could be a day or a month. Write it like 2020-03-17 or 2020-03.")
        return None
    if near is None:
        raise InputError(f"{where}: '{text}' has no year, and there is no start date. {how_to_set('year')}")
    dates = _in_turn(pairs, near, where)
    if dates[-1] < dates[0]:  # newest first
        dates = _in_turn(pairs[::-1], near, where)[::-1]
    warn(
        f"{where}: '{text}' has no year, so it is read as {dates[0]}, the nearest to the scenario's start. "
        "The option year settles it."
    )
    return dates


def _could_be_months(pairs: list[DayAndMonth], near: datetime.date | None) -> bool:
    """With each day taken for a year: whether they are months close together, in a plausible year."""
    months = [12 * pair.day + pair.month for pair in pairs]
    first_year = 2000 + pairs[0].day
    is_plausible_year = near is None or 365 * abs(first_year - near.year) < NEARBY_DAYS
    return is_plausible_year and max(months) - min(months) < 2 * len(pairs)


def _in_turn(pairs: list[DayAndMonth], near: datetime.date, where: str) -> list[datetime.date]:
    """Each day and month in the year that puts it nearest to the one before."""
    dates = []
    previous = near
    for pair in pairs:
        previous = _nearest(pair, previous)
        dates.append(previous)
    if any(abs((later - earlier).days) > _LONGEST_STEP_DAYS for earlier, later in itertools.pairwise(dates)):
        raise InputError(f"{where}: these dates have no year and are not in order. Write them like 2020-03-17.")
    return dates


def _nearest(pair: DayAndMonth, anchor: datetime.date) -> datetime.date:
    in_years = (_date(str(anchor.year + shift), str(pair.month), str(pair.day)) for shift in (-1, 0, 1))
    candidates = [reading.date for reading in in_years if reading]
    return min(candidates, key=lambda date: abs(date - anchor), default=anchor)
