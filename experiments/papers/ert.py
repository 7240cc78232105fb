"""Eichenbaum, Rebelo and Trabandt, "The Macroeconomics of Epidemics", as of 10 April 2020."""

from functools import partial
from typing import Any

import meanfield
from experiments.papers.claims import DEATHS, FIRST_YEAR, PEAK, Claim, Paper, claims, outcome, peak, peak_period, pick
from experiments.reports.figures.timeline import path_panels

BASELINE, OPTIMAL = "SIR-macro", "Optimal tax"
PANELS = ["infected", "susceptible", "recovered", "dead", "consumption_change", "hours_change"]
POLICY_PANELS = ["infected", "susceptible", "dead", "consumption_change", "hours_change", "consumption_tax"]

# Each case's changes, and its printed peak, deaths and first-year consumption.
TABLE: dict[str, tuple[dict[str, Any], str]] = {
    BASELINE: ({}, "5.23 0.26 -4.66"),
    "Plain SIR": ({"transmission.consumption": 0, "transmission.work": 0}, "6.8 0.30 -0.7"),
    "Attack rate 0.5": ({"transmission.attack_rate": 0.5}, "3.20 0.21 -3.42"),
    "Attack rate 0.7": ({"transmission.attack_rate": 0.7}, "8.15 0.31 -5.21"),
    "Sick productivity 0.7": ({"disease.sick_productivity": 0.7}, "4.85 0.26 -4.61"),
    "Both shares 1/12": ({"transmission.consumption": 1 / 12, "transmission.work": 1 / 12}, "6.15 0.287 -2.77"),
    "Both shares 1/3": ({"transmission.consumption": 1 / 3, "transmission.work": 1 / 3}, "3.25 0.218 -7.24"),
    "Fatality 0.01": ({"disease.fatality": 0.01}, "4.74 0.51 -8.25"),
    "Discount 0.94": ({"annual_discount": 0.94}, "5.42 0.27 -3.37"),
    "Crowding": ({"disease.crowding": 0.9}, "4.71 0.39 -6.83"),
    "Treatment": ({"disease.treatment": 1 / 52}, "- - -"),
    "Vaccine": ({"disease.vaccine": 1 / 52}, "- - -"),
}


def build() -> Paper:
    us, row = meanfield.load("us"), [PEAK, DEATHS, FIRST_YEAR]
    cases = {name: meanfield.solve(us.replace(changes)) for name, (changes, _) in TABLE.items()}
    cases[OPTIMAL] = meanfield.optimize(us).equilibrium
    listed = [Claim(BASELINE, "Week of the peak", outcome("peak_period", 1), "33")]
    listed += [claim for name, (_, printed) in TABLE.items() for claim in claims(name, row, printed)]
    tax = [("Highest tax (%)", peak("consumption_tax")), ("Week of the highest tax", peak_period("consumption_tax"))]
    listed += claims(OPTIMAL, tax + row, "72 37 3.2 0.21 -17")
    figures = {
        "sir_and_sir_macro": partial(
            path_panels, "ERT: SIR-macro against plain SIR", pick(cases, BASELINE, "Plain SIR"), PANELS
        ),
        "optimal_containment": partial(
            path_panels, "ERT: optimal containment", pick(cases, BASELINE, OPTIMAL), POLICY_PANELS
        ),
    }
    for name in ("Crowding", "Treatment", "Vaccine"):
        optimal = f"{name}, optimal tax"
        cases[optimal] = meanfield.optimize(cases[name].scenario).equilibrium
        listed += claims(optimal, [tax[0], *row], "- - - -")
        figures[name.lower()] = partial(
            path_panels, f"ERT: {name.lower()}", pick(cases, BASELINE, name, optimal), POLICY_PANELS
        )
    notes = ["ERT: the paths with a treatment or a vaccine in prospect are those on which none is found."]
    return Paper(cases, listed, figures, notes)
