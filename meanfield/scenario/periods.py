"""A scenario by day as one by week, and the other way round."""

import dataclasses
import math
from typing import Any

import numpy as np

from meanfield.scenario import chances
from meanfield.scenario.course import course_of
from meanfield.scenario.policy_paths import PerInfected, PolicyPath, Steps, levels_and_slope
from meanfield.scenario.schema import ScenarioTables
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn
from meanfield.tables.calendar import Calendar

NOTICEABLE = 0.01  # a relative error in a chance


def converted(scenario: ScenarioTables, data: dict[str, Any], period: str) -> dict[str, Any]:
    """`data` is the scenario's tables, and is changed in place."""
    length = 7.0 if period == "week" else 1 / 7  # of a new period, in old ones

    def scale(table: dict[str, Any], key: str, factor: float = length) -> None:
        if key in table:
            table[key] *= factor

    data |= {"period": period, "horizon": _first_period(scenario.horizon, length, math.ceil)}
    # Utility is the log of a period's consumption and death is worth 0, so a shorter period would make life worth less.
    data["utility_constant"] = scenario.utility_constant - math.log(length)
    for name, sector in data["sectors"].items():
        scale(sector, "output")
        scale(sector, "productivity", length ** (1 - scenario.sectors[name].returns))
    for group in data["groups"].values():
        for job in group["jobs"]:
            scale(job, "hours")
            scale(job, "disutility", length ** -(1 + 1 / scenario.frisch))
    scale(data["transmission"], "contact_rate")
    scale(data["transmission"], "drift", math.sqrt(length))
    for report in data.get("reports", {}).values():
        if "delay" in report:
            report["delay"] = round(report["delay"] / length)
    scale(data["disease"], "crowding")
    for key in {"treatment", "vaccine"} & data["disease"].keys():
        data["disease"][key] = 1 - (1 - data["disease"][key]) ** length

    policy = data.get("policy", {})
    for key in {"consumption_tax", "onsite_restriction"} & policy.keys():
        policy[key] = _path(policy[key], length, 1.0, f"policy.{key}")
    transmission = data["transmission"]
    if "change" in transmission:
        transmission["change"] = _path(transmission["change"], length, 1.0, "transmission.change")
    if scenario.transmission.imports is not None:
        transmission["imports"] = _chance(scenario, scenario.transmission.imports, [], length)
    for name, move in policy.get("moves", {}).items():
        move["chance"] = _chance_of_move(scenario, name, length)
    if "announced" in policy:
        policy["announced"] = _first_period(policy["announced"], length, math.floor)
    if trigger := policy.get("trigger"):
        trigger["periods"] = max(1, round(trigger["periods"] / length))
        scale(trigger, "transfer")
        if course_of(scenario).watches_flow:
            scale(trigger, "above")
            scale(trigger, "renew_above")
    transfer = policy.get("transfer", {})
    if "amount" in transfer:
        transfer["amount"] = _path(transfer["amount"], length, length, "policy.transfer.amount")
    if "hold_inequality" in transfer:
        first, last = transfer["hold_inequality"]
        last = _first_period(last + 1, length, math.ceil) - 1 if isinstance(last, int) else last
        transfer["hold_inequality"] = [_first_period(first, length, math.floor), last]
    return data


def _first_period(moment: Any, length: float, to_whole: Any = round) -> Any:
    """A date stays as it is."""
    return to_whole(round(moment / length, 9)) if isinstance(moment, int) else moment


def _path(path: Any, length: float, factor: float, key: str) -> Any:
    if isinstance(path, list):
        levels = (
            np.repeat(path, 7) if length < 1 else np.append(path, [0] * (-len(path) % 7)).reshape(-1, 7).mean(axis=1)
        )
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


def _chance_of_move(scenario: ScenarioTables, name: str, length: float) -> Any:
    """Moves from one state are rivals: whoever one has moved, the others cannot. Groups may meet different ones."""
    move, groups = scenario.policy.moves[name], list(scenario.groups)
    others = [other for key, other in scenario.policy.moves.items() if key != name and other.from_ == move.from_]
    rivals_by_group = [
        [other.chance for other in others if group in (other.groups or groups)] for group in move.groups or groups
    ]
    calendar = _long_enough(scenario, [move.chance, *(other.chance for other in others)])
    totals = [_levels(calendar, move.chance, rivals, length).sum() for rivals in rivals_by_group]
    if max(totals) > (1 + NOTICEABLE) * min(totals):
        warn(
            f"policy.moves.{name} meets other moves from '{move.from_}' in some of its groups only, so no one chance "
            f"keeps its size in all of them: it is off by up to {max(totals) / min(totals) - 1:.0%}. "
            "Write one move for each group."
        )
    return _chance(scenario, move.chance, rivals_by_group[int(np.argmin(totals))], length)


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
    return (chances.by_week(old) if length > 1 else chances.by_day(old))[0]


def _long_enough(scenario: ScenarioTables, paths: list[PolicyPath]) -> Calendar:
    """Whole weeks, which go on after the last change in these paths."""
    calendar = Calendar(scenario.start, scenario.period_days, scenario.horizon)
    ends = [len(path) for path in paths if isinstance(path, tuple)]
    ends += [calendar.period_of(start) for path in paths if isinstance(path, Steps) for start, _ in path.steps]
    last = min(max([0, *ends]), limits.LIST_ENTRIES)
    return dataclasses.replace(calendar, horizon=7 * (last // 7 + 2))
