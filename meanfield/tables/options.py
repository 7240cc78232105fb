"""The options that settle what a table leaves open."""

import codecs
from dataclasses import dataclass

from meanfield.support.display import html_table, listed
from meanfield.support.errors import InputError, require_choice

CHOICES = {
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "duplicates": ("mean", "first", "last"),
    "gaps": ("hold", "interpolate"),
}


class UnmatchedOption(InputError):
    """An option that names nothing in this file, and so may have been meant for another."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(option, message)
        self.option = option

    def __str__(self) -> str:
        return str(self.args[1])


@dataclass(frozen=True, kw_only=True, repr=False)
class TableOptions:
    """None means that the file must settle it."""

    country: str | None = None  # the name or code of a country, a region or any other place in the file
    column: str | None = None  # the header of the values
    row: str | None = None  # a label, where one place has several series
    date_column: str | None = None  # the header of the dates or periods
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None  # what to take where a date has two different values
    gaps: str | None = None  # how to fill missing dates

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"TableOptions({', '.join(given)})"

    def _repr_html_(self) -> str:
        return html_table(listed(vars(self), "option"))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not isinstance(value, str):
                raise InputError(f"The table option {name} is {value!r}. It must be text in quotes.")
            if value is not None and name in CHOICES:
                require_choice(name, value, CHOICES[name])
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"There is no encoding '{self.encoding}'. Examples: utf-8, cp1252, cp1251.") from None


def how_to_set(option: str) -> str:
    """The end of an error message."""
    values = f" to {' or '.join(CHOICES[option])}" if option in CHOICES else ""
    flag = option.replace("_", "-")
    return f"Set the option {option}{values} (--{flag} in a command, or beside `file` in a scenario)."
