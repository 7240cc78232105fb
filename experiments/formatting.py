"""Numbers and outcomes as people read them, for the terminal, the report and the figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# Each outcome's name in words, and whether it reads best as a percentage.
OUTCOMES = {
    "peak_infected": ("Peak infected", True),
    "peak_period": ("Period of the peak", False),
    "attack_rate": ("Attack rate", True),
    "deaths": ("Deaths", True),
    "output_trough": ("Output at the trough", True),
    "output_loss": ("Output lost, of a year's", True),
    "first_year_consumption": ("First-year consumption", True),
    "first_year_inequality": ("First-year inequality", True),
    "takeoff_period": ("Period of take-off", False),
    "infected_via": ("Infected via", True),
}
MAIN_OUTCOMES = tuple(OUTCOMES)[:8]


def outcome_label(name: str) -> tuple[str, float]:
    """Words with the unit, and the factor that puts a value in that unit."""
    kind, _, part = name.partition(".")
    words, percent = OUTCOMES.get(kind, (name.replace("_", " ").capitalize(), False))
    return f"{words}{f': {part}' if part and kind in OUTCOMES else ''}{' (%)' * percent}", 100.0 if percent else 1.0


def readable(table: pd.DataFrame, columns: dict[str, str], outcomes: Iterable[str] = MAIN_OUTCOMES, unscaled: Iterable[str] = ()) -> pd.DataFrame:
    """The main rows of a table indexed by outcome, in words and percentages, under the headers in `columns`."""
    names = [name for name in outcomes if name in table.index]
    view = table.loc[names, list(columns)].astype(float)
    scaled = [column for column in columns if column not in unscaled]
    view[scaled] = view[scaled].mul([outcome_label(name)[1] for name in names], axis=0)
    return view.rename(index=lambda name: outcome_label(name)[0], columns=columns).rename_axis("Outcome")


def cell(value: Any) -> str:
    if value is None or (not isinstance(value, list | dict) and pd.isna(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float | np.number):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e16 else f"{value + 0:.4g}"
    return str(value)


def count(number: float) -> str:
    """Like 10⁶ or 1.38×10⁹."""
    mantissa, exponent = f"{number:.2e}".split("e")
    if -3 < int(exponent) < 4:
        return f"{number:,g}"
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"
