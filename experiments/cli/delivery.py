"""Running a study for a command: its seed, its folder, its cluster and its output."""

import contextlib
import functools
import hashlib
import shlex
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import as_typed, output
from experiments.cli.options import How, Results

if TYPE_CHECKING:
    from experiments.storage.study_folder import Identity
    from experiments.studies.shared.estimates import Estimate
    from experiments.studies.shared.study import Study
    from meanfield import Scenario

DEFAULT_FOLDER = "sirmacro-out"


def identify(source: "Scenario | Estimate") -> tuple[str, Any]:
    """Its name, and what tells it from any other."""
    from meanfield import Scenario

    if isinstance(source, Scenario):
        return source.name, source
    from experiments.storage.estimate_files import identity
    from experiments.studies.shared.estimates import stored_in

    return getattr(source.scenario, "name", ""), identity(stored_in(source).posterior)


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


def digest(path: str | None) -> str:
    """Of a file's contents. The reader says what is wrong with one that cannot be read."""
    with contextlib.suppress(OSError):
        if path and Path(path).is_file():
            with Path(path).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


class Job(NamedTuple):
    options: dict[str, Any]  # how to run, as the library's keyword arguments
    checkpoint: Callable[[], Path]
    varied: dict[str, Any]  # in the order in which the study was begun


class Question(NamedTuple):
    """What a command computes: values as they were understood, and not as they were typed."""

    scenarios: Sequence["Scenario | Estimate"]
    settings: Mapping[str, Any] = {}
    varied: Mapping[str, Any] = {}  # by scenario key
    data: Sequence[str] = ()  # files that version 1.1 also knew it by
    engine: str | None = "agents"  # its default; None is the fastest
    one_rule: bool = True  # whether it draws under a single rule, which the flag gives
    extends: bool = False  # whether its checkpoint is kept for more draws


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


def _draws(question: Question) -> int:
    """The version of a study's draws, whose command may vary the departures too."""
    from abm.settings.traits import individuals_differ
    from experiments.storage.run_folder import draws_version
    from meanfield import Scenario

    differing = any(individuals_differ(source) for source in question.scenarios if isinstance(source, Scenario))
    return draws_version(differing or any(key.startswith("contacts") for key in question.varied))


def _work(command: str, question: Question, how: How) -> str:
    from abm.settings.options import fastest_engine
    from experiments.storage.identity import identity_of
    from meanfield import Scenario

    first = next(iter(question.scenarios), None)
    engine = how.engine or question.engine or (fastest_engine(first) if isinstance(first, Scenario) else "counts")
    draws = how.seed, engine, how.rule, how.initial, how.replan_every
    sources = [contents for _, contents in map(identify, question.scenarios)]
    return identity_of(command, sources, question.settings, question.varied, draws)[:8]


def _settle(question: Question, to: Results, how: How | None) -> tuple[How, list[str], "Identity", Path]:
    """With the seed and the rule filled in: how to run, the command's words, the study's identity and its folder."""
    from abm.settings.options import DEFAULT_RULE
    from experiments.storage.study_folder import Identity, StudyFolder

    words = as_typed.words_of(output.command_line)
    command, name = words[0], identify(question.scenarios[0])[0] if question.scenarios else ""
    if how:
        stored = StudyFolder(Path(to.out)).manifest if to.out and not to.overwrite else {}
        how = replace(how, seed=settle_seed(how.seed, stored.get("seed")))
        words += ["--seed", str(how.seed)]

    def place(identity: str) -> Path:
        return Path(to.out) if to.out else default_folder(command, name, identity)

    known = [[as_typed.contents(source) for source in question.scenarios], *map(digest, question.data)]
    typed = as_typed.fingerprint(words, *known)  # as the first release knew it, without the rule
    if how and question.one_rule:
        is_earlier = not to.overwrite and StudyFolder(place(typed)).manifest.get("identity") == typed
        if how.rule is None:
            how = replace(how, rule=as_typed.FIRST_DEFAULT_RULE if is_earlier else DEFAULT_RULE)
            if is_earlier:
                output.say(
                    f"{place(typed)} keeps its own rule, {how.rule}. --overwrite starts again under {DEFAULT_RULE}."
                )
        words = [*as_typed.without({"--rule": 1}, words), "--rule", str(how.rule)]
        if not is_earlier:
            typed = as_typed.fingerprint(words, *known, how.rule)
    how = how or How()
    identity = Identity(_work(command, question, how), typed, list(question.varied))
    return how, words, identity, place(typed) if place(typed).exists() else place(identity.work)


def deliver(compute: Callable[[Job], "Study"], question: Question, to: Results, how: How | None = None) -> None:
    """The folder is checked before the study runs, so that hours of work are not refused at the end.

    `how` is for a study that draws random numbers.
    """
    from abm.execution.cluster import connect
    from experiments.storage.files import sole_writer
    from experiments.storage.study_folder import StudyFolder

    output.announce_compiling()
    how, words, identity, folder = _settle(question, to, how)
    StudyFolder(folder).check(identity, to.overwrite)
    with connect(how.scheduler) as client, _tidy_if_unused(folder), sole_writer(folder):
        target = StudyFolder(folder)
        target.check(identity, to.overwrite)
        if target.holds(identity):
            identity = identity._replace(order=target.manifest.get("order", identity.order))
        checkpoint = functools.partial(target.begin, identity, how.seed, _draws(question))
        study = compute(Job(how.options(client), checkpoint, {key: question.varied[key] for key in identity.order}))
        if identity.order != list(question.varied):  # so that the report's command gives the same draws
            words = as_typed.with_keys_in_order(words, list(question.varied), identity.order)
        study.command = shlex.join(["sirmacro", *words])
        target.write(study, identity, to.overwrite, not to.no_report, question.extends)
    output.print_study(study, to.as_json, folder)
