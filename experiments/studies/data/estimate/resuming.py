"""Which checkpoint is an estimate's own. Stored checkpoints hold these identities, so neither may change."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path

from abm.settings.options import Settings
from experiments.storage import earlier_releases
from experiments.storage.checkpoint import Work, resumable
from experiments.storage.identity import Identity, identity_of
from experiments.studies.data.estimate.compute import Problem


def work_for(
    problem: Problem, settings: Settings, checkpoint: str | os.PathLike[str] | Callable[[], Path] | None
) -> Work:
    """Runs the problem's tasks, but for those whose results are in the checkpoint."""
    path = resumable(checkpoint, Identity(_identity(problem, settings), _earlier_mark(problem, settings)))
    is_long = bool(problem.priors)
    return Work(settings, path, is_long)


def _identity(problem: Problem, settings: Settings) -> str:
    """`draws` and `ess` do not count, since more of them only extend the chains."""
    sizes = dataclasses.asdict(problem.sizes) | {"draws": None, "ess": None}
    method = [problem.likelihood.filter, settings.seed, settings.rule]
    return identity_of(problem.scenario, problem.data, problem.priors, sizes, method)


def _earlier_mark(problem: Problem, settings: Settings) -> str | None:
    recipe = [
        problem.data.to_csv(),
        problem.priors,
        dataclasses.asdict(problem.sizes),
        problem.likelihood.filter,
        settings.seed,
        settings.rule,
    ]
    return earlier_releases.checkpoint_mark(problem.scenario, recipe)
