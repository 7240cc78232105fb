"""Numbers and outcomes as people read them, for the terminal, the report and the figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

# Each outcome's name in words, and its unit if that is a percentage.
OUTCOMES = {
    "peak_infected": ("Peak infected", "%"),
    "peak_period": ("Period of the peak", ""),
    "attack_rate": ("Attack rate", "%"),
    "deaths": ("Deaths", "%"),
    "output_trough": ("Output at the trough", "%"),
    "output_loss": ("Output lost", "% of a year's"),
    "first_year_consumption": ("First-year consumption", "%"),
    "first_year_inequality": ("First-year inequality", "%"),
}
MAIN_OUTCOMES = tuple(OUTCOMES)
OUTCOMES |= {"people_infected": ("Cases (people)", ""), "people_dead": ("Deaths (people)", "")}
OUTCOMES |= {
    "welfare_change": ("Welfare, as lasting consumption", "%"),
    "periods_in_force": ("Periods under the trigger", ""),
    "eliminated": ("Chance of elimination", "%"),
    "elimination_period": ("Period of elimination, if any", ""),
}
CHANCE_ALONE = "chance alone, with the parameters taken as known"
WITH_DRIFT = "chance and drift in the contact rate, with the parameters taken as known"
EVERYTHING = "the estimated keys, the present state, any drift, chance and, in reported counts, the noise of reporting"


def whose_spreads(*people: int) -> str:
    """What stands beside every interval."""
    *others, last = (f"{number:,}" for number in dict.fromkeys(people))
    sizes = f"{', '.join(others)} or {last} people, as marked" if others else f"{last} people"
    return f"Spreads and intervals are for {sizes}."


def outcome_words(name: str) -> str:
    kind, dot, part = name.partition(".")
    return OUTCOMES.get(kind, [kind.replace("_", " ").capitalize()])[0] + f": {part}" * len(dot)


def outcome_label(name: str) -> tuple[str, float]:
    """Words with the unit, and the factor that puts a value in that unit."""
    unit = OUTCOMES.get(name.partition(".")[0], ("", ""))[1]
    return (f"{outcome_words(name)} ({unit})", 100.0) if unit else (outcome_words(name), 1.0)


def readable(
    table: pd.DataFrame, columns: dict[str, str], outcomes: Iterable[str] = OUTCOMES, unscaled: Iterable[str] = ()
) -> pd.DataFrame:
    """The main rows of a table indexed by outcome, in words and percentages, under the headers in `columns`."""
    names = [name for name in outcomes if name in table.index]
    columns = {name: header for name, header in columns.items() if name != "meanfield" or table[name].notna().any()}
    view = table.loc[names, list(columns)].astype(float)
    scaled = [column for column in columns if column not in unscaled]
    view[scaled] = view[scaled].mul([outcome_label(name)[1] for name in names], axis=0)
    return view.rename(index=lambda name: outcome_label(name)[0], columns=columns).rename_axis("Outcome")


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as ordinary columns."""
    return table.reset_index(drop=table.index.names == [None])


def cell(value: Any) -> str:
    if value is None or (not isinstance(value, list | dict) and pd.isna(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | float | np.number):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e16 else f"{value + 0:.4g}"
    return str(value)


def count(number: float) -> str:
    """Like 10⁶ or 1.38×10⁹."""
    mantissa, exponent = f"{number:.2e}".split("e")
    if -3 < int(exponent) < 4:
        return f"{number:,g}"
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"
