"""A scenario by day as one by week, and the other way round."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from meanfield.scenario import chances
from meanfield.scenario.course import course_of
from meanfield.scenario.policy.measures import MoveRow, moves_of
from meanfield.scenario.policy.paths import PerInfected, PolicyPath, Steps, levels_and_slope
from meanfield.scenario.schema import ScenarioTables
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar

NOTICEABLE = 0.01  # a relative error in a chance


def converted(scenario: ScenarioTables, data: dict[str, Any], period: str) -> dict[str, Any]:
    """The scenario's tables by the other `period`. `data` is those tables, and is changed in place."""
    length = 7.0 if period == "week" else 1 / 7  # of a new period, in old ones
    data["period"] = period
    data["horizon"] = _first_period(scenario.horizon, length, math.ceil)
    _convert_economy(scenario, data, length)
    _convert_disease(data["disease"], length)
    for report in data.get("reports", {}).values():
        if "delay" in report:
            report["delay"] = round(report["delay"] / length)
    policy = data.get("policy", {})
    for key in ("consumption_tax", "onsite_restriction"):
        if key in policy:
            policy[key] = _path(policy[key], length, 1.0, f"policy.{key}")
    _convert_transmission(scenario, data["transmission"], length)
    for name, measure in policy.get("measures", {}).items():
        factor = length if measure["instrument"] == "transfer" else 1.0
        measure["level"] = _path(measure["level"], length, factor, f"policy.measures.{name}.level")
        _compound(measure, "fatigue", length)
        if "when" in measure:
            _convert_trigger(scenario, measure["when"], length)
    for move in moves_of(scenario):
        table = policy["moves"][move.name]
        if move.is_rationed:
            table["people"] = _path(table["people"], length, length, move.key)
        else:
            table["chance"] = _chance_of_move(scenario, move, length)
    if "announced" in policy:
        policy["announced"] = _first_period(policy["announced"], length, math.floor)
    if "trigger" in policy:
        _convert_trigger(scenario, policy["trigger"], length)
    if "transfer" in policy:
        _convert_transfer(policy["transfer"], length)
    return data


def _scale(table: dict[str, Any], key: str, factor: float) -> None:
    if key in table:
        table[key] *= factor


def _convert_economy(scenario: ScenarioTables, data: dict[str, Any], length: float) -> None:
    # Utility is the log of a period's consumption and death is worth 0, so a shorter period would make life worth less.
    data["utility_constant"] = scenario.utility_constant - math.log(length)
    for name, sector in data["sectors"].items():
        _scale(sector, "output", length)
        _scale(sector, "productivity", length ** (1 - scenario.sectors[name].returns))
    for group in data["groups"].values():
        _scale(group, "outside_income", length)
        for job in group.get("jobs", []):
            _scale(job, "hours", length)
            _scale(job, "disutility", length ** -(1 + 1 / scenario.frisch))
    for split in data.get("splits", {}).values():
        for level in split.values():
            if isinstance(level, dict):  # and not a gini
                _scale(level, "outside_income", length)


def _convert_disease(disease: dict[str, Any], length: float) -> None:
    _scale(disease, "crowding", length)
    for key in ("treatment", "vaccine"):
        _compound(disease, key, length)


def _compound(table: dict[str, Any], key: str, length: float) -> None:
    """A share that is lost in each period, if the table has it."""
    if key in table:
        table[key] = 1 - (1 - table[key]) ** length


def _convert_transmission(scenario: ScenarioTables, transmission: dict[str, Any], length: float) -> None:
    _scale(transmission, "contact_rate", length)
    _scale(transmission, "drift", math.sqrt(length))
    _scale(transmission, "reaction", length)
    _compound(transmission, "damping", length)
    if "change" in transmission:
        transmission["change"] = _path(transmission["change"], length, 1.0, "transmission.change")
    if scenario.transmission.imports is not None:
        transmission["imports"] = _chance(scenario, scenario.transmission.imports, [], length)


def _convert_trigger(scenario: ScenarioTables, trigger: dict[str, Any], length: float) -> None:
    trigger["periods"] = max(1, round(trigger["periods"] / length))
    _scale(trigger, "transfer", length)
    if course_of(scenario).is_flow(trigger.get("on", "")):
        _scale(trigger, "above", length)
        _scale(trigger, "renew_above", length)


def _convert_transfer(transfer: dict[str, Any], length: float) -> None:
    if "amount" in transfer:
        transfer["amount"] = _path(transfer["amount"], length, length, "policy.transfer.amount")
    if "hold_inequality" in transfer:
        first, last = transfer["hold_inequality"]
        if isinstance(last, int):
            last = _first_period(last + 1, length, math.ceil) - 1
        transfer["hold_inequality"] = [_first_period(first, length, math.floor), last]


def _first_period(moment: Any, length: float, to_whole: Callable[[float], int] = round) -> Any:
    """The new period that begins when this old one does. A date stays as it is."""
    return to_whole(round(moment / length, 9)) if isinstance(moment, int) else moment


def _path(path: Any, length: float, factor: float, key: str) -> Any:
    """A path of levels by the new period, each times `factor`."""
    if isinstance(path, list):
        if length < 1:
            levels = np.repeat(path, 7)
        else:
            rest_of_week = [0] * (-len(path) % 7)
            levels = np.append(path, rest_of_week).reshape(-1, 7).mean(axis=1)
        return (factor * levels).tolist()
    if not isinstance(path, dict):
        return factor * path
    if "season" in path:
        return path | {"peak": _first_period(path.get("peak", 0), length)}
    if "per_infected" in path:
        return {"per_infected": factor * path["per_infected"]}
    steps = [[_first_period(start, length), factor * level] for start, level in path["steps"]]
    if len({start for start, _ in steps}) < len(steps):
        raise InputError(f"{key} has two steps within one week. Merge them, or write it as a list by day.")
    return {"steps": steps}


def _chance_of_move(scenario: ScenarioTables, move: MoveRow, length: float) -> Any:
    """Moves from one state are rivals: whoever one has moved, the others cannot. Cells may meet different ones."""
    source = move.given.from_
    by_chance = [other for other in moves_of(scenario) if not other.is_rationed]
    others = [other for other in by_chance if other is not move and other.given.from_ == source]
    met = [tuple(other.path for other in others if other.cells[g]) for g in np.flatnonzero(move.cells)]
    rivals_by_cell = [list(rivals) for rivals in dict.fromkeys(met)] or [[]]
    calendar = _long_enough(scenario, [move.path, *(other.path for other in others)])
    totals = [_levels(calendar, move.path, rivals, length).sum() for rivals in rivals_by_cell]
    if max(totals) > (1 + NOTICEABLE) * min(totals):
        warn(
            f"policy.moves.{move.name} meets other moves from '{source}' in some of its groups only, so no one chance "
            f"keeps its size in all of them: it is off by up to {max(totals) / min(totals) - 1:.0%}. "
            "Write one move for each group."
        )
    return _chance(scenario, move.path, rivals_by_cell[int(np.argmin(totals))], length)


def _chance(scenario: ScenarioTables, path: PolicyPath, rivals: list[PolicyPath], length: float) -> Any:
    """The path that moves as many people in each week, in the form that it had where that can say it."""
    if isinstance(path, PerInfected):  # exact while the chance is small, and no slope could be beyond that
        return {"per_infected": length * path.per_infected}
    calendar = _long_enough(scenario, [path, *rivals])
    levels = _levels(calendar, path, rivals, length)
    if isinstance(path, tuple):
        return levels[: _first_period(len(path), length, math.ceil)].tolist()
    if not isinstance(path, Steps) and (levels == levels[0]).all():
        return float(levels[0])
    starts = np.flatnonzero(np.diff(levels, prepend=0.0)).tolist()
    is_dated = isinstance(path, Steps) and not all(isinstance(start, int) for start, _ in path.steps)
    new_calendar = Calendar(calendar.start, round(calendar.period_days * length), len(levels))
    return {"steps": [[new_calendar.date_of(t) if is_dated else t, float(levels[t])] for t in starts]}


def _levels(calendar: Calendar, path: PolicyPath, rivals: list[PolicyPath], length: float) -> Array:
    """By new period."""
    old = np.array([levels_and_slope(one, calendar)[0] for one in (path, *rivals)])
    new = chances.by_week(old) if length > 1 else chances.by_day(old)
    return new[0]


def _long_enough(scenario: ScenarioTables, paths: list[PolicyPath]) -> Calendar:
    """Whole weeks, which go on after the last change in these paths."""
    calendar = Calendar(scenario.start, scenario.period_days, scenario.horizon)
    ends = [0]
    for path in paths:
        if isinstance(path, tuple):
            ends.append(len(path))
        elif isinstance(path, Steps):
            ends += [calendar.period_of(start) for start, _ in path.steps]
    last = min(max(ends), limits.LIST_ENTRIES)
    return dataclasses.replace(calendar, horizon=7 * (last // 7 + 2))
