"""Dates as people write them. A column is read one way throughout, so one clear date settles the rest."""

import datetime
import re
from collections.abc import Sequence

from meanfield.support.errors import InputError
from meanfield.tables.numbers import Cell
from meanfield.tables.options import TableOptions, how_to_set

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119

Reading = tuple[datetime.date, bool]  # and whether it names a whole month


def readings(text: str) -> dict[str, Reading]:
    """What a date means under each order of day and month that makes sense of it."""
    text = _TIME.sub("", _WEEKDAY.sub("", text.casefold().lstrip("'"))).strip(" ,")
    if serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text):
        date = _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
        return _either((date, False)) if int(serial[1]) in EXCEL_SERIALS else {}
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"^(\d{4})m(\d\d?)$", r"\1-\2", text))
    if not re.fullmatch(r"[\da-z\s/.,-]+", text):
        return {}
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words, numbers = [part for part in parts if part.isalpha()], [part for part in parts if part.isdigit()]
    if words:
        months = [i for i, name in enumerate(_MONTHS, 1) if len(words[0]) >= 3 and name.startswith(words[0])]
        if len(words) > 1 or not months or len(numbers) not in (1, 2):
            return {}
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _either(_date(year, str(months[0]), *day))
    if len(numbers) == 2 and re.search("[-/]", text) and not text.startswith("-"):
        year, month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _either(_date(year, month)) if len(year) == 4 else {}
    if len(numbers) != 3:
        return {}
    first, second, year = numbers
    if len(first) == 4:
        return _either(_date(*numbers))
    day_first, month_first = _date(year, second, first), _date(year, first, second)
    if "." in text and day_first:  # nobody writes month.day.year
        return _either(day_first)
    return {order: date for order, date in (("day-first", day_first), ("month-first", month_first)) if date}


def _either(reading: Reading | None) -> dict[str, Reading]:
    return {"day-first": reading, "month-first": reading} if reading else {}


def _date(year: str, month: str, day: str = "") -> Reading | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return (datetime.date(full_year, int(month), int(day or 1)), not day) if 1800 < full_year < 2200 else None
    except ValueError:
        return None


def parse_dates(cells: Sequence[Cell], options: TableOptions, monthly: bool) -> tuple[list[datetime.date], bool]:
    """The dates, and whether they all name whole months. In a `monthly` column, 01/03, 01/04, … are first days."""
    orders = [options.date_order] if options.date_order else ["day-first", "month-first"]
    meanings = []
    for text, where in cells:
        meanings.append(readings(text))
        if not meanings[-1]:
            raise InputError(f"{where}: '{text}' is not a date. Write it like 2020-03-17.")
        if not any(order in meanings[-1] for order in orders):
            raise InputError(f"{where}: '{text}' is not {orders[0]}, as the other dates are. Write them all one way.")
        orders = [order for order in orders if order in meanings[-1]]
    if monthly and len(meanings) > 2:
        orders = [order for order in orders if all(meaning[order][0].day == 1 for meaning in meanings)] or orders
    for (text, where), meaning in zip(cells, meanings, strict=True):
        one, other = meaning[orders[0]][0], meaning[orders[-1]][0]
        if one != other:
            raise InputError(f"{where}: '{text}' could be {one:%d %B} or {other:%d %B}. {how_to_set('date_order')}")
    return [meaning[orders[0]][0] for meaning in meanings], all(meaning[orders[0]][1] for meaning in meanings)
