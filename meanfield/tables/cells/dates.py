"""Dates as people write them. A column is read one way throughout, so one clear date settles the rest."""

import datetime
import itertools
import re
from collections.abc import Sequence

from meanfield.support.errors import InputError, warn
from meanfield.tables.cells.numbers import Cell
from meanfield.tables.options import CHOICES, TableOptions, how_to_set, refuse_stated
from meanfield.tables.words import MONTHS, without_accents

_TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
EXCEL_SERIALS = range(20_000, 80_000)  # 1954 to 2119

ORDERS = CHOICES["date_order"]
NEARBY_DAYS = 3650

Reading = tuple[datetime.date, bool]  # and whether it names a whole month


def readings(text: str) -> dict[str, Reading]:
    """What a date means under each order of day and month that makes sense of it."""
    text = _TIME.sub("", _WEEKDAY.sub("", _plain(text).lstrip("'"))).strip(" ,")
    if serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text):
        date = _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
        return _either((date, False)) if int(serial[1]) in EXCEL_SERIALS else {}
    if week := re.fullmatch(r"(\d{4})[-_ /]?w(?:eek)? ?(\d\d?)(?:-?([1-7]))?", text):
        try:
            return _either((datetime.date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)), False))
        except ValueError:
            return {}
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"^(\d{4})m(\d\d?)$", r"\1-\2", text))
    if not re.fullmatch(r"[\da-z\s/.,-]+", text):
        return {}
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words, numbers = [part for part in parts if part.isalpha()], [part for part in parts if part.isdigit()]
    if words:
        if len(words) > 1 or not month_number(words[0]) or len(numbers) not in (1, 2):
            return {}
        year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        found = _either(_date(year, str(month_number(words[0])), *day))
        if day and len(year) == 2 and parts[1].isalpha():  # 20-Mar-17
            found = _by_order(
                found.get("day-first"), found.get("day-first"), _date(day[0], str(month_number(words[0])), year)
            )
        return found
    if len(numbers) == 2 and re.search("[-/]", text) and not text.startswith("-"):
        year, month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _either(_date(year, month)) if len(year) == 4 else {}
    if len(numbers) != 3:
        return {}
    first, second, year = numbers
    if len(first) == 4:
        return _either(_date(*numbers))
    day_first, month_first = _date(year, second, first), _date(year, first, second)
    year_first = _date(*numbers) if all(len(number) == 2 for number in numbers) else None
    return _by_order(
        day_first, day_first if "." in text and day_first else month_first, year_first
    )  # never month.day.year


def _plain(text: str) -> str:
    """ "17 de Março de 2020" is "17 marco 2020"."""
    return (
        text.lower() if text.isascii() and " de" not in text else re.sub(r" del? ", " ", without_accents(text).lower())
    )


def month_number(word: str) -> int:
    """0 for a word that is none, or could be two."""
    word = _plain(word).rstrip(".")
    found = {i for names in MONTHS for i, name in enumerate(names, 1) if len(word) >= 3 and name.startswith(word)}
    return found.pop() if len(found) == 1 else 0


def _by_order(*by_order: Reading | None) -> dict[str, Reading]:
    return {order: reading for order, reading in zip(ORDERS, by_order, strict=True) if reading}


def is_date(text: str) -> bool:
    """Also one without a year."""
    return bool(readings(text) or _day_and_month(text))


def is_written_date(text: str) -> bool:
    """And not a number that would do as a spreadsheet's serial one."""
    return is_date(text) and not re.fullmatch(r"\d{5}([.,]\d+)?", text)


def _day_and_month(text: str) -> tuple[int, int] | None:
    match = re.fullmatch(r"(\d\d?)[-\s/.]*([a-z]+)\.?|([a-z]+)[-\s/.]*(\d\d?)", _plain(text))
    if match and (month := month_number(match[2] or match[3])) and _date("2020", str(month), match[1] or match[4]):
        return int(match[1] or match[4]), month
    return None


def _either(reading: Reading | None) -> dict[str, Reading]:
    return _by_order(reading, reading, reading)


def _date(year: str, month: str, day: str = "") -> Reading | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return (datetime.date(full_year, int(month), int(day or 1)), not day) if 1800 < full_year < 2200 else None
    except ValueError:
        return None


def parse_dates(
    cells: Sequence[Cell], options: TableOptions, monthly: bool, near: datetime.date | None
) -> tuple[list[datetime.date], bool]:
    """The dates, and whether they all name whole months. In a `monthly` column, 01/03, 01/04, … are first days."""
    if yearless := _without_years(cells, near, options.year):
        return yearless, False
    refuse_stated(options, f"{cells[0].where}: '{cells[0].text}' has its year", "year")
    orders = [options.date_order] if options.date_order else list(ORDERS)
    meanings = []
    for text, where in cells:
        meanings.append(readings(text))
        if not meanings[-1]:
            raise InputError(f"{where}: '{text}' is not a date. Write it like 2020-03-17.")
        if not any(order in meanings[-1] for order in orders):
            raise InputError(f"{where}: '{text}' is not {orders[0]}, as the other dates are. Write them all one way.")
        orders = [order for order in orders if order in meanings[-1]]
    dates = {order: [meaning[order][0] for meaning in meanings] for order in orders}
    if "year-first" in dates and len(dates) > 1:
        orders = _placing_the_year(dates, cells[0].text, near)
    elif orders == ["year-first"] and not options.date_order and _span(dates["year-first"]) > 100 * len(cells):
        raise InputError(
            f"{cells[0].where}: these dates fit no one order of day, month and year. Write them like 2020-03-17."
        )
    if monthly and len(meanings) > 2:
        orders = [order for order in orders if all(date.day == 1 for date in dates[order])] or orders
    for rival in orders[1:]:
        for (text, where), one, other in zip(cells, dates[orders[0]], dates[rival], strict=True):
            if one != other:
                form = "%d %B" if one.year == other.year else "%d %B %Y"
                raise InputError(
                    f"{where}: '{text}' could be {one:{form}} or {other:{form}}. {how_to_set('date_order')}"
                )
    return dates[orders[0]], all(meaning[orders[0]][1] for meaning in meanings)


def _span(dates: Sequence[datetime.date]) -> int:
    return (max(dates) - min(dates)).days + 1


def _placing_the_year(dates: dict[str, list[datetime.date]], example: str, near: datetime.date | None) -> list[str]:
    """Is the year of 20-03-17 first or last? Read from the wrong end, the dates of one series scatter over decades."""
    last = [order for order in dates if order != "year-first"]
    first_span, last_span = _span(dates["year-first"]), min(_span(dates[order]) for order in last)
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
        if not (pair := _day_and_month(cell.text)):
            return None
        pairs.append(pair)
    text, where = cells[0]
    if year:
        return _in_turn(pairs, datetime.date(int(year), pairs[0][1], 1), where)
    as_months = [12 * number + month for number, month in pairs]
    is_plausible_year = near is None or 365 * abs(2000 + pairs[0][0] - near.year) < NEARBY_DAYS
    if is_plausible_year and max(as_months) - min(as_months) < 2 * len(pairs):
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


def _in_turn(pairs: list[tuple[int, int]], near: datetime.date, where: str) -> list[datetime.date]:
    """Each day and month in the year that puts it nearest to the one before."""
    dates: list[datetime.date] = []
    for day, month in pairs:
        anchor = dates[-1] if dates else near
        found = (_date(str(anchor.year + shift), str(month), str(day)) for shift in (-1, 0, 1))
        dates.append(min((one[0] for one in found if one), key=lambda date: abs(date - anchor), default=anchor))
    if any(abs((later - earlier).days) > 100 for earlier, later in itertools.pairwise(dates)):
        raise InputError(f"{where}: these dates have no year and are not in order. Write them like 2020-03-17.")
    return dates
