"""How values and objects show at a prompt and in a notebook."""

import html
import json
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

MOST_ROWS = 40


def cell(value: Any) -> str:
    """A value as a table shows it."""
    if value is None or (not isinstance(value, list | dict) and pd.isna(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float | np.number):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e16 else f"{value + 0:.4g}"  # + 0 turns −0 into 0
    return str(value)


def as_given(value: Any) -> str:
    """`cell` for a value that the user chose. Four digits would show 0.99999 as 1."""
    is_short = isinstance(value, float) and abs(value) < 1000 and float(f"{value:.8g}") == value
    return f"{value + 0:.8g}" if is_short else cell(value)


def significant(value: float, digits: int = 3) -> str:
    """Like 0.00123, 189 or 1,230. Only a very small or very large number gets an exponent."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e16 else f"{rounded:z.{digits}g}"


def setting(value: Any, width: int = 60) -> str:
    """A scenario key's value, cut to a width."""
    text = json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict | bool) else str(value)
    return textwrap.shorten(text, width, placeholder=" …") if len(text) > width else text


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as ordinary columns."""
    return table.reset_index(drop=table.index.names == [None], allow_duplicates=True)


def listed(values: Mapping[str, Any], name: str) -> pd.DataFrame:
    """A table with the keys under `name`, and their values beside them."""
    return pd.DataFrame({name: list(values), "value": pd.Series(list(values.values()), dtype=object)})


def html_text(text: str, tag: str = "p") -> str:
    # Jupyter reads what stands between two dollar signs as mathematics, unless they are in separate elements.
    return f"<{tag}>{html.escape(text).replace('$', '<span>$</span>')}</{tag}>"


def html_table(table: pd.DataFrame, most_rows: int = MOST_ROWS) -> str:
    table = flat(table)
    head = "".join(html_text(str(name), "th") for name in table.columns)
    body = ""
    for row in table.head(most_rows).itertuples(index=False):
        cells = "".join(html_text(cell(value), "td") for value in row)
        body += f"<tr>{cells}</tr>"
    left_out = len(table) - most_rows
    more = html_text(f"… and {plural(left_out, 'more row')}.") if left_out > 0 else ""
    return f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}'


class Shown:
    """One line at a prompt. In a notebook, that line above a table."""

    __slots__ = ()

    def _headline(self) -> str:
        raise NotImplementedError

    def _html(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return f"<div>{html_text(self._headline(), 'strong')}{self._html()}</div>"
