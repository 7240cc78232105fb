"""A scenario by day as one by week, and the other way round."""

import math
from typing import Any

import numpy as np

from meanfield.scenario.schema import ScenarioTables
from meanfield.support.errors import InputError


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
    for key, factor in (("imports", length), ("change", 1.0)):
        if key in data["transmission"]:
            data["transmission"][key] = _path(data["transmission"][key], length, factor, f"transmission.{key}")
    for name, move in policy.get("moves", {}).items():
        move["chance"] = _path(move["chance"], length, length, f"policy.moves.{name}.chance")
    if "announced" in policy:
        policy["announced"] = _first_period(policy["announced"], length, math.floor)
    if trigger := policy.get("trigger"):
        trigger["periods"] = max(1, round(trigger["periods"] / length))
        is_flow = trigger.get("on", "").partition(".")[0] in ("new_infections", "via")
        for key in ("transfer", *("above", "renew_above") * is_flow):
            scale(trigger, key)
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
