"""Sobol indices of the mean field, by SALib, and the split of the simulated variance into parameters and chance.

The split is the law of total variance: Var Y = Var E[Y | parameters] + E Var[Y | parameters].
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.settings.options import Settings
from abm.settings.seeds import independent_seed
from experiments.studies.shared.points import Point, evaluate_points
from experiments.studies.shared.sampling import at_sizes
from meanfield import InputError, Scenario, SolveError
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

OUTCOMES = ("peak_infected", "attack_rate", "deaths", "output_trough")
SIMULATED_DRAWS = 64
ROUNDING = 1e-9  # an outcome whose range is a smaller part of its size does not move
SALIB_NAMES = {"first_order": "S1", "first_order_margin": "S1_conf", "total": "ST", "total_margin": "ST_conf"}

Evaluation = dict[str, Any]  # what `evaluate_points` returns for one point


class VarianceSplit(NamedTuple):
    outcome: str
    agents: int
    parameter_variance: float
    chance_variance: float
    chance_share: float


@dataclass(frozen=True)
class Sensitivity:
    scenario: Scenario
    settings: Settings
    sizes: list[int]
    samples: int
    keys: list[str]
    outcomes: list[str]
    draws: pd.DataFrame  # each draw's parameters, and the mean field's outcomes there
    indices: pd.DataFrame  # by outcome and key: the first-order and the total index, each with its 95% margin
    shares: pd.DataFrame  # a VarianceSplit for each outcome and size


def measure_sensitivity(
    scenario: Scenario,
    ranges: Mapping[str, Sequence[float]],
    settings: Settings,
    sizes: list[int],
    samples: int,
    outcomes: Sequence[str] = OUTCOMES,
    open_checkpoint: Callable[[], Path] | None = None,
) -> Sensitivity:
    """Solves at draws from the `ranges`, which are by dotted key, and simulates some of them at each of the `sizes`.

    `open_checkpoint` gives the file that keeps finished draws. It is called once nothing is left to refuse.
    """
    problem = {"num_vars": len(ranges), "names": list(ranges), "bounds": [list(ends) for ends in ranges.values()]}
    draws = _draw_parameters(problem, samples, settings.seed)
    # SALib gives keys + 2 draws for each sample. The first of each are themselves a Sobol sequence.
    simulated_draws = draws[:: len(ranges) + 2][:SIMULATED_DRAWS]

    # A checkpoint knows points by their place in this list: the simulated ones, size by size, and then the solved.
    points = []
    for each in at_sizes(settings, sizes):
        for number, draw in enumerate(simulated_draws):
            seed = independent_seed(settings.seed, each.agents, number)
            points.append(Point(draw, replace(each, seed=seed)))
    points += [Point(draw) for draw in draws]
    checkpoint = open_checkpoint() if open_checkpoint else None
    evaluations = evaluate_points(scenario, points, settings, "Draws", checkpoint)
    _check_evaluations(points, evaluations)

    solved = pd.DataFrame([evaluation["meanfield"] for evaluation in evaluations[-len(draws) :]])[list(outcomes)]
    indices = {name: _sobol_indices(problem, solved[name].to_numpy(float), settings.seed) for name in outcomes}
    splits = []
    for name in outcomes:
        for place, size in enumerate(sizes):
            start = place * len(simulated_draws)
            at_this_size = evaluations[start : start + len(simulated_draws)]
            splits.append(_split_variance(at_this_size, name, size, settings.replicates))
    return Sensitivity(
        scenario=scenario,
        settings=settings,
        sizes=sizes,
        samples=samples,
        keys=list(ranges),
        outcomes=list(outcomes),
        draws=pd.DataFrame(draws).join(solved),
        indices=pd.concat(indices, names=["outcome"]),
        shares=pd.DataFrame(splits, columns=list(VarianceSplit._fields)),
    )


def _draw_parameters(problem: dict[str, Any], samples: int, seed: int) -> list[dict[str, float]]:
    from SALib.sample import sobol

    rows = sobol.sample(problem, samples, calc_second_order=False, seed=independent_seed(seed, 0))
    return [dict(zip(problem["names"], row.tolist(), strict=True)) for row in rows]


def _check_evaluations(points: list[Point], evaluations: list[Evaluation]) -> None:
    """Raises the first error, or else passes on the first warning."""
    for point, evaluation in zip(points, evaluations, strict=True):
        if "error" in evaluation:
            kind = SolveError if "converge" in evaluation["error"] else InputError  # only the message is kept
            raise kind(f"Sobol indices need every draw, and {dict(point.changes)} failed. {evaluation['error']}")
    warnings = [evaluation["warnings"][0] for evaluation in evaluations if evaluation["warnings"]]
    if warnings:
        warn(f"{len(warnings):,} of {len(evaluations):,} draws gave warnings. The first: {warnings[0]}")


def _sobol_indices(problem: dict[str, Any], values: Array, seed: int) -> pd.DataFrame:
    """By key. They are NaN for an outcome that never moves, which has no variance to share out."""
    from SALib.analyze import sobol

    keys = pd.Index(problem["names"], name="key")
    moves = np.ptp(values) > ROUNDING * np.abs(values).max()
    if not moves:
        return pd.DataFrame(np.nan, index=keys, columns=list(SALIB_NAMES))
    bootstrap_seed = 1 + seed % 2**31  # never 0, which SALib takes for no seed
    found = sobol.analyze(problem, values, calc_second_order=False, seed=bootstrap_seed)
    return pd.DataFrame({ours: found[theirs] for ours, theirs in SALIB_NAMES.items()}, index=keys)


def _split_variance(evaluations: list[Evaluation], outcome: str, agents: int, replicates: int) -> VarianceSplit:
    by_draw = pd.DataFrame([evaluation["simulated"][outcome] for evaluation in evaluations])
    chance = (by_draw["sd"] ** 2).mean()
    parameters = max(0.0, by_draw["mean"].var(ddof=0) - chance / replicates)  # the means carry some chance too
    total = chance + parameters
    return VarianceSplit(
        outcome=outcome,
        agents=agents,
        parameter_variance=parameters,
        chance_variance=chance,
        chance_share=chance / total if total else np.nan,
    )
