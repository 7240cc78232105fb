"""Solving and simulating many variants of a scenario, each as one task that may fail on its own."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import meanfield
from abm.execution.chunks import run_replicates
from abm.execution.parallel import run_tasks
from abm.results.ensemble import Ensemble
from abm.settings.design import make_design
from abm.settings.memory import core_count
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.storage.study_folder import append_point, read_points
from meanfield import InputError, Scenario, SirmacroError, SirmacroWarning
from meanfield.support.errors import MachineWarning

MOST_POINTS = 100_000
FEW_POINTS = 16  # quicker to solve here than to start processes for


class Point(NamedTuple):
    changes: Mapping[str, Any]
    simulation: Settings | None = None


def check_keys(scenario: Scenario, values: Mapping[str, Sequence[Any]]) -> None:
    """A key that no value suits, such as a misspelt one, is the user's to fix before anything runs."""
    for key, candidates in values.items():
        refusals = []
        for value in candidates:
            try:
                scenario.replace({key: value})
                break
            except InputError as refusal:
                refusals.append(refusal)
        else:
            if "unknown key" in str(refusals[0]) or len(values) == 1:
                raise refusals[0]


def evaluate_points(
    scenario: Scenario, points: Sequence[Point], settings: Settings, label: str, checkpoint: Path | None
) -> list[dict[str, Any]]:
    """For each point: `meanfield`, `simulated` by outcome, `warnings`, and `error` if it failed."""
    results = read_points(checkpoint)
    waiting = [number for number in range(len(points)) if number not in results]
    light = len(waiting) <= FEW_POINTS and not any(point.simulation for point in points)
    workers = settings.workers or (1 if light else core_count())
    tasks = (functools.partial(_evaluate, _variant(scenario, points[n].changes), points[n].simulation) for n in waiting)
    with progress_bar(label, len(points), settings.progress, len(results)) as advance:
        for number, result in zip(waiting, run_tasks(tasks, workers, settings.client, processes=True), strict=True):
            results[number] = result
            append_point(checkpoint, number, result)
            advance(1)
    return [results[number] for number in range(len(points))]


def _variant(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario | InputError:
    """Made here rather than on the worker, which may not see the scenario's files."""
    try:
        return scenario.replace(changes)
    except InputError as refusal:
        return refusal


def _evaluate(scenario: Scenario | InputError, simulation: Settings | None) -> dict[str, Any]:
    if isinstance(scenario, InputError):
        return {"error": str(scenario), "warnings": []}
    result: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SirmacroWarning)
        try:
            equilibrium = meanfield.solve(scenario)
            result["meanfield"] = equilibrium.summary
            if simulation:
                design = make_design(equilibrium, replace(simulation, workers=1, client=None, progress=False))
                ensemble = Ensemble(design, run_replicates(design)[0], None)
                result["simulated"] = ensemble.summary(persons=True).to_dict("index")
                result["extinct_share"] = ensemble.extinct_share
        except SirmacroError as failure:
            result = {"error": str(failure)}
    for warning in caught:
        if warning.category is MachineWarning:  # it is no part of the result, and will not come again
            warnings.warn(warning.message, stacklevel=1)
    return result | {"warnings": list(dict.fromkeys(str(w.message) for w in caught if w.category is SirmacroWarning))}
