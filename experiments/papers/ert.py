"""Eichenbaum, Rebelo and Trabandt, "The Macroeconomics of Epidemics", as of 10 April 2020."""

from functools import partial

import meanfield
from experiments.papers.claims import DEATHS, FIRST_YEAR, HIGHEST_TAX, PEAK, WEEK_OF_HIGHEST_TAX, Claim, claims, outcome
from experiments.papers.paper import Cases, Figures, Paper, Variant, pick
from experiments.reports.figures.timeline import path_panels

BASELINE = "SIR-macro"
OPTIMAL = "Optimal tax"
# The paper's extensions, and the name of each under its own optimal tax.
EXTENSIONS = {name: f"{name}, optimal tax" for name in ("Crowding", "Treatment", "Vaccine")}
PANELS = ["infected", "susceptible", "recovered", "dead", "consumption_change", "hours_change"]
POLICY_PANELS = ["infected", "susceptible", "dead", "consumption_change", "hours_change", "consumption_tax"]

# Each case's changes, and its printed peak, deaths and first-year consumption.
TABLE = {
    BASELINE: Variant({}, "5.23 0.26 -4.66"),
    "Plain SIR": Variant({"transmission.consumption": 0, "transmission.work": 0}, "6.8 0.30 -0.7"),
    "Attack rate 0.5": Variant({"transmission.attack_rate": 0.5}, "3.20 0.21 -3.42"),
    "Attack rate 0.7": Variant({"transmission.attack_rate": 0.7}, "8.15 0.31 -5.21"),
    "Sick productivity 0.7": Variant({"disease.sick_productivity": 0.7}, "4.85 0.26 -4.61"),
    "Both shares 1/12": Variant({"transmission.consumption": 1 / 12, "transmission.work": 1 / 12}, "6.15 0.287 -2.77"),
    "Both shares 1/3": Variant({"transmission.consumption": 1 / 3, "transmission.work": 1 / 3}, "3.25 0.218 -7.24"),
    "Fatality 0.01": Variant({"disease.fatality": 0.01}, "4.74 0.51 -8.25"),
    "Discount 0.94": Variant({"annual_discount": 0.94}, "5.42 0.27 -3.37"),
    "Crowding": Variant({"disease.crowding": 0.9}, "4.71 0.39 -6.83"),
    "Treatment": Variant({"disease.treatment": 1 / 52}, "- - -"),
    "Vaccine": Variant({"disease.vaccine": 1 / 52}, "- - -"),
}

NOTE = "ERT: the paths with a treatment or a vaccine in prospect are those on which none is found."


def build() -> Paper:
    cases = _cases()
    return Paper(cases, _claims(), _figures(cases), [NOTE])


def _cases() -> Cases:
    us = meanfield.load("us")
    cases = {name: meanfield.solve(us.replace(variant.changes)) for name, variant in TABLE.items()}
    cases[OPTIMAL] = meanfield.optimize(us).equilibrium
    for name, optimal in EXTENSIONS.items():
        cases[optimal] = meanfield.optimize(cases[name].scenario).equilibrium
    return cases


def _claims() -> list[Claim]:
    columns = [PEAK, DEATHS, FIRST_YEAR]
    listed = [Claim(BASELINE, "Week of the peak", outcome("peak_period", scale=1), "33")]
    for name, variant in TABLE.items():
        listed += claims(name, columns, variant.printed)
    listed += claims(OPTIMAL, [HIGHEST_TAX, WEEK_OF_HIGHEST_TAX, *columns], "72 37 3.2 0.21 -17")
    for optimal in EXTENSIONS.values():
        listed += claims(optimal, [HIGHEST_TAX, *columns], "- - - -")
    return listed


def _figures(cases: Cases) -> Figures:
    models = pick(cases, BASELINE, "Plain SIR")
    policies = pick(cases, BASELINE, OPTIMAL)
    figures: Figures = {
        "sir_and_sir_macro": partial(path_panels, "ERT: SIR-macro against plain SIR", models, PANELS),
        "optimal_containment": partial(path_panels, "ERT: optimal containment", policies, POLICY_PANELS),
    }
    for name, optimal in EXTENSIONS.items():
        shown = pick(cases, BASELINE, name, optimal)
        figures[name.lower()] = partial(path_panels, f"ERT: {name.lower()}", shown, POLICY_PANELS)
    return figures
