"""Dasgupta and Murali (2021), "Pandemic Containment and Inequality in a Developing Economy"."""

import numpy as np

from experiments.papers.claims import Claim, Measure, Paths, Quantity, claims, outcome
from experiments.papers.india.cases import BY_INCOME, BY_MOBILITY, solve_cases
from experiments.papers.india.figures import figures_of
from experiments.papers.paper import Paper
from meanfield.support.arrays import Array

DAYS_MARCH_TO_JUNE = 122
DAYS_BEFORE_START = 16  # the scenario starts on 17 March
RECIPIENTS = 209e6  # of the transfer
GDP = 200e12  # rupees
MOBILITY = "Fitted here to Google's unsmoothed national series; the paper's exact series is not known."
PEAKS = "The printed parameters give slightly lower peaks and a slightly larger loss; the cause is not known."
APPROXIMATE = "Rests on an approximate income series, since the paper's is not public."
NOTE = (
    "India: day 1 is 17 March 2020. Lockdown 2 rests on an approximate income series, built from the three "
    "figures that the paper's text gives."
)


def build() -> Paper:
    cases = solve_cases()
    return Paper(cases, _claims(), figures_of(cases), [NOTE], caveats=(APPROXIMATE,))


def _claims() -> list[Claim]:
    table_5 = [
        Quantity("Output loss, March to June (%)", _march_to_june("output_change", scale=-100)),
        Quantity("Change in inequality, March to June (%)", _march_to_june("inequality_change", scale=100)),
        Quantity("Day of the peak, high-skilled", outcome("peak_period.high", scale=1, offset=1)),
        Quantity("Day of the peak, low-skilled", outcome("peak_period.low", scale=1, offset=1)),
        Quantity("Peak infected, high-skilled (%)", outcome("peak_infected.high")),
        Quantity("Peak infected, low-skilled (%)", outcome("peak_infected.low")),
    ]
    health = [
        Quantity("Day of the peak", outcome("peak_period", scale=1, offset=1)),
        Quantity("Days to double", _days_to_double),
    ]
    cost = [Quantity("Transfers (% of GDP)", _transfer_cost)]
    return [
        *claims(BY_MOBILITY.free, table_5, "1.17 -0.15 134 136 5.38 6.03", PEAKS),
        *claims(BY_MOBILITY.lockdown, table_5, "48.75 22.32 184 186 5.28 5.78", MOBILITY),
        *claims(BY_MOBILITY.helped, table_5, "50.20 0 212 213 5.80 6.40", MOBILITY),
        *claims(BY_INCOME.free, table_5, "0.338 -0.04 155 156 4.56 4.96", PEAKS),
        *claims(BY_INCOME.lockdown, table_5, "33.59 9.10 184 185 4.60 4.95", APPROXIMATE),
        *claims(BY_INCOME.helped, table_5, "34.46 0 196 197 4.73 5.09", APPROXIMATE),
        *claims(BY_MOBILITY.lockdown, health, "185 11.63", MOBILITY),
        *claims(BY_MOBILITY.helped, cost, "0.12", MOBILITY),
        *claims(BY_INCOME.lockdown, health, "185 11.79", APPROXIMATE),
        *claims(BY_INCOME.helped, cost, "0.05", APPROXIMATE),
    ]


def _march_to_june(series: str, scale: float) -> Measure:
    """The mean from 1 March to 30 June, with the days before the start counted as no change."""

    def mean(paths: Paths) -> Array:
        until_july = paths.series(series)[:, : DAYS_MARCH_TO_JUNE - DAYS_BEFORE_START]
        return scale * until_july.sum(axis=1) / DAYS_MARCH_TO_JUNE

    return mean


def _days_to_double(paths: Paths) -> Array:
    """On average, from the first day to the peak. NaN where the epidemic never grows."""
    infected = paths.series("infected")
    doublings = np.log2(infected.max(axis=1) / infected[:, 0])
    day_of_peak = infected.argmax(axis=1) + 1
    return day_of_peak / np.where(doublings > 0, doublings, np.nan)


def _transfer_cost(paths: Paths) -> Array:
    return 100 * paths.series("transfer").sum(axis=1) * RECIPIENTS / GDP
