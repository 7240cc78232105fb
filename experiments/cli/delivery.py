"""Running a study for a command: its seed, its folder, its cluster and its output."""

import contextlib
import hashlib
import json
import shlex
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import output
from experiments.cli.options import How, Results

if TYPE_CHECKING:
    from experiments.studies.estimation.result import Estimate
    from experiments.studies.study import Study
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


def identify(source: "Scenario | Estimate") -> tuple[str, Any]:
    """Its name, and what tells it from any other."""
    from meanfield import Scenario

    if isinstance(source, Scenario):
        return source.name, source.to_dict()
    from experiments.storage.estimate_files import digest
    from experiments.studies.estimation.result import stored_in

    return getattr(source.scenario, "name", ""), digest(stored_in(source).posterior)


def default_folder(kind: str, name: str, identity: str) -> Path:
    """The `identity` finds a folder again, however the name was spelt in it."""
    kept = (letter if unicodedata.category(letter)[0] in "LMN" or letter in "_-" else " " for letter in name)
    slug = "-".join("".join(kept).split()).strip("-")[:40]
    new = Path(DEFAULT_FOLDER, "-".join(filter(None, (kind, slug, identity))))
    return next(Path(DEFAULT_FOLDER).glob(f"{kind}-*{identity}"), new)


def settle_seed(seed: int | None, stored: int | None) -> int:
    from abm.settings.options import resolve_seed

    settled = resolve_seed(stored if seed is None else seed)
    if seed is None:
        output.say(f"Seed: {settled}")
    return settled


def _digest(path: Path) -> str:
    """The reader says what is wrong with a file that cannot be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


class Job(NamedTuple):
    options: dict[str, Any]  # how to run, as the library's keyword arguments
    checkpoint: Callable[[], Path]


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


def _draws(scenarios: Sequence["Scenario | Estimate"], words: Sequence[str]) -> int:
    """The version of a study's draws, whose command may vary the departures too."""
    from abm.settings.traits import individuals_differ
    from experiments.storage.run_folder import draws_version
    from meanfield import Scenario

    differing = any(individuals_differ(source) for source in scenarios if isinstance(source, Scenario))
    return draws_version(differing or any("contacts." in word for word in words))


def deliver(
    compute: Callable[[Job], "Study"],
    scenarios: Sequence["Scenario | Estimate"],
    to: Results,
    how: How | None = None,
    one_rule: bool = True,
    data: Sequence[str] = (),
) -> None:
    """The folder is checked before the study runs, so that hours of work are not refused at the end.

    `how` is for a study that draws random numbers, and `one_rule` says that it does so under a single rule. With
    other contents in its `data` files it is another study.
    """
    from abm.execution.cluster import connect
    from abm.settings.options import DEFAULT_RULE
    from experiments.storage.files import sole_writer
    from experiments.storage.study_folder import StudyFolder

    output.announce_compiling()
    words = without(_NOT_IN_RESULTS, output.command_line)
    if how:
        stored = StudyFolder(Path(to.out)).manifest if to.out and not to.overwrite else {}
        how = replace(how, seed=settle_seed(how.seed, stored.get("seed")))
        words += ["--seed", str(how.seed)]

    known, digests = list(map(identify, scenarios)), [_digest(Path(path)) for path in data]

    def place(*parts: Any) -> tuple[str, Path]:
        identity = fingerprint(words, [contents for _, contents in known], *digests, *parts)
        name = known[0][0] if known else ""
        return identity, Path(to.out) if to.out else default_folder(words[0], name, identity)

    identity, folder = place()  # as the first release knew it, without the rule
    if how and one_rule:
        is_earlier = not to.overwrite and StudyFolder(folder).manifest.get("identity") == identity
        if how.rule is None:
            how = replace(how, rule=FIRST_DEFAULT_RULE if is_earlier else DEFAULT_RULE)
            if is_earlier:
                output.say(f"{folder} keeps its own rule, {how.rule}. --overwrite starts again under {DEFAULT_RULE}.")
        words = [*without({"--rule": 1}, words), "--rule", str(how.rule)]
        if not is_earlier:
            identity, folder = place(how.rule)
    StudyFolder(folder).check(identity, to.overwrite)
    flags = how or How()
    with connect(flags.scheduler) as client, _tidy_if_unused(folder), sole_writer(folder):
        target = StudyFolder(folder)
        target.check(identity, to.overwrite)
        study = compute(
            Job(flags.options(client), lambda: target.begin(identity, flags.seed, _draws(scenarios, words)))
        )
        study.command = shlex.join(["sirmacro", *words])
        target.write(study, identity, to.overwrite, report=not to.no_report)
    output.print_study(study, to.as_json, folder)
