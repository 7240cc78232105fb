"""Salinas (2021), "Epidemics and Informality in Developing Countries"."""

from experiments.papers.claims import (
    DEATHS,
    HIGHEST_TAX,
    PEAK,
    WEEK_OF_HIGHEST_TAX,
    Change,
    Claim,
    Measure,
    Paths,
    Quantity,
    claims,
    deepest_fall,
    outcome,
)
from experiments.papers.paper import Paper
from experiments.papers.peru import changes
from experiments.papers.peru.cases import (
    BOTH,
    FORMAL_ONLY,
    FORMAL_OPTIMAL,
    FORMAL_RULE,
    INFERRED_SLOPE,
    NONE,
    OPTIMAL,
    RULE,
    WEDGE,
    solve_cases,
)
from experiments.papers.peru.figures import figures_of
from meanfield.support.arrays import Array

INFERRED = (
    f"The paper does not print its tax rule; {INFERRED_SLOPE} times the share infected is inferred from its results."
)
FREE_OPTIMA = "These are free optima. The paper's policies are proportional rules, as in the next row."
NOTE = (
    "Peru: Table 2 prints β = 0.99 and ν = 0.7. Its results come from ERT's β and ν = 0.8, which are used here. "
    f"Hours are in efficiency units. {INFERRED}"
)


def build() -> Paper:
    cases = solve_cases()
    return Paper(cases, _policy_claims() + _optimum_claims(), figures_of(cases), [NOTE], caveats=(INFERRED,))


def _policy_claims() -> list[Claim]:
    columns = [
        PEAK,
        DEATHS,
        Quantity("Fall in formal consumption (%)", deepest_fall(changes.formal_change)),
        Quantity("Fall in informal consumption (%)", deepest_fall(changes.informal_consumption_change)),
        Quantity("Fall in informal hours (%)", deepest_fall(changes.informal_hours_change)),
    ]
    overstatements = [
        Quantity("Measured less true fall in consumption (points)", _overstatement(changes.total_consumption_change)),
        Quantity("Measured less true fall in hours (points)", _overstatement(changes.total_hours_change)),
    ]
    return [
        *claims(NONE, columns, "5.1 0.26 8.52 13.5 16.6"),
        Claim(NONE, "Week of the peak, from 1", outcome("peak_period", scale=1, offset=1), "34"),
        *claims(BOTH, columns, "3.6 0.23 21.71 22 26.7", INFERRED),
        *claims(WEDGE, columns, "4.3 0.25 22.4 12.1 14.8", INFERRED),
        *claims(WEDGE, overstatements, "3 5"),
    ]


def _optimum_claims() -> list[Claim]:
    slope = Quantity("Tax per share infected", _tax_per_share_infected)
    extra_tax = "Highest tax, less the formal-only economy's (points)"
    return [
        *claims(RULE, [slope, HIGHEST_TAX], "- -"),
        *claims(FORMAL_RULE, [slope, HIGHEST_TAX], "- -"),
        *claims(OPTIMAL, [HIGHEST_TAX, WEEK_OF_HIGHEST_TAX, PEAK], "- - -"),
        *claims(FORMAL_ONLY, [PEAK, DEATHS], "- -"),
        *claims(FORMAL_OPTIMAL, [HIGHEST_TAX], "-"),
        Claim(OPTIMAL, extra_tax, HIGHEST_TAX.measure, "5", FREE_OPTIMA, less=FORMAL_OPTIMAL),
        Claim(RULE, extra_tax, HIGHEST_TAX.measure, "5", less=FORMAL_RULE),
    ]


def _overstatement(true_change: Change) -> Measure:
    """How much deeper the fall looks if only the formal sector is counted."""
    measured_fall = deepest_fall(changes.formal_change)
    true_fall = deepest_fall(true_change)
    return lambda paths: measured_fall(paths) - true_fall(paths)


def _tax_per_share_infected(paths: Paths) -> Array:
    return paths.series("consumption_tax").max(axis=1) / paths.series("infected").max(axis=1)
