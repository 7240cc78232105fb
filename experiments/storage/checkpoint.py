"""Tasks whose results are kept as they finish, so that a sweep, a sensitivity study or an estimate resumes.

A checkpoint has a line of JSON for each finished task: `[NUMBER, RESULT]`. Tasks are numbered from 0 in the order in
which they are asked for, so the same work must ask in the same order.
"""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from abm.settings.options import Settings
from experiments.storage import earlier_releases
from experiments.storage.files import write_file, writing_in
from experiments.storage.identity import Identity
from meanfield import InputError

Task = Callable[[], Any]
OWNER = -1  # the number of the line that says whose a checkpoint is


class Work:
    """Runs batches of tasks, except those whose results the checkpoint already has. Without one it runs them all.

    `is_long` says that the tasks are worth processes, which take seconds to start.
    """

    def __init__(self, settings: Settings, checkpoint: Path | None, is_long: bool) -> None:
        self.settings = settings
        self._checkpoint = checkpoint
        self._is_long = is_long
        self._results = read_points(checkpoint)  # by number, until their batch is returned
        self._next = 0  # the number of the next batch's first task

    def __call__(self, tasks: Sequence[Task]) -> list[Any]:
        """The results of the next batch, in order."""
        return self.run_batch(len(tasks), lambda place: tasks[place])

    def waiting(self, size: int) -> list[int]:
        """The places, in a next batch of this size, of the tasks that have yet to run."""
        return [place for place in range(size) if self._next + place not in self._results]

    def run_batch(
        self,
        size: int,
        task_at: Callable[[int], Task],
        workers: int | None = None,
        advance: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """The results of the next batch, in order. `task_at` makes a task from its place, only when it is to run.

        `workers` stands in for the settings', and `advance` is a progress bar's.
        """
        waiting = self.waiting(size)
        for place, result in zip(waiting, self._run(map(task_at, waiting), workers), strict=True):
            self._results[self._next + place] = result
            append_point(self._checkpoint, self._next + place, result)
            if advance:
                advance(1)
        numbers = range(self._next, self._next + size)
        self._next += size
        return [self._results.pop(number) for number in numbers]

    def afresh(self, tasks: Sequence[Task]) -> list[Any]:
        """Results that are not kept. What comes after an estimate's chains depends on where they stop."""
        return list(self._run(tasks))

    @property
    def has_more(self) -> bool:
        """Whether the checkpoint goes on beyond what was asked for."""
        return any(number >= self._next for number in self._results)

    def _run(self, tasks: Iterable[Task], workers: int | None = None) -> Iterator[Any]:
        workers = workers or self.settings.workers or core_count()
        return run_tasks(tasks, workers, self.settings.client, processes=self._is_long)


def resumable(checkpoint: str | os.PathLike[str] | Callable[[], Path] | None, identity: Identity) -> Path | None:
    """The path of an estimate's checkpoint, which is begun if it is new, and refused if it is another's."""
    if checkpoint is None:
        return None
    path = checkpoint() if callable(checkpoint) else Path(checkpoint)
    if not path.exists() or path.stat().st_size == 0:
        append_point(path, OWNER, identity.own)
    results = {} if path.is_dir() else read_points(path)
    owner = results.get(OWNER)  # a mark of either kind
    if not identity.matches(Identity(own=owner, earlier=owner)):
        raise InputError(
            f"{path} is not the checkpoint of this estimate, with this seed. Choose another, or delete it."
        )
    if owner != identity.own:
        upgraded = earlier_releases.up_to_last_round(results) | {OWNER: identity.own}
        write_file(path, "\n".join(json.dumps([number, result]) for number, result in upgraded.items()))
    return path


def read_points(path: Path | None) -> dict[int, Any]:
    """A checkpoint's results, by number."""
    if path is None or not path.exists():
        return {}
    results = {}
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        try:
            number, result = json.loads(line)
        except (ValueError, TypeError):  # a crash cut it short, so its task runs again
            continue
        results[number] = result
    return results


def append_point(path: Path | None, number: int, result: Any) -> None:
    if path is None:
        return
    with writing_in(path.parent), path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps([number, result]))  # the break comes first, to end a line that was cut short
