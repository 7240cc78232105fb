"""Running a study for a command: in its folder, on its cluster, and with its output."""

import contextlib
import functools
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import as_typed, output
from experiments.cli.folders import place_study
from experiments.cli.options import How, Results
from experiments.cli.question import Question

if TYPE_CHECKING:
    from experiments.studies.shared.study import Study


class Job(NamedTuple):
    """What a command's study is given once its folder is ready."""

    options: dict[str, Any]  # how to run, as the library's keyword arguments
    checkpoint: Callable[[], Path]  # marks the folder as begun, so a study calls it after checking its arguments
    varied: dict[str, Any]  # the question's, in the order in which the study was begun


def deliver(compute: Callable[[Job], "Study"], question: Question, to: Results, how: How | None = None) -> None:
    """Compute a study, write it to its folder and print it. `how` is for a study that draws random numbers.

    The folder is checked before the study runs, so that hours of work are not refused at the end.
    """
    from abm.execution.cluster import connect
    from experiments.storage.files import sole_writer
    from experiments.storage.study_folder import StudyFolder

    output.announce_compiling()
    how, words, identity, folder = place_study(question, to, how)
    StudyFolder(folder).check(identity, to.overwrite)
    with connect(how.scheduler) as client, _tidy_if_unused(folder), sole_writer(folder):
        target = StudyFolder(folder)  # again, since another process may have written there before the lock was ours
        target.check(identity, to.overwrite)
        if target.holds(identity):
            identity = replace(identity, order=target.manifest.get("order", identity.order))
        job = Job(
            options=how.options(client),
            checkpoint=functools.partial(target.begin, identity, how.seed, _draws_version(question, how)),
            varied={key: question.varied[key] for key in identity.order},
        )
        study = compute(job)
        if identity.order != list(question.varied):  # so that the report's command gives the same draws
            words = as_typed.with_keys_in_order(words, list(question.varied), identity.order)
        study.command = shlex.join(["sirmacro", *words])
        target.write(study, identity, to.overwrite, report=not to.no_report, keeps_points=question.extends)
    output.print_study(study, to.as_json, folder)


@contextlib.contextmanager
def _tidy_if_unused(folder: Path) -> Iterator[None]:
    """A refused command leaves no empty folder behind."""
    from experiments.storage.files import LOCK

    is_new = not folder.exists()
    try:
        yield
    finally:
        if is_new and folder.is_dir() and all(path.name == LOCK for path in folder.iterdir()):
            with contextlib.suppress(OSError):
                (folder / LOCK).unlink(missing_ok=True)
                folder.rmdir()


def _draws_version(question: Question, how: How) -> int:
    """Individuals may differ, or the contact rate drift, in one scenario or through a key that is varied."""
    from abm.settings.traits import individuals_differ
    from experiments.storage.run_folder import draws_version
    from meanfield import Scenario

    scenarios = [source for source in question.scenarios if isinstance(source, Scenario)]
    varies_contacts = any(key.startswith("contacts") for key in question.varied)
    drifts = "transmission.drift" in question.varied or any(scenario.transmission.drift for scenario in scenarios)
    return draws_version(any(map(individuals_differ, scenarios)) or varies_contacts, how.rule or "", drifts)
