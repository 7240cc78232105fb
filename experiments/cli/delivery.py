"""Running a study for a command: its seed, its folder, its cluster and its output."""

import contextlib
import hashlib
import json
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import output

if TYPE_CHECKING:
    from experiments.study import Study
    from meanfield import Scenario

DEFAULT_FOLDER = "sirmacro-out"
_NOT_IN_RESULTS = {
    "--out": 1,
    "--workers": 1,
    "--scheduler": 1,
    "--seed": 1,
    "--json": 0,
    "--overwrite": 0,
    "--no-report": 0,
}


def essential_words() -> list[str]:
    """The command line without the options that leave the numbers as they are, and without the seed."""
    words, skip = [], 0
    for word in output.command_line:
        name, joined, _ = word.partition("=")
        if skip:
            skip -= 1
        elif name in _NOT_IN_RESULTS:
            skip = 0 if joined else _NOT_IN_RESULTS[name]
        else:
            words.append(word)
    return words


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:8]


def default_folder(kind: str, name: str, identity: str) -> Path:
    slug = re.sub(r"[^\w-]+", "-", name).strip("-")[:40]
    return Path(DEFAULT_FOLDER, "-".join(filter(None, (kind, slug, identity))))


def settle_seed(seed: int | None, stored: int | None) -> int:
    from abm.design import resolve_seed

    settled = resolve_seed(stored if seed is None else seed)
    if seed is None:
        output.say(f"Seed: {settled}")
    return settled


class Simulation(NamedTuple):
    """The options of a command that draws random numbers."""

    seed: int | None = None
    workers: int | None = None
    scheduler: str | None = None


@dataclass
class Job:
    """What a command's study needs from the options that all share."""

    seed: int
    workers: int | None
    client: Any
    checkpoint: Callable[[], Path]

    @property
    def execution(self) -> dict[str, Any]:
        return {"workers": self.workers, "client": self.client, "progress": True}


@contextlib.contextmanager
def _tidy_if_unused(folder: Path) -> Iterator[None]:
    """A refused command leaves no empty folder behind."""
    is_new = not folder.exists()
    try:
        yield
    finally:
        if is_new and folder.is_dir() and {path.name for path in folder.iterdir()} <= {".lock"}:
            with contextlib.suppress(OSError):
                (folder / ".lock").unlink(missing_ok=True)
                folder.rmdir()


def deliver(
    compute: Callable[[Job], "Study"],
    scenarios: Sequence["Scenario"],
    out: str | None,
    as_json: bool,
    overwrite: bool,
    no_report: bool = False,
    simulation: Simulation | None = None,
) -> None:
    """The folder is checked before the study runs, so that hours of work are not refused at the end."""
    from abm.parallel import connect
    from experiments.storage.files import sole_writer
    from experiments.storage.study_folder import StudyFolder

    output.announce_compiling()
    words, (seed, workers, scheduler) = essential_words(), simulation or Simulation()
    if simulation:
        seed = settle_seed(seed, StudyFolder(Path(out)).manifest.get("seed") if out and not overwrite else None)
        words += ["--seed", str(seed)]
    identity = fingerprint(words, [scenario.to_dict() for scenario in scenarios])
    folder = Path(out) if out else default_folder(words[0], scenarios[0].name if scenarios else "", identity)
    StudyFolder(folder).check(identity, overwrite)
    with connect(scheduler) as client, _tidy_if_unused(folder), sole_writer(folder):
        target = StudyFolder(folder)
        target.check(identity, overwrite)
        study = compute(Job(seed or 0, workers, client, lambda: target.begin(identity, seed)))
        study.command = shlex.join(["sirmacro", *words])
        target.write(study, identity, overwrite, report=not no_report)
    output.print_study(study, as_json, folder)
