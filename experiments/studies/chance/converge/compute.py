"""The simulation's error against the mean field, at each population size.

By the central limit theorem a path's RMS error is proportional to N^(−1/2), and its bias only to 1/N.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import meanfield
from abm.settings.design import Design, make_design
from abm.settings.options import Settings
from abm.theory import Prediction
from experiments.studies.chance.converge.verdicts import (
    ROUNDING,
    STAGES,
    judge_series,
    overall_verdict,
    replicates_needed,
)
from experiments.studies.shared.sampling import at_sizes, measure
from meanfield import InputError, Scenario
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

EPIDEMIC = ("infected", "susceptible", "dead")
ECONOMY = ("output_change", "consumption_change", "hours_change", "inequality_change")
FEW_FIRST_CASES = 100  # below this, the luck of the first weeks is too large for the limit to hold

# The default sizes, by engine: those with so many first cases, scaled down if the largest would take too long.
FIRST_CASES = {"counts": (1e3, 1e4, 1e5, 1e6), "agents": (1e2, 1e3, 1e4), "mesa": (3, 10, 30)}
LARGEST_SIZE = {"counts": 1e15, "agents": 1e7, "mesa": 3e4}
USUAL_INITIAL_SHARE = 1e-3  # for a scenario that starts with nobody infected


@dataclass(frozen=True)
class Convergence:
    scenario: Scenario
    settings: Settings
    engine: str
    sizes: list[int]
    errors: pd.DataFrame  # a row for each size and series
    verdicts: pd.DataFrame  # by series, for those that have noise
    verdict: str  # the worst of those: failed, inconclusive or passed
    replicates_needed: int | None  # to decide, if it is inconclusive
    has_few_cases: bool  # the first cases are few or fixed in number, so that a correct engine may fail


def default_sizes(scenario: Scenario, engine: str) -> list[int]:
    if engine not in FIRST_CASES:  # Settings refuses it, with a suggestion
        engine = "counts"
    first_cases = np.array(FIRST_CASES[engine])
    initial_share = cells_of(scenario).first_share or USUAL_INITIAL_SHARE
    people_per_case = min(1 / initial_share, LARGEST_SIZE[engine] / first_cases[-1])
    return [round(size) for size in first_cases * people_per_case]


def measure_convergence(scenario: Scenario, settings: Settings, sizes: list[int]) -> Convergence:
    """Simulates each of the rising `sizes` on independent draws, and judges how the errors fall."""
    engine = settings.engine_for(scenario)
    each_size = at_sizes(settings, sizes, independent=True)
    equilibrium = meanfield.solve(scenario)
    designs = [make_design(equilibrium, each) for each in each_size]

    has_few_cases = designs[0].first_cases < FEW_FIRST_CASES or settings.initial is not None
    if has_few_cases:
        warn(
            f"{sizes[0]:,} agents have {designs[0].first_cases:,} first cases. The slope of −0.5 needs many, growing "
            "with the population: add agents or raise disease.initial_share."
        )

    errors = pd.concat([_errors(design) for design in designs], ignore_index=True)
    verdicts = judge_series(errors, settings.replicates)
    if "infected" not in verdicts.index:
        raise InputError("The path of the infected has no noise in this scenario, so there is nothing to converge.")
    verdict = overall_verdict(verdicts)
    return Convergence(
        scenario=scenario,
        settings=settings,
        engine=engine,
        sizes=sizes,
        errors=errors,
        verdicts=verdicts,
        verdict=verdict,
        replicates_needed=replicates_needed(verdicts, settings.replicates) if verdict == "inconclusive" else None,
        has_few_cases=has_few_cases,
    )


def _errors(design: Design) -> pd.DataFrame:
    """A row for each series: the RMS error, and the bias in the stage where it is most standard errors from zero."""
    equilibrium = design.equilibrium
    catalog = design.solution.catalog
    replicates = design.settings.replicates
    names = list(EPIDEMIC + ECONOMY)
    if not catalog.has_inequality:
        names.remove("inequality_change")
    stage_of_period = _stages(equilibrium.series("ever_infected"))

    def deviations(records: Array) -> dict[str, Array]:
        gaps = {name: catalog.read(name, records) - equilibrium.series(name) for name in names}
        return {name: _condense(gap, stage_of_period) for name, gap in gaps.items()}

    theory = Prediction(design)
    _, measures = measure(design, deviations)
    rows = []
    for name, condensed in measures.items():
        squares = condensed[:, 0]
        rms = np.sqrt(squares.mean())
        mean_square_se = squares.std(ddof=1) / np.sqrt(replicates)

        stage_gaps = condensed[:, 1:]
        bias_ses = np.maximum(stage_gaps.std(axis=0, ddof=1), ROUNDING) / np.sqrt(replicates)
        worst = np.abs(stage_gaps.mean(axis=0) / bias_ses).argmax()
        rows.append(
            {
                "agents": design.agents,
                "first_cases": design.first_cases,
                "series": name,
                "rms_error": rms,
                "rms_error_se": mean_square_se / (2 * max(rms, ROUNDING)),  # d√x = dx / 2√x
                "predicted_rms_error": _predicted_error(theory, name),
                "bias": stage_gaps[:, worst].mean(),
                "bias_se": bias_ses[worst],
            }
        )
    return pd.DataFrame(rows)


def _stages(ever_infected: Array) -> Array:
    """Each period's stage, from 0. Every stage has an equal part of the epidemic's infections."""
    edges = np.linspace(ever_infected[0], ever_infected[-1], STAGES + 1)
    return np.searchsorted(edges[1:-1], ever_infected)


def _condense(gaps: Array, stage_of_period: Array) -> Array:
    """From gaps by replicate and period, a row for each replicate: its mean square, then its mean in each stage."""
    stage_means = [gaps[:, stage_of_period == stage].mean(axis=1) for stage in np.unique(stage_of_period)]
    return np.column_stack([(gaps**2).mean(axis=1), *stage_means])


def _predicted_error(theory: Prediction, name: str) -> float:
    try:
        return float(np.sqrt((theory.bands(name)["sd"] ** 2).mean()))
    except InputError:  # a departure or a threshold puts it beyond linear noise
        return np.nan
