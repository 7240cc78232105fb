"""An estimate's tasks, remembered so that it resumes."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from abm.settings.options import Settings
from experiments.storage.files import write_file
from experiments.storage.study_folder import append_point, read_points
from meanfield import InputError


class Work:
    """Runs tasks in batches, and remembers their results in order, so that an estimate resumes or is extended."""

    def __init__(self, settings: Settings, checkpoint: Path | None, is_long: bool) -> None:
        self._processes = is_long  # they take seconds to start
        self.settings, self._checkpoint, self._results, self._next = settings, checkpoint, read_points(checkpoint), 0

    def __call__(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        numbered = dict(enumerate(tasks, self._next))
        waiting = {number: task for number, task in numbered.items() if number not in self._results}
        for number, result in zip(waiting, self._run(waiting.values()), strict=True):
            self._results[number] = result
            append_point(self._checkpoint, number, result)
        self._next += len(tasks)
        return [self._results.pop(number) for number in numbered]

    def afresh(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """For what comes after the chains, and so depends on where they stop."""
        return list(self._run(tasks))

    @property
    def has_more(self) -> bool:
        """Whether the checkpoint goes on beyond what was asked for."""
        return any(number >= self._next for number in self._results)

    def _run(self, tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        settings = self.settings
        return run_tasks(tasks, settings.workers or core_count(), settings.client, self._processes)


def resumable(
    checkpoint: str | os.PathLike[str] | Callable[[], Path] | None, own: str, earlier: str | None
) -> Path | None:
    """Its first line says whose it is. `earlier` is what version 1.1 would have written there."""
    if checkpoint is None:
        return None
    path = checkpoint() if callable(checkpoint) else Path(checkpoint)
    if not path.exists() or not path.stat().st_size:
        append_point(path, -1, own)
    points = {} if path.is_dir() else read_points(path)
    if earlier and points.get(-1) == earlier:
        _upgrade(path, points, own)
    elif points.get(-1) != own:
        raise InputError(
            f"{path} is not the checkpoint of this estimate, with this seed. Choose another, or delete it."
        )
    return path


def _upgrade(path: Path, points: dict[int, Any], own: str) -> None:
    """Version 1.1 also kept what came after the chains, where longer chains would now look for their rounds."""
    rounds = [number for number, result in points.items() if isinstance(result, dict) and "states" in result]
    kept = {number: result for number, result in points.items() if number <= max(rounds, default=-1)}
    write_file(path, "\n".join(map(json.dumps, (kept | {-1: own}).items())))
