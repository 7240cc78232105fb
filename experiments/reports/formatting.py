"""Numbers and outcomes as people read them, for the terminal, the report and the figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from meanfield import Scenario
from meanfield.results.units import SHARE, series_unit
from meanfield.support.display import cell, flat, significant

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


SERIES = {
    "infected": "Infectious",
    "dead": "Deaths so far",
    "output_change": "Output",
    "measured_output_change": "Measured output",
    "consumption_change": "Consumption",
    "hours_change": "Hours",
    "onsite_hours_change": "Onsite hours",
    "inequality_change": "Inequality",
    "contact_drift": "Drift in the contact rate",
    "via": "New infections via",
}


def series_words(name: str) -> str:
    kind, dot, part = name.partition(".")
    words = SERIES.get(kind, kind[:1].upper() + kind[1:].replace("_", " "))
    return words + f"{' ' if kind == 'via' else ': '}{part}" * len(dot)


def series_in_prose(name: str) -> str:
    """Like "the share infectious" or "the change in output"."""
    if series_unit(name) == SHARE:
        return "the share infectious" if name == "infected" else f"the share “{name}”"
    return "the change in " * ("_change" in name) + name.replace("_change", "").replace("_", " ")


def whose_spreads(*people: int) -> str:
    """What stands beside every interval."""
    distinct = [f"{number:,}" for number in dict.fromkeys(people)]
    sizes = f"{listing(distinct, 'or')} people" + ", as marked" * (len(distinct) > 1)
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


def table_as_text(title: str, view: pd.DataFrame, most_rows: int) -> dict[str, Any]:
    table = flat(view)
    kinds = map(pd.api.types.is_numeric_dtype, table.dtypes)
    columns = [{"name": str(name), "numeric": kind} for name, kind in zip(table.columns, kinds, strict=True)]
    rows = [[cell(value) for value in row] for row in table.head(most_rows).itertuples(index=False)]
    return {"title": title, "columns": columns, "rows": rows, "left_out": len(table) - len(rows)}


def words_in(table: dict[str, Any]) -> list[str]:
    return [table["title"], *(column["name"] for column in table["columns"]), *map(" ".join, table["rows"])]


def with_range(values: Iterable[float], form: str | None = None, noun: str = "") -> str:
    """A value, and the 5% and 95% that follow it unless they are NaN: like "40 deaths (5% to 95%: 31 to 52)".

    Without a `form`, each has three significant digits.
    """

    def shown(number: float) -> str:
        return significant(number) if form is None else format(number, f"z{form}")

    value, *ends = values
    low, high = sorted(ends)
    text = f"{shown(value)} {noun}".strip()
    return f"{text} (5% to 95%: {shown(low)} to {shown(high)})" if np.isfinite(low) else text


def against_normal(changes: Iterable[float]) -> str:
    """A relative change and its range, like "3.0% below normal (5% to 95%: 2.1% to 4.4%)"."""
    values = np.array(list(changes))
    return with_range(values, ".1%", "above normal") if values[0] > 0 else with_range(-values, ".1%", "below normal")


def moment(scenario: Scenario, period: int) -> str:
    """Like "in week 33", or "on 17 September 2020"."""
    if not scenario.start:
        return f"{'in' if scenario.period == 'week' else 'on'} {scenario.period} {period}"
    date = scenario.calendar.date_of(period)
    return f"{'in the week of' if scenario.period == 'week' else 'on'} {date.day} {date:%B %Y}"


def listing(items: Iterable[str], word: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last


def count(number: float) -> str:
    """Like 10⁶ or 1.38×10⁹."""
    mantissa, exponent = f"{number:.2e}".split("e")
    if -3 < int(exponent) < 4:
        return f"{number:,g}"
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"
