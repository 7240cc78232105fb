"""The study of COVID-19 and Algeria's informal economy in Les Cahiers du Cread 36(3), 2020."""

from functools import partial

import meanfield
from experiments.papers.claims import (
    DEATHS,
    EVER_INFECTED,
    FIRST_YEAR,
    HIGHEST_TAX,
    PEAK,
    WEEK_OF_HIGHEST_TAX,
    Claim,
    claims,
    outcome,
    people_dead,
)
from experiments.papers.ert import PANELS, POLICY_PANELS
from experiments.papers.paper import Cases, Figures, Paper, Variant, pick
from experiments.reports.figures.timeline import path_panels

ALL = "SIR-all"
OPTIMAL = "Optimal tax"
UNEXPLAINED = "The printed parameters do not give the printed falls in consumption; the cause is not known."
TENTH = "The printed count is about a tenth of the paper's own death rate times 43 million."
TWO_PEAKS = "The paper's text has 6.71 and its Table 3 has 6.61."
SAME_WEEK = "Week 37 is also ERT's; the cause is not known."
NOTE = (
    "Algeria: Table 2 prints a fatality of 2.5% and one first case, and the text a work share of 0.1725. "
    "Its results need 0.25%, a share of 0.1% and 0.27, which are used here."
)

# Each case's changes, and its printed peak, share ever infected, deaths and first-year consumption.
TABLE = {
    "Plain SIR": Variant({"transmission.consumption": 0, "transmission.work": 0}, "8.04 64 - -0.64"),
    "SIR-formal": Variant({"transmission.work": 0.1051}, "6.89 61 - -1.54"),
    ALL: Variant({}, "6.61 60 0.15 -2.15"),
    "Fatality 0.005": Variant({"disease.fatality": 0.005}, "6.25 - 0.28 -3.6"),
    "Fatality 0.007": Variant({"disease.fatality": 0.007}, "6 - 0.39 -4"),
    "Attack rate 0.54": Variant({"transmission.attack_rate": 0.54}, "4.13 - 0.12 -1.29"),
    "Attack rate 0.74": Variant({"transmission.attack_rate": 0.74}, "10.26 - 0.17 -2.5"),
    "Sick productivity 0.7": Variant({"disease.sick_productivity": 0.7}, "6.18 - 0.14 -2.29"),
    "Sick productivity 0.9": Variant({"disease.sick_productivity": 0.9}, "7.07 - 0.15 -1.96"),
}


def build() -> Paper:
    cases = _cases()
    return Paper(cases, _table_claims() + _other_claims(), _figures(cases), [NOTE])


def _cases() -> Cases:
    algeria = meanfield.load("algeria")
    cases = {name: meanfield.solve(algeria.replace(variant.changes)) for name, variant in TABLE.items()}
    cases[OPTIMAL] = meanfield.optimize(algeria).equilibrium
    return cases


def _table_claims() -> list[Claim]:
    columns = [PEAK, EVER_INFECTED, DEATHS, FIRST_YEAR]
    listed = []
    for name, variant in TABLE.items():
        listed += claims(name, columns, variant.printed)
    listed += claims(OPTIMAL, [HIGHEST_TAX, *columns], "33 4.7 - 0.13 -7.87")
    return [claim._replace(reason=UNEXPLAINED) if claim.quantity == FIRST_YEAR.words else claim for claim in listed]


def _other_claims() -> list[Claim]:
    return [
        Claim(ALL, "Peak infected in the text (%)", PEAK.measure, "6.71", TWO_PEAKS),
        Claim("Plain SIR", "People who die", people_dead, "6880", TENTH),
        Claim("SIR-formal", "People who die", people_dead, "6480", TENTH),
        Claim(ALL, "People who die", people_dead, "6350", TENTH),
        *claims(OPTIMAL, [WEEK_OF_HIGHEST_TAX], "37", SAME_WEEK),
        Claim(OPTIMAL, "Consumption at the trough (%)", outcome("output_trough"), "-16.5"),
        Claim(ALL, "Lives saved by the optimal tax", people_dead, "8300", less=OPTIMAL),
    ]


def _figures(cases: Cases) -> Figures:
    models = pick(cases, "Plain SIR", "SIR-formal", ALL)
    policies = pick(cases, ALL, OPTIMAL)
    return {
        "three_models": partial(path_panels, "Algeria: the three models", models, PANELS),
        "optimal_containment": partial(path_panels, "Algeria: optimal containment", policies, POLICY_PANELS),
    }
