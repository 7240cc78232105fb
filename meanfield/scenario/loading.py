"""Scenarios: loading, changing and saving them."""

import os
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
import tomli_w

from meanfield.scenario.consistency import check_consistency
from meanfield.scenario.overrides import changes_between, parse_toml, plain, with_changes
from meanfield.scenario.periods import converted
from meanfield.scenario.policy_files import read_policy_file
from meanfield.scenario.policy_paths import PolicyPath, levels_and_slope
from meanfield.scenario.schema import ScenarioTables
from meanfield.support import limits
from meanfield.support.checks import named
from meanfield.support.display import Shown, html_table, listed, plural, setting
from meanfield.support.errors import InputError, require_choice, suggest, warn
from meanfield.tables.calendar import Calendar
from meanfield.tables.cells.frames import Frame
from meanfield.tables.cells.text import read_text

PRESETS = ("us", "peru", "algeria", "india", "developing", "ages", "testing", "endemic")
PATH_KEYS = ("policy.consumption_tax", "policy.onsite_restriction", "policy.transfer.amount")
TRANSMISSION_KEYS = ("transmission.imports", "transmission.change")

_EXPECTED = {
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "model_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list in square brackets",
}


class Scenario(Shown, ScenarioTables):
    """An economy, a disease and a policy, checked and immutable. Its attributes are the keys of the scenario file."""

    _given: dict[str, Any] = pydantic.PrivateAttr(default_factory=dict)  # still names its policy files
    _resolved: dict[str, Any] = pydantic.PrivateAttr(default_factory=dict)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Scenario":
        """Build from the tables of a scenario file. Policy files are looked for in `folder`."""
        given = plain(data)
        for _, table, key in _file_paths(given):
            if isinstance(table[key]["file"], Frame):
                continue
            table[key]["file"] = os.fspath(Path(folder, os.path.expanduser(str(table[key]["file"]))).absolute())
        resolved = plain(given)
        if files := list(_file_paths(resolved)):
            bare = plain(resolved)
            for _, table, key in _file_paths(bare):
                table[key] = 0.0
            pathless = _validate(bare)
            for dotted, table, key in files:
                table[key] = read_policy_file(dotted, table[key], pathless.calendar, pathless.name)
        scenario: Scenario = _validate(resolved)
        check_consistency(scenario)
        _check_paths(scenario)
        scenario._given, scenario._resolved = given, resolved
        return scenario

    def _headline(self) -> str:
        policy = ", ".join(key for key, value in self.policy if value) or "none"
        return (
            f"Scenario '{self.name}': {self.population:,} people, {plural(len(self.groups), 'group')}, "
            f"{plural(len(self.sectors), 'sector')}, {plural(self.horizon, self.period)}"
            f"{f' from {self.start}' if self.start else ''}; policy: {policy}"
        )

    def _html(self) -> str:
        keys = {key: setting(value, 160) for key, value in changes_between({}, self._resolved).items()}
        return html_table(listed(keys, "key"), 100)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set, as in `{"disease.fatality": 0.01}`. None removes a key."""
        _warn_of_bare_period(self._given, changes)
        return self.from_dict(with_changes(self._given, changes))

    def with_period(self, period: str) -> "Scenario":
        """The same economy, disease and policy by "day" or by "week", with the same value of a life."""
        require_choice("period", period, ("day", "week"))
        return self if period == self.period else self.from_dict(converted(self, self.to_dict(), period))

    def to_dict(self) -> dict[str, Any]:
        """The scenario's tables, with policy files read into lists so that they stand alone."""
        return plain(self._resolved)

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.to_toml(), encoding="utf-8")

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start, self.period_days, self.horizon)

    @property
    def policy_paths(self) -> dict[str, PolicyPath]:
        policy = self.policy
        amount = policy.transfer.amount if policy.transfer and policy.transfer.amount else 0.0
        return dict(zip(PATH_KEYS, (policy.consumption_tax, policy.onsite_restriction, amount), strict=True))


def all_paths(scenario: Scenario) -> dict[str, PolicyPath]:
    """The instruments, then imports and the change in contacts, then the moves' chances, each by its key."""
    transmission = zip(TRANSMISSION_KEYS, (scenario.transmission.imports, scenario.transmission.change), strict=True)
    moves = {f"policy.moves.{name}.chance": move.chance for name, move in scenario.policy.moves.items()}
    return scenario.policy_paths | {key: path or 0.0 for key, path in transmission} | moves


def _check_paths(scenario: Scenario) -> None:
    levels = {}
    with named("policy.announced"):
        scenario.calendar.period_of(scenario.policy.announced or 0)
    for dotted, path in all_paths(scenario).items():
        with named(dotted):
            levels[dotted] = levels_and_slope(path, scenario.calendar)[0]
    for group in scenario.groups:
        by_state = defaultdict[str, list[str]](list)
        for name, move in scenario.policy.moves.items():
            by_state[move.from_] += [f"policy.moves.{name}.chance"] * (group in (move.groups or [group]))
        for state, keys in by_state.items():
            if keys and (total := np.sum([levels[key] for key in keys], axis=0)).max() > 1 + 1e-9:
                raise InputError(
                    f"{' and '.join(keys)} all move people from '{state}', and sum to {total.max():g} in period "
                    f"{total.argmax()}. Lower them to sum to at most 1."
                )


def load(source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """A preset by name, or a TOML file, with any dotted keys changed."""
    if isinstance(source, str) and source in PRESETS:
        text, name, folder = preset_text(source), source, Path()
    else:
        path = Path(source)
        if not path.exists():
            raise InputError(f"'{source}' is neither a scenario file nor a preset. {suggest(path.stem, PRESETS)}")
        text, name, folder = read_text(path, limits.SCENARIO_BYTES), path.stem, path.parent
    try:
        data = {"name": name, **parse_toml(text, str(source))}
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Check that line for decimal commas, missing or curly quotes, "
            "backslashes (write / in paths) and repeated keys."
        ) from None
    for _, table, key in _file_paths(data):  # relative to the file, unlike the ones in `changes`
        table[key]["file"] = os.fspath(folder / os.path.expanduser(str(table[key]["file"])))
    _warn_of_bare_period(data, changes or {})
    return Scenario.from_dict(with_changes(data, changes or {}))


def _warn_of_bare_period(data: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    old, new = (str(table.get("period", "")).lower() for table in (data, changes))
    if {old, new} == {"day", "week"} and "utility_constant" not in changes:
        warn(
            "Setting period converts nothing else, so it changes the economy and the value of a life. For the same "
            f"economy by {new}, use `sirmacro scenarios SCENARIO --period {new}`, or Scenario.with_period."
        )


def preset_text(name: str) -> str:
    """A preset's file, comments included."""
    if name not in PRESETS:
        raise InputError(f"There is no preset '{name}'. {suggest(name, PRESETS)}")
    return (resources.files("meanfield.scenario") / "presets" / f"{name}.toml").read_text(encoding="utf-8")


def _file_paths(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """The dotted key, the table and the key of each path that names a file."""
    moves = data["policy"].get("moves") if isinstance(data.get("policy"), dict) else None
    places = [dotted.split(".") for dotted in (*PATH_KEYS, *TRANSMISSION_KEYS)]
    places += [["policy", "moves", name, "chance"] for name in (moves if isinstance(moves, dict) else ())]
    for *parents, key in places:
        table: Any = data
        for parent in parents:
            table = table.get(parent) if isinstance(table, dict) else None
        if isinstance(table, dict) and isinstance(table.get(key), dict) and "file" in table[key]:
            yield ".".join([*parents, key]), table, key


def _validate(data: dict[str, Any]) -> Scenario:
    try:
        return Scenario.model_validate(data)
    except pydantic.ValidationError as error:
        raise InputError("\n".join(_explain(problem) for problem in error.errors()[:10])) from None


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"]) or "The scenario"
    if problem["type"] == "value_error":
        return f"{key} {problem['ctx']['error']}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add it; `sirmacro scenarios developing` prints a full example."
    if problem["type"] in _EXPECTED:
        return f"{key} is {problem['input']!r}. It must be {_EXPECTED[problem['type']]}."
    return f"{key} is {problem['input']!r}. {problem['msg']}."
