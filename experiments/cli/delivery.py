"""Running a study for a command: its seed, its folder, its cluster and its output."""

import contextlib
import hashlib
import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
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


FIRST_DEFAULT_RULE = "feedback"  # of sirmacro 1.0, whose folders do not say that they took the default


def without(options: Mapping[str, int], command_line: Sequence[str]) -> list[str]:
    """`options` says how many values follow each."""
    words, skip = [], 0
    for word in command_line:
        name, joined, _ = word.partition("=")
        if skip:
            skip -= 1
        elif name in options:
            skip = 0 if joined else options[name]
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
    rule: str | None = None
    one_rule: bool = True


@dataclass
class Job:
    """What a command's study needs from the options that all share."""

    seed: int
    rule: str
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
    from abm.rules import DEFAULT_RULE
    from experiments.storage.files import sole_writer
    from experiments.storage.study_folder import StudyFolder

    output.announce_compiling()
    words = without(_NOT_IN_RESULTS, output.command_line)
    seed, workers, scheduler, rule, one_rule = simulation or Simulation(one_rule=False)
    if simulation:
        seed = settle_seed(seed, StudyFolder(Path(out)).manifest.get("seed") if out and not overwrite else None)
        words += ["--seed", str(seed)]

    def place(*parts: Any) -> tuple[str, Path]:
        identity = fingerprint(words, [scenario.to_dict() for scenario in scenarios], *parts)
        return identity, Path(out) if out else default_folder(
            words[0], scenarios[0].name if scenarios else "", identity
        )

    identity, folder = place()
    if one_rule:
        begun_by_first_release = not overwrite and StudyFolder(folder).manifest.get("identity") == identity
        if begun_by_first_release and rule is None:
            output.say(
                f"{folder} keeps its own rule, {FIRST_DEFAULT_RULE}. --overwrite starts again under {DEFAULT_RULE}."
            )
        if rule is None:
            rule = FIRST_DEFAULT_RULE if begun_by_first_release else DEFAULT_RULE
        words = [*without({"--rule": 1}, words), "--rule", rule]
        if not begun_by_first_release:
            identity, folder = place(rule)
    StudyFolder(folder).check(identity, overwrite)
    with connect(scheduler) as client, _tidy_if_unused(folder), sole_writer(folder):
        target = StudyFolder(folder)
        target.check(identity, overwrite)
        study = compute(
            Job(
                seed or 0, DEFAULT_RULE if rule is None else rule, workers, client, lambda: target.begin(identity, seed)
            )
        )
        study.command = shlex.join(["sirmacro", *words])
        target.write(study, identity, overwrite, report=not no_report)
    output.print_study(study, as_json, folder)
