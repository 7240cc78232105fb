"""The description of a reading. Users state any part of it, and the reader fills in the rest or refuses."""

import codecs
from dataclasses import dataclass

from meanfield.support.display import html_table, listed
from meanfield.support.errors import InputError, require_choice

CHOICES = {
    "regions": ("sum",),
    "counts": ("new", "cumulative", "active"),
    "first_total": ("count", "level"),
    "span": ("day", "week", "month", "since-last"),
    "dated": ("start", "end"),
    "weeks": ("iso", "sunday"),
    "numbering": ("from-0", "from-1"),
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "duplicates": ("mean", "first", "last", "sum"),
    "gaps": ("zero", "missing", "hold", "interpolate"),
}
YEARS = range(1801, 2200)


class UnmatchedOption(InputError):
    """An option that names nothing in this file, and so may have been meant for another."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option = option

    def __str__(self) -> str:
        return str(self.args[1])


@dataclass(frozen=True, kw_only=True, repr=False)
class TableOptions:
    """How to read a table. None means that the table must settle it."""

    # Which rows, and which column
    country: str | None = None  # the name or code of a country, a region or any other place in the file
    regions: str | None = None  # "sum" adds them up
    row: str | None = None  # a label, where one place has several series
    column: str | None = None  # the header of the values
    # What the values mean
    counts: str | None = None
    first_total: str | None = None  # whether it is a count since the scenario's start, or the level to count from
    # What time each value covers
    date_column: str | None = None  # the header of the dates or periods
    span: str | None = None
    dated: str | None = None  # by which day of its week
    weeks: str | None = None  # how the weeks of a year are numbered
    year: int | str | None = None  # of the first row, where the table has none
    numbering: str | None = None  # of the scenario's first period, day or week
    # What an absent or a repeated row means
    gaps: str | None = None
    duplicates: str | None = None
    # How it is written
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in settled(self).items())
        return f"TableOptions({given})"

    def _repr_html_(self) -> str:
        return html_table(listed(vars(self), "option"))

    def __post_init__(self) -> None:
        for name, value in settled(self).items():
            if name == "year":
                if str(value) not in map(str, YEARS):
                    raise InputError(f"The table option year is {value!r}. Write it like 2020.")
                object.__setattr__(self, name, int(value))
            elif not isinstance(value, str):
                raise InputError(f"The table option {name} is {value!r}. It must be text in quotes.")
            elif name in CHOICES:
                require_choice(name, value, CHOICES[name])
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"There is no encoding '{self.encoding}'. Examples: utf-8, cp1252, cp1251.") from None


def settled(options: TableOptions) -> dict[str, str | int]:
    return {name: value for name, value in vars(options).items() if value is not None}


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def how_to_set(option: str, *values: str) -> str:
    """The end of an error message. By default it offers all the option's values."""
    values = values or CHOICES.get(option, ())
    to = f" to {' or '.join(values)}" if values else ""
    flag = flag_of(option)
    if len(values) == 1:
        flag += f" {values[0]}"
    return f"Set the option {option}{to} ({flag} in a command, or beside `file` in a scenario)."


def refuse_stated(options: TableOptions, reason: str, *names: str) -> None:
    """Raises if one of these options is set, since none is ever ignored. `reason` says why they do not apply."""
    for name in names:
        if getattr(options, name) is not None:
            raise UnmatchedOption(name, f"{reason}, so the option {name} does not apply. Drop it.")
