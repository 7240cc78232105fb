"""The numbered weeks of a year: ISO's, from Monday, or the epidemiological ones of the Americas, from Sunday."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from meanfield.support.errors import InputError
from meanfield.tables.options import CHOICES, how_to_set
from meanfield.tables.words import says

FIRST_WEEKDAY = {"iso": 0, "sunday": 6}
Week = tuple[int, int]  # a year, and a number from 1


def first_day(week: Week, system: str) -> datetime.date | None:
    """None if the year has no such week. In both systems, week 1 is the one with 4 January in it."""
    year, number = week

    def beginning(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() - FIRST_WEEKDAY[system]) % 7)

    day = beginning(year) + datetime.timedelta(weeks=number - 1)
    return day if number > 0 and day < beginning(year + 1) else None


def _system_named_in(title: str) -> str | None:
    if says(title, "iso"):
        return "iso"
    return "sunday" if says(title, "mmwr") else None


def week_system(
    path: Path, weeks: Sequence[Week], title: str, is_marked: bool, stated: str | None, start: datetime.date | None
) -> str:
    """Whether these are "iso" or "sunday" weeks. `is_marked` if they are written in ISO's way, as 2020-W10."""
    possible = [system for system in CHOICES["weeks"] if all(first_day(week, system) for week in weeks)]
    named = stated or _system_named_in(title)
    if not possible or (named and named not in possible):
        system = named or "iso"
        year, number = next(week for week in weeks if not first_day(week, system))
        advice = how_to_set("weeks", *possible) if possible else "Correct it, or give dates."
        raise InputError(f"{path} has week {number} of {year}, a year without it in {system} weeks. {advice}")
    if named:
        return named
    if len(possible) == 1:
        return possible[0]
    is_epidemiological = says(title, "epidemiological")  # from Sunday in the Americas, and from Monday in Africa
    by_start = next((system for system in possible if start and start.weekday() == FIRST_WEEKDAY[system]), None)
    if is_marked and (not is_epidemiological or by_start == "iso"):
        return "iso"
    if is_epidemiological and by_start == "sunday":
        return "sunday"
    if not is_epidemiological and by_start != "sunday":
        return "iso"
    iso, sunday = (first_day(min(weeks), system) for system in possible)
    raise InputError(
        f"The weeks in {path} may be ISO weeks from Monday, which here begin on {iso}, or epidemiological weeks from "
        f"Sunday, which begin on {sunday}. {how_to_set('weeks')}"
    )
