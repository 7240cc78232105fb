"""The unit of every series, outcome and column of an equilibrium."""

from collections.abc import Iterable

import pandas as pd

from meanfield.support.display import html_table, html_text

SHARE = "share of the initial population"
CHANGE = "relative change from before the epidemic"
PERIOD = "period, from 0"
REAL = "money per initial head and period, at pre-epidemic prices"
REAL_EACH = "money per person and period, at pre-epidemic prices"
MONEY_EACH = "money per person and period"
HOURS = "hours per initial head and period"
HOURS_EACH = "hours per person and period"
LABOR = "efficiency hours per initial head and period"

# Any other series counts people.
_OF_SERIES = {
    **dict.fromkeys(("consumption", "output", "measured_output"), REAL),
    **dict.fromkeys(("hours", "onsite_hours"), HOURS),
    "utility": "utils per initial head and period",
    "inequality": "ratio of high- to low-skilled consumption",
    "consumption_tax": "share of the price",
    "onsite_restriction": "share of onsite productivity",
    "closure": "share of the activity",
    "protection": "share of the risk",
    "transfer": "money per recipient and period",
    **dict.fromkeys(("earnings", "income", "transfer_cost", "borrowed"), "money per initial head and period"),
    "debt": "money per initial head",
    "rebate": MONEY_EACH,
    "transfer_tax": "share of registered wages",
    "trigger": "1 in force, else 0",
    "contact_drift": "relative change in the contact rate",
    "market_miss": "share of a good's market",
    "reproduction_number": "infections per case",
    "date": "the period's first day",
}
_OF_OUTCOMES = {
    **dict.fromkeys(("peak_infected", "attack_rate", "deaths", "infected_via", "doses_given"), SHARE),
    **dict.fromkeys(("output_trough", "first_year_consumption", "first_year_inequality"), CHANGE),
    **dict.fromkeys(("peak_period", "takeoff_period", "elimination_period", "first_firing"), PERIOD),
    **dict.fromkeys(("arrival_period", "treatment_period", "vaccine_period"), PERIOD),
    **dict.fromkeys(("periods_in_force", "unplanned_periods"), "periods"),
    **dict.fromkeys(("people_infected", "people_dead"), "people"),
    **dict.fromkeys(("died_out", "eliminated"), "1 if so, else 0"),
    **dict.fromkeys(("r0", "reproduction_number"), _OF_SERIES["reproduction_number"]),
    "output_loss": "years of pre-epidemic output",
    **dict.fromkeys(("welfare_change", "net_welfare_change"), "lasting relative change in consumption"),
    "debt_service": "lasting share of consumption",
    "welfare": "lifetime utils per initial head",
    "max_residual": "that of the equation",
    "market_miss": _OF_SERIES["market_miss"],
}
OF_COLUMNS = {
    "groups": {
        "mass": SHARE,
        "value": "lifetime utils per person",
        "consumption": "bundles of the goods per person and period",
        "hours": HOURS_EACH,
        "onsite_hours": HOURS_EACH,
        "income": MONEY_EACH,
        "real_consumption": REAL_EACH,
    },
    "choices": {
        "consumption": "units of the good per person and period",
        "onsite_hours": HOURS_EACH,
        "remote_hours": HOURS_EACH,
        "real_consumption": REAL_EACH,
    },
    "sectors": {
        "price": "money per unit of the good, before tax",
        "output": "units of the good per initial head and period",
        "consumption": "units of the good per initial head and period",
        "labor": LABOR,
        "real_output": REAL,
        "real_consumption": REAL,
    },
    "wages": {"wage": "money per efficiency hour, before tax", "labor": LABOR},
    "who_infects_whom": {"infections": SHARE, "share": "share of the infections that have an infector"},
    "infections": {"new_infections": SHARE},
}


def series_unit(name: str) -> str:
    kind = name.partition(".")[0]
    return CHANGE if kind.endswith("_change") else _OF_SERIES.get(kind, SHARE)


def outcome_units(names: Iterable[str]) -> dict[str, str]:
    """Empty for an outcome of the user's own."""
    units = {}
    for name in names:
        kind, by_part, part = name.partition(".")
        unit = _OF_OUTCOMES.get(kind, "")
        if by_part and unit == SHARE and kind not in ("infected_via", "doses_given"):
            unit = "share of the group or level" if "." in part else "share of the group"
        units[name] = unit
    return units


def outcomes_html(table: pd.DataFrame) -> str:
    """A table by outcome, for a notebook: with units, and without the parts by group and channel."""
    whole = table[["." not in name for name in table.index]].rename_axis("outcome")
    html = html_table(whole.assign(unit=list(outcome_units(whole.index).values())))
    if len(whole) < len(table):
        html += html_text(f"{len(table) - len(whole)} more are by group, level or channel.")
    return html
