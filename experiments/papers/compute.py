"""A paper's claims, measured in the mean field and in three finite populations."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.settings.design import Design, make_design
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.papers.claims import Claim, Paths
from experiments.studies.shared.sampling import measure
from meanfield import Equilibrium
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

PLACES = ("town", "city", "nation")
AGENTS = {"town": 10_000, "city": 1_000_000}  # the nation has the scenario's population


@dataclass(frozen=True)
class Checked:
    """Each table has a row for each claim, in the paper's order."""

    solved: pd.DataFrame  # printed, solved, verdict and rounds_to_printed
    spreads: dict[str, pd.DataFrame]  # by place, if simulated: mean, sd, q05, q95, died_out and people


def check_claims(
    paper: str, cases: Mapping[str, Equilibrium], claims: Sequence[Claim], settings: Settings | None
) -> Checked:
    """Without `settings` nothing is simulated. `paper` is the name that the progress bar shows."""
    solved = pd.DataFrame([_in_mean_field(claim, cases) for claim in claims])
    if settings is None:
        return Checked(solved, {})
    spreads = {}
    with progress_bar(f"Simulating {paper}", len(PLACES) * len(cases), settings.progress) as advance:
        for place in PLACES:
            measured = {}
            for case, equilibrium in cases.items():
                design = _design(equilibrium, place, settings)
                measured[case] = _simulate(design, case, claims)
                advance(1)
            rows = [_spread(claim, number, measured) for number, claim in enumerate(claims)]
            spreads[place] = pd.DataFrame(rows).assign(people=design.agents)  # a paper's cases have one population
    return Checked(solved, spreads)


def _in_mean_field(claim: Claim, cases: Mapping[str, Equilibrium]) -> dict[str, float | str]:
    def solved_in(case: str) -> float:
        return float(claim.measure(Paths.of_mean_field(cases[case]))[0])

    solved = solved_in(claim.case)
    if claim.less:
        solved -= solved_in(claim.less)
    return {
        "printed": np.nan if claim.printed is None else float(claim.printed),
        "solved": solved,
        "verdict": claim.verdict(solved),
        "rounds_to_printed": claim.rounds_to_printed(solved),
    }


def _design(equilibrium: Equilibrium, place: str, settings: Settings) -> Design:
    if place == "nation":
        settings = replace(settings, agents=equilibrium.scenario.population, engine="counts", progress=False)
    else:
        settings = replace(settings, agents=AGENTS[place], engine="agents", progress=False)
    with quietly():  # the report's note says how first cases are rounded
        return make_design(equilibrium, settings)


def _simulate(design: Design, case: str, claims: Sequence[Claim]) -> pd.DataFrame:
    """A column for each claim that involves this case, by its number, and NaN for outbreaks that died out."""
    own = {str(number): claim for number, claim in enumerate(claims) if case in (claim.case, claim.less)}
    outcomes, measured = measure(design, functools.partial(_measure_claims, design, own))
    died_out = outcomes["died_out"].reset_index(drop=True)
    return pd.DataFrame(measured).astype(float).mask(died_out, axis=0)


def _measure_claims(design: Design, claims: dict[str, Claim], records: Array) -> dict[str, Array]:
    paths = Paths(design.equilibrium, records, design.agents)
    return {number: claim.measure(paths) for number, claim in claims.items()}


def _spread(claim: Claim, number: int, measured: dict[str, pd.DataFrame]) -> dict[str, float]:
    """`measured` has, by case, what `_simulate` gives."""
    values = measured[claim.case][str(number)]
    if claim.less:
        values = values - measured[claim.less][str(number)]
    return {
        "mean": values.mean(),
        "sd": values.std(),
        "q05": values.quantile(0.05),
        "q95": values.quantile(0.95),
        "died_out": values.isna().mean(),
    }
