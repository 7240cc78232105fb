"""What to call scenarios that stand side by side."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from meanfield import Scenario
from meanfield.scenario.overrides import changes_between, value_at
from meanfield.support.display import setting


class Detail(NamedTuple):
    """How much a label says of what differs."""

    most_changes: int  # the others are only counted
    widest_value: int  # in characters; of a wider one, the label names only the key
    tables_as_one: bool  # whether a whole new table is one change, however many keys it has


BRIEF = Detail(most_changes=2, widest_value=12, tables_as_one=True)
FULL = Detail(most_changes=4, widest_value=60, tables_as_one=False)
CELL_WIDTH = 120
UNCUT_WIDTH = 1000  # so far beyond any label's that a value cut to it cannot pass for a short one
UNSET = "not set"
# The table that a dotted key lies in: the trigger, or a measure, move, health state, group or sector, which has a name.
TABLE = re.compile(
    r"""
    (?: policy\.trigger
      | (?: policy\.moves | policy\.measures | disease\.states | groups | sectors ) \. (?P<name> "[^"]*" | [^.]+ )
    )
    (?=\.)
    """,
    re.VERBOSE,
)


def keys_of(scenarios: Sequence[Scenario]) -> list[str]:
    """A distinct key for each scenario in tables and JSON: its name, numbered if another shares it."""
    return _numbered([scenario.name for scenario in scenarios])


def labels_of(scenarios: Sequence[Scenario], files: Sequence[str] = ()) -> list[str]:
    """A distinct label for each scenario, for readers: its name; failing that, its file; failing that, what differs."""
    names = [scenario.name for scenario in scenarios]
    labels = list(names)
    for name in dict.fromkeys(names):
        places = [place for place, other in enumerate(names) if other == name]
        if len(places) == 1:
            continue
        namesakes = [scenarios[place] for place in places]
        their_files = [files[place] for place in places] if files else []
        for place, label in zip(places, _told_apart(namesakes, their_files), strict=True):
            labels[place] = label
    return _numbered(labels)


def what_differs(scenarios: Sequence[Scenario], labels: Sequence[str]) -> pd.DataFrame:
    """A row for each key in which any scenario differs from the first, and a column of values for each scenario."""
    tables = [scenario.to_dict() for scenario in scenarios]
    changes: dict[str, object] = {}
    for table in tables[1:]:
        changes |= changes_between(tables[0], table)
    keys = [key for key in changes if key != "name"]
    rows = [[_value_as_text(table, key) for table in tables] for key in keys]
    return pd.DataFrame(rows, index=pd.Index(keys, name="Key"), columns=list(labels), dtype=object)


def _value_as_text(table: dict[str, object], key: str) -> str:
    try:
        value = value_at(table, key)
    except ValueError:  # a list stands where another has a table
        return UNSET
    return UNSET if value is None else setting(value, CELL_WIDTH)


def _told_apart(namesakes: Sequence[Scenario], files: Sequence[str]) -> list[str]:
    """The shortest labels that all differ, or else the fullest."""
    candidates = list(_candidate_labels(namesakes, files))
    for labels in candidates:
        if len(set(labels)) == len(labels):
            return labels
    return candidates[-1]


def _candidate_labels(namesakes: Sequence[Scenario], files: Sequence[str]) -> Iterator[list[str]]:
    """Ways to label scenarios of one name, from the shortest to the fullest."""
    if files:
        stems = list(files)
        yield stems
    else:
        stems = [scenario.name for scenario in namesakes]
    first = namesakes[0].to_dict()
    changes_of_others = [changes_between(first, other.to_dict()) for other in namesakes[1:]]
    for detail in (BRIEF, FULL):
        labels = [stems[0]]
        for stem, changes in zip(stems[1:], changes_of_others, strict=True):
            labels.append(f"{stem} {_changes_in_words(first, changes, detail)}")
        yield labels


def _changes_in_words(first: dict[str, object], changes: dict[str, object], detail: Detail) -> str:
    """How a scenario differs from the `first`, like "with frisch = 2, a trigger and 3 more"."""
    if not changes:
        return "again"
    phrases = [_change_in_words(first, key, value, detail) for key, value in changes.items()]
    distinct = list(dict.fromkeys(phrases))
    words = f"with {', '.join(distinct[: detail.most_changes])}"
    if len(distinct) > detail.most_changes:
        words += f" and {len(distinct) - detail.most_changes} more"
    return words


def _change_in_words(first: dict[str, object], key: str, value: object, detail: Detail) -> str:
    table = TABLE.match(key)
    if detail.tables_as_one and table and _value_as_text(first, table.group()) == UNSET:
        return table["name"] or "a trigger"
    name = key.removeprefix("policy.")
    if value is None:
        return f"no {name}"
    text = setting(value, UNCUT_WIDTH)
    if len(text) <= detail.widest_value:
        return f"{name} = {text}"
    if _value_as_text(first, key) == UNSET:
        return name
    return f"another {name}"


def _numbered(names: Sequence[str]) -> list[str]:
    """Each name that occurs more than once gains its place in the list."""
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
