"""Dasgupta and Murali (2021), "Pandemic Containment and Inequality in a Developing Economy"."""

import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import meanfield
from experiments.papers.claims import Claim, Measure, Paper, Paths, claims, outcome, pick
from experiments.reports.figures.timeline import Panel, path_panels, series_panel
from experiments.studies.data.fit import fit
from meanfield import Equilibrium, Scenario
from meanfield.support.arrays import Array

DATA = Path(__file__).parent / "data"
FIRST_DAY, LAST_DAY = datetime.date(2020, 3, 24), datetime.date(2020, 12, 31)
MARCH_TO_JUNE, DAYS_BEFORE_START = 122, 16
RECIPIENTS, GDP = 209e6, 200e12
INCOME_R0 = 1.626
MOBILITY = "Fitted here to Google's unsmoothed national series; the paper's exact series is not known."
PEAKS = "The printed parameters give slightly lower peaks and a slightly larger loss; the cause is not known."
APPROXIMATE = "Rests on an approximate income series, since the paper's is not public."

# Table 5: output loss, change in inequality, peak day and peak share of the high- and the low-skilled.
TABLE = {
    "No policy, r0 1.739": ("1.17 -0.15 134 136 5.38 6.03", PEAKS),
    "Lockdown 1": ("48.75 22.32 184 186 5.28 5.78", MOBILITY),
    "Lockdown 1 with transfers": ("50.20 0 212 213 5.80 6.40", MOBILITY),
    "No policy, r0 1.626": ("0.338 -0.04 155 156 4.56 4.96", PEAKS),
    "Lockdown 2": ("33.59 9.10 184 185 4.60 4.95", APPROXIMATE),
    "Lockdown 2 with transfers": ("34.46 0 196 197 4.73 5.09", APPROXIMATE),
}


def _march_to_june(series: str, scale: float) -> Measure:
    """The mean from 1 March to 30 June, with the days before the start counted as no change."""
    return lambda paths: scale * paths(series)[:, : MARCH_TO_JUNE - DAYS_BEFORE_START].sum(axis=1) / MARCH_TO_JUNE


def _days_to_double(paths: Paths) -> Array:
    infected = paths("infected")
    doublings = np.log2(infected.max(axis=1) / infected[:, 0])
    return (infected.argmax(axis=1) + 1) / np.where(doublings > 0, doublings, np.nan)


def _transfer_cost(paths: Paths) -> Array:
    return 100 * paths("transfer").sum(axis=1) * RECIPIENTS / GDP


def _with_transfers(lockdown: Scenario) -> Scenario:
    return lockdown.replace({"policy.transfer": {"to": ["low"], "hold_inequality": [FIRST_DAY, LAST_DAY]}})


def build() -> Paper:
    first = meanfield.load("india")
    second = first.replace({"transmission.r0": INCOME_R0})
    by_mobility = first.replace({"policy.onsite_restriction": {"file": DATA / "india_lockdown_1.csv"}})
    by_income = fit(second, income=DATA / "india_income_approximate.csv", first=FIRST_DAY, last=LAST_DAY).scenario
    assert by_income is not None
    scenarios = (first, by_mobility, _with_transfers(by_mobility), second, by_income, _with_transfers(by_income))
    cases = {name: meanfield.solve(scenario) for name, scenario in zip(TABLE, scenarios, strict=True)}

    row = [
        ("Output loss, March to June (%)", _march_to_june("output_change", -100)),
        ("Change in inequality, March to June (%)", _march_to_june("inequality_change", 100)),
        *(
            (f"Day of the peak, {skill}-skilled", outcome(f"peak_period.{skill}", 1, offset=1))
            for skill in ("high", "low")
        ),
        *((f"Peak infected, {skill}-skilled (%)", outcome(f"peak_infected.{skill}")) for skill in ("high", "low")),
    ]
    listed = [claim for name, (printed, reason) in TABLE.items() for claim in claims(name, row, printed, reason)]
    health = [("Day of the peak", outcome("peak_period", 1, offset=1)), ("Days to double", _days_to_double)]
    figures = {}
    for number, doubling, cost in ((1, "11.63", "0.12"), (2, "11.79", "0.05")):
        free, lockdown, helped = list(TABLE)[3 * number - 3 : 3 * number]
        listed += claims(lockdown, health, f"185 {doubling}", TABLE[lockdown][1])
        listed.append(Claim(helped, "Transfers (% of GDP)", _transfer_cost, cost, TABLE[lockdown][1]))
        shown, title = (
            pick(cases, free, lockdown, helped),
            f"India, lockdown {number}{' (approximate income series)' * (number == 2)}",
        )
        outcomes: list[str | Panel] = [
            "output_change",
            "inequality_change",
            "onsite_restriction",
            _infected("high"),
            _infected("low"),
            "dead",
        ]
        hours = [_hours(skill, place) for skill in ("high", "low") for place in ("onsite", "remote")]
        if number == 1:  # mobility has a strong weekly cycle
            title += " (economy in 7-day means)"
            outcomes[:3], hours = [_weekly(series_panel(str(name))) for name in outcomes[:3]], list(map(_weekly, hours))
        figures[f"lockdown_{number}_outcomes"] = partial(path_panels, f"{title}: outcomes", shown, outcomes)
        figures[f"lockdown_{number}_hours"] = partial(path_panels, f"{title}: hours per head", shown, hours)
    helped_cases = {f"{name}{' (approximate)' * ('2' in name)}": cases[name] for name in TABLE if "transfers" in name}
    transfers = [
        Panel("Transfer to each low-skilled worker", "Rupees a day", lambda case: case.series("transfer")),
        Panel("Tax that pays for it", "Share of wages", lambda case: case.paths["transfer_tax"].to_numpy()),
    ]
    figures["transfers"] = partial(
        path_panels,
        "India: transfers that hold inequality down (7-day means)",
        helped_cases,
        list(map(_weekly, transfers)),
    )
    notes = [
        "India: day 1 is 17 March 2020. Lockdown 2 rests on an approximate income series, built from the three "
        "figures that the paper's text gives."
    ]
    return Paper(cases, listed, figures, notes)


def _weekly(panel: Panel) -> Panel:
    return panel._replace(values=lambda case: pd.Series(panel.values(case)).rolling(7, center=True).mean().to_numpy())


def _infected(skill: str) -> Panel:
    return Panel(
        f"Infectious, {skill}-skilled",
        "Share of the group",
        lambda case: case.series(f"infected.{skill}") / case.scenario.groups[skill].share,
    )


def _hours(skill: str, place: str) -> Panel:
    def hours(case: Equilibrium) -> Array:
        onsite, alive = (
            case.series(f"onsite_hours.{skill}"),
            case.scenario.groups[skill].share - case.series(f"dead.{skill}"),
        )
        return (onsite if place == "onsite" else case.series(f"hours.{skill}") - onsite) / alive

    return Panel(f"{place.capitalize()} work, {skill}-skilled", "Hours a day", hours)
