"""What a command asks for, by which its results are known again."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from experiments.studies.shared.estimates import Estimate
    from meanfield import Scenario


class Question(NamedTuple):
    """What a command computes: values as they were understood, and not as they were typed."""

    scenarios: Sequence["Scenario | Estimate"]
    settings: Mapping[str, Any] = {}  # whatever else changes the results, apart from the flags of `How`
    varied: Mapping[str, Any] = {}  # by scenario key
    data: Sequence[str] = ()  # files that version 1.1 also knew it by
    engine: str | None = "agents"  # its default; None is the fastest
    one_rule: bool = True  # whether it draws under a single rule, which the flag gives
    extends: bool = False  # whether its checkpoint is kept for more draws


def file_digest(path: str | Path | None) -> str:
    """A hash of what the file holds. It is empty if there is none to read: the reader then says what is wrong."""
    try:
        if not path or not Path(path).is_file():
            return ""
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
