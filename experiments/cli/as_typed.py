"""A command as it was typed: for its report, and to find the folders that versions 1.0 and 1.1 knew by it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.studies.shared.estimates import Estimate
    from meanfield import Scenario

FIRST_DEFAULT_RULE = "feedback"  # of sirmacro 1.0, whose folders do not say that they took the default
_NOT_IN_RESULTS = {
    "--out": 1,
    "--workers": 1,
    "--scheduler": 1,
    "--seed": 1,
    "--json": 0,
    "--overwrite": 0,
    "--no-report": 0,
}
_VARYING = ("--vary", "--range")


def words_of(command_line: Sequence[str]) -> list[str]:
    return without(_NOT_IN_RESULTS, command_line)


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


def with_keys_in_order(words: Sequence[str], keys: Sequence[str], order: Sequence[str]) -> list[str]:
    """`keys` are those that the words vary, as they come."""
    flags = []
    for word, following in zip(words, [*words[1:], ""], strict=True):
        name, joined, value = word.partition("=")
        if name in _VARYING:
            flags.append([name, value if joined else following])
    by_key = dict(zip(keys, flags, strict=False))
    return [*without(dict.fromkeys(_VARYING, 1), words), *(word for key in order for word in by_key[key])]


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:8]


def contents(source: "Scenario | Estimate") -> Any:
    from meanfield import Scenario

    if isinstance(source, Scenario):
        return source.to_dict()
    from experiments.storage.estimate_files import digest
    from experiments.studies.shared.estimates import stored_in

    return digest(stored_in(source).posterior)
