"""Which folder a command's results belong in, and the identity by which it finds them there again."""

import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from experiments.cli import as_typed, output
from experiments.cli.options import How, Results
from experiments.cli.question import Question, file_digest

if TYPE_CHECKING:
    from abm.inference.posterior import Posterior
    from experiments.storage.study_folder import StudyIdentity
    from experiments.studies.shared.estimates import Estimate
    from meanfield import Scenario

DEFAULT_FOLDER = "sirmacro-out"
MOST_LETTERS = 40  # of a scenario's name, in that of its folder


class Placed(NamedTuple):
    """A study that is ready to run."""

    how: How  # with its seed and its rule
    words: list[str]  # of the command that gives the same results again
    identity: "StudyIdentity"
    folder: Path


def default_folder(command: str, name: str, mark: str) -> Path:
    """sirmacro-out/COMMAND-NAME-MARK. The `mark` finds a folder again, however the name was spelt in it."""
    existing = next(Path(DEFAULT_FOLDER).glob(f"{command}-*{mark}"), None)
    if existing:
        return existing
    parts = [part for part in (command, _slug(name), mark) if part]
    return Path(DEFAULT_FOLDER, "-".join(parts))


def _slug(name: str) -> str:
    """Its letters, accents and digits, in any script, with hyphens for the rest."""

    def is_kept(letter: str) -> bool:
        return unicodedata.category(letter).startswith(("L", "M", "N")) or letter in "_-"

    spaced = "".join(letter if is_kept(letter) else " " for letter in name)
    return "-".join(spaced.split()).strip("-")[:MOST_LETTERS]


def run_folder_for(source: "Scenario | Estimate", agents: int, how: How) -> Path:
    """The default folder of a run: one that any release began for it, or else a new one."""
    from abm.settings.options import DEFAULT_RULE
    from experiments.storage import earlier_releases
    from experiments.storage.identity import HEX_DIGITS_IN_NAMES, identity_of
    from experiments.storage.run_folder import RunFolder

    def settings(rule: str) -> list[Any]:
        return [agents, how.seed, how.engine or "agents", rule, how.initial, how.replan_every]

    def earlier_folder(rule: str) -> Path:
        return default_folder("run", _name_of(source), earlier_releases.run_mark(_model_of(source), settings(rule)))

    rule = how.rule or DEFAULT_RULE
    mark = identity_of(_known_by(source), settings(rule))[:HEX_DIGITS_IN_NAMES]
    own = default_folder("run", _name_of(source), mark)
    for folder in (own, earlier_folder(rule)):
        if folder.exists():
            return folder
    # The same command resumes what it began under the first release's default.
    first = earlier_folder(earlier_releases.FIRST_DEFAULT_RULE)
    if earlier_releases.is_of_first_release(RunFolder(first).manifest) and not how.rule:
        return first
    return own


def place_study(question: Question, to: Results, how: How | None) -> Placed:
    """Settles a study's seed, rule, identity and folder. `how` is None for one that draws no random numbers."""
    from experiments.storage import earlier_releases
    from experiments.storage.identity import Identity
    from experiments.storage.study_folder import StudyFolder, StudyIdentity

    words = as_typed.words_of(output.command_line)
    command = words[0]
    name = _name_of(question.scenarios[0]) if question.scenarios else ""

    def folder_of(mark: str) -> Path:
        return Path(to.out) if to.out else default_folder(command, name, mark)

    if how:
        stored = StudyFolder(Path(to.out)).manifest if to.out and not to.overwrite else {}
        how = how.with_seed(stored.get("seed"))
        words += ["--seed", str(how.seed)]

    models = [_model_of(source) for source in question.scenarios]
    marks = earlier_releases.StudyMarks(models, [file_digest(path) for path in question.data])
    earlier = marks.without_rule(words)
    if how and question.one_rule:
        first = folder_of(earlier)
        is_of_first_release = not to.overwrite and StudyFolder(first).holds(Identity(earlier=earlier))
        rule = how.rule
        if rule is None:
            rule = _default_rule(first, is_of_first_release)
        how = replace(how, rule=rule)
        words = [*as_typed.without(["--rule"], words), "--rule", rule]
        if not is_of_first_release:
            earlier = marks.with_rule(words, rule)

    how = how or How()
    own = _own_mark(command, question, how)
    folder = folder_of(earlier) if folder_of(earlier).exists() else folder_of(own)
    return Placed(how, words, StudyIdentity(own, earlier, order=list(question.varied)), folder)


def _default_rule(folder: Path, is_of_first_release: bool) -> str:
    from abm.settings.options import DEFAULT_RULE
    from experiments.storage.earlier_releases import FIRST_DEFAULT_RULE

    if not is_of_first_release:
        return DEFAULT_RULE
    output.say(f"{folder} keeps its own rule, {FIRST_DEFAULT_RULE}. --overwrite starts again under {DEFAULT_RULE}.")
    return FIRST_DEFAULT_RULE


def _own_mark(command: str, question: Question, how: How) -> str:
    from experiments.storage.identity import HEX_DIGITS_IN_NAMES, identity_of

    sources = [_known_by(source) for source in question.scenarios]
    draws = [how.seed, how.engine or _default_engine(question), how.rule, how.initial, how.replan_every]
    return identity_of(command, sources, question.settings, question.varied, draws)[:HEX_DIGITS_IN_NAMES]


def _default_engine(question: Question) -> str:
    from abm.settings.options import fastest_engine
    from meanfield import Scenario

    if question.engine:
        return question.engine
    if question.scenarios and isinstance(question.scenarios[0], Scenario):
        return fastest_engine(question.scenarios[0])
    return "counts"


def _name_of(source: "Scenario | Estimate") -> str:
    from meanfield import Scenario

    scenario = source if isinstance(source, Scenario) else source.scenario
    return scenario.name if scenario else ""


def _model_of(source: "Scenario | Estimate") -> "Scenario | Posterior":
    """What its replicates are drawn from."""
    from meanfield import Scenario

    if isinstance(source, Scenario):
        return source
    from experiments.studies.shared.estimates import stored_in

    return stored_in(source).posterior


def _known_by(source: "Scenario | Estimate") -> "Scenario | str":
    """Its part in an identity."""
    from experiments.storage import estimate_files
    from meanfield import Scenario

    model = _model_of(source)
    return model if isinstance(model, Scenario) else estimate_files.identity(model)
