"""The study of COVID-19 and Algeria's informal economy in Les Cahiers du Cread 36(3), 2020."""

from functools import partial
from typing import Any

import meanfield
from experiments.papers.claims import (
    DEATHS,
    EVER_INFECTED,
    FIRST_YEAR,
    PEAK,
    Claim,
    Paper,
    claims,
    outcome,
    peak,
    peak_period,
    people_dead,
    pick,
)
from experiments.papers.ert import PANELS, POLICY_PANELS
from experiments.reports.figures.timeline import path_panels

ALL, OPTIMAL = "SIR-all", "Optimal tax"
UNEXPLAINED = "The printed parameters do not give the printed falls in consumption; the cause is not known."
TENTH = "The printed count is about a tenth of the paper's own death rate times 43 million."

# Each case's changes, and its printed peak, share ever infected, deaths and first-year consumption.
TABLE: dict[str, tuple[dict[str, Any], str]] = {
    "Plain SIR": ({"transmission.consumption": 0, "transmission.work": 0}, "8.04 64 - -0.64"),
    "SIR-formal": ({"transmission.work": 0.1051}, "6.89 61 - -1.54"),
    ALL: ({}, "6.61 60 0.15 -2.15"),
    "Fatality 0.005": ({"disease.fatality": 0.005}, "6.25 - 0.28 -3.6"),
    "Fatality 0.007": ({"disease.fatality": 0.007}, "6 - 0.39 -4"),
    "Attack rate 0.54": ({"transmission.attack_rate": 0.54}, "4.13 - 0.12 -1.29"),
    "Attack rate 0.74": ({"transmission.attack_rate": 0.74}, "10.26 - 0.17 -2.5"),
    "Sick productivity 0.7": ({"disease.sick_productivity": 0.7}, "6.18 - 0.14 -2.29"),
    "Sick productivity 0.9": ({"disease.sick_productivity": 0.9}, "7.07 - 0.15 -1.96"),
}


def build() -> Paper:
    algeria, row = meanfield.load("algeria"), [PEAK, EVER_INFECTED, DEATHS, FIRST_YEAR]
    cases = {name: meanfield.solve(algeria.replace(changes)) for name, (changes, _) in TABLE.items()}
    cases[OPTIMAL] = meanfield.optimize(algeria).equilibrium
    listed = [claim for name, (_, printed) in TABLE.items() for claim in claims(name, row, printed)]
    listed += claims(OPTIMAL, [("Highest tax (%)", peak("consumption_tax")), *row], "33 4.7 - 0.13 -7.87")
    listed = [claim._replace(reason=UNEXPLAINED) if claim.quantity == FIRST_YEAR[0] else claim for claim in listed]
    listed += [
        Claim(
            ALL, "Peak infected in the text (%)", PEAK[1], "6.71", "The paper's text has 6.71 and its Table 3 has 6.61."
        ),
        *(
            Claim(case, "People who die", people_dead, text, TENTH)
            for case, text in (("Plain SIR", "6880"), ("SIR-formal", "6480"), (ALL, "6350"))
        ),
        Claim(
            OPTIMAL,
            "Week of the highest tax",
            peak_period("consumption_tax"),
            "37",
            "Week 37 is also ERT's; the cause is not known.",
        ),
        Claim(OPTIMAL, "Consumption at the trough (%)", outcome("output_trough"), "-16.5"),
        Claim(ALL, "Lives saved by the optimal tax", people_dead, "8300", less=OPTIMAL),
    ]
    figures = {
        "three_models": partial(
            path_panels, "Algeria: the three models", pick(cases, "Plain SIR", "SIR-formal", ALL), PANELS
        ),
        "optimal_containment": partial(
            path_panels, "Algeria: optimal containment", pick(cases, ALL, OPTIMAL), POLICY_PANELS
        ),
    }
    notes = [
        "Algeria: Table 2 prints a fatality of 2.5% and one first case, and the text a work share of 0.1725. "
        "Its results need 0.25%, a share of 0.1% and 0.27, which are used here."
    ]
    return Paper(cases, listed, figures, notes)
