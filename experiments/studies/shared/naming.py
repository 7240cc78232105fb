"""What to call scenarios that stand side by side."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from meanfield import Scenario
from meanfield.scenario.overrides import changes_between, value_at
from meanfield.support.display import setting

MOST_KEYS, SHORT_VALUE = 2, 12
UNSET = "not set"
# A whole new table is one difference, however many keys it has.
PART = re.compile(r'(?:policy\.trigger|(?:policy\.moves|disease\.states|groups|sectors)\.("[^"]*"|[^.]+))(?=\.)')


def keys_of(scenarios: Sequence[Scenario]) -> list[str]:
    """What programs find them by, in tables and JSON."""
    return _numbered([scenario.name for scenario in scenarios])


def labels_of(scenarios: Sequence[Scenario], files: Sequence[str] = ()) -> list[str]:
    """What readers know them by: their names; failing that, their files; failing that, what differs."""
    labels = [scenario.name for scenario in scenarios]
    for name in {name for name in labels if labels.count(name) > 1}:
        places = [place for place, scenario in enumerate(scenarios) if scenario.name == name]
        ways = list(_ways([scenarios[place] for place in places], [files[place] for place in places if files]))
        chosen = next((way for way in ways if len(set(way)) == len(way)), ways[-1])
        for place, label in zip(places, chosen, strict=True):
            labels[place] = label
    return _numbered(labels)


def what_differs(scenarios: Sequence[Scenario], labels: Sequence[str]) -> pd.DataFrame:
    """By key, each scenario's value."""
    tables = [scenario.to_dict() for scenario in scenarios]
    keys = dict.fromkeys(key for table in tables[1:] for key in changes_between(tables[0], table) if key != "name")
    rows = [[_value(table, key) for table in tables] for key in keys]
    return pd.DataFrame(rows, pd.Index(keys, name="Key"), list(labels), dtype=object)


def _value(table: dict[str, object], key: str) -> str:
    try:
        value = value_at(table, key)
    except ValueError:  # a list stands where another has a table
        value = None
    return UNSET if value is None else setting(value, 120)


def _ways(namesakes: Sequence[Scenario], files: Sequence[str]) -> Iterator[list[str]]:
    """From the shortest to the fullest."""
    if files:
        yield list(files)
    first = namesakes[0].to_dict()
    changes = [changes_between(first, other.to_dict()) for other in namesakes[1:]]
    bases = list(files) or [scenario.name for scenario in namesakes]
    for most_keys, width in ((MOST_KEYS, SHORT_VALUE), (2 * MOST_KEYS, 60)):
        others = zip(bases[1:], changes, strict=True)
        yield [bases[0], *(f"{base} {_with(first, change, most_keys, width)}" for base, change in others)]


def _with(first: dict[str, object], changes: dict[str, object], most_keys: int, width: int) -> str:
    def words(key: str, value: object) -> str:
        if width == SHORT_VALUE and (part := PART.match(key)) and _value(first, part[0]) == UNSET:
            return part[1] or "a trigger"
        name, text = key.removeprefix("policy."), setting(value, 1000)
        if value is None:
            return f"no {name}"
        return f"{name} = {text}" if len(text) <= width else "another " * (_value(first, key) != UNSET) + name

    parts = list(dict.fromkeys(words(*change) for change in changes.items()))
    more = f" and {len(parts) - most_keys} more" * (len(parts) > most_keys)
    return f"with {', '.join(parts[:most_keys])}{more}" if parts else "again"


def _numbered(names: Sequence[str]) -> list[str]:
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
