"""Which checkpoint is an estimate's own. Stored checkpoints hold these identities, so neither may change."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

from abm.settings.options import Settings
from experiments.storage import earlier_releases
from experiments.storage.checkpoint import OWNER, Work, read_points, resumable
from experiments.storage.identity import Identity, identity_of
from experiments.studies.data.estimate.compute import Problem


def work_for(
    problem: Problem, settings: Settings, checkpoint: str | os.PathLike[str] | Callable[[], Path] | None
) -> Work:
    """Runs the problem's tasks, but for those whose results are in the checkpoint."""
    path = resumable(checkpoint, Identity(_identity(problem, settings), _earlier_mark(problem, settings)))
    is_long = bool(problem.priors)
    return Work(settings, path, is_long)


def under_own_rule(
    problem: Problem, settings: Settings, checkpoint: str | os.PathLike[str] | Callable[[], Path] | None
) -> tuple[Problem, Settings]:
    """For a call that names no rule: a checkpoint that was begun under the earlier default goes on under it."""
    if checkpoint is None or callable(checkpoint) or not Path(checkpoint).is_file():
        return problem, settings
    rule = earlier_releases.FIRST_DEFAULT_RULE
    earlier = dataclasses.replace(settings, rule=rule)
    owner = read_points(Path(checkpoint)).get(OWNER)
    if owner is None or owner not in (_identity(problem, earlier), _earlier_mark(problem, earlier)):
        return problem, settings
    return dataclasses.replace(problem, likelihood=dataclasses.replace(problem.likelihood, rule=rule)), earlier


def _identity(problem: Problem, settings: Settings) -> str:
    """`draws` and `ess` do not count, since more of them only extend the chains."""
    sizes = dataclasses.asdict(problem.sizes) | {"draws": None, "ess": None}
    method = [problem.likelihood.filter, settings.seed, settings.rule]
    return identity_of(problem.scenario, problem.data, problem.priors, sizes, method)


def _earlier_mark(problem: Problem, settings: Settings) -> str | None:
    varies_drift = any(prior.key == "transmission.drift" for prior in problem.priors)
    if earlier_releases.expected_otherwise(settings.rule, varies_drift or problem.scenario.transmission.drift > 0):
        return None
    recipe = [
        problem.data.to_csv(),
        problem.priors,
        dataclasses.asdict(problem.sizes),
        problem.likelihood.filter,
        settings.seed,
        settings.rule,
    ]
    return earlier_releases.checkpoint_mark(problem.scenario, recipe)
