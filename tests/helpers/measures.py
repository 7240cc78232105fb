"""Scenarios with measures, and what those come to for one cell, straight from their definition."""

import math
from typing import NamedTuple

import meanfield
from meanfield.scenario.policy.paths import levels_and_slope

SECTORS = ["work", "consumption"]
SICK = {"days": 18, "next": {"dead": 0.005, "recovered": "rest"}, "infectiousness": 1, "productivity": 0.8}


def during(first, end, level):
    return {"steps": [[first, level], [end, 0]]}


def measure(instrument, level, where=None, **more):
    return {"instrument": instrument, "level": level, "where": where, **more}


def with_measures(name, changes=None):
    """The five that an independent solver has solved."""
    preset, own = {
        "lockdown": ("developing", {"policy.measures.lockdown": measure("closure", during(14, 26, 0.6), SECTORS)}),
        "one_sector_shut": ("peru", _ONE_SECTOR),
        "targeted": ("families", _TARGETED),
        "doses": ("families", _DOSES),
        "local_lockdowns": ("us", _LOCAL),
    }[name]
    return meanfield.load(preset, {"transmission.r0": 1.6} | own).replace(changes or {})


_ONE_SECTOR = {
    "policy.measures.markets": measure("closure", during(14, 30, 0.7), "informal"),
    "policy.measures.shops": measure("closure", during(20, 36, 0.3), "consumption.formal"),
}
_TARGETED = {
    "policy.financing": "debt",
    "policy.measures": {
        "schools": measure("closure", during(12, 36, 0.8), "school"),
        "shielding": measure("closure", during(10, 50, 0.6), ["leisure", "random"], who={"age": "old"}),
        "markets": measure("consumption_tax", during(14, 30, 0.5), "informal"),
        "offices": measure("onsite_restriction", during(14, 30, 0.4), "formal", who={"group": "formal_high"}),
        "masks": measure("protection", during(20, 60, 0.2), SECTORS),
        "cash": measure("transfer", during(14, 30, 10), who={"group": "informal_low", "age": "adult"}),
    },
}
_DOSES = {
    "sectors": {"formal": {"output": 1115.3846154}},
    "groups": {"everyone": {"share": 1, "jobs": [{"sector": "formal", "hours": 28}]}},
    "disease": {
        "initial_share": 0.001,
        "onset": "sick",
        "states": {"sick": SICK, "vaccinated": {"susceptibility": 0.2}},
    },
    **{
        f"splits.age.{age}.disease": {"states": {"sick": {"next": {"dead": fatality, "recovered": "rest"}}}}
        for age, fatality in (("child", 0.0001), ("adult", 0.003), ("old", 0.04))
    },
    "policy.moves.shots": {
        "from": "susceptible",
        "to": "vaccinated",
        "people": during(10, 70, 0.01),
        "who": {"age": ["adult", "old"]},
        "order": [{"age": "old"}],
    },
}
_LOCAL = {
    "splits.region": {
        name: {"share": share, "disease": {"initial_share": first}}
        for name, share, first in (("capital", 0.3, 0.003), ("towns", 0.3, 0), ("country", 0.4, 0))
    },
    "mixing.travel": {"by": "region", "within": 0.98},
    "policy.measures.lockdown": measure(
        "consumption_tax", 0.8, when={"above": 0.02, "renew_above": 0.015, "periods": 8, "each": "region"}
    ),
}


class Terms(NamedTuple):
    tax: float
    restriction: float
    closure: float
    protection: float


def terms_of(solution, t, cell, channel):
    scenario = solution.scenario
    own = {"group": cell.group} | cell.levels

    def read(series):
        return solution.catalog.read(series, solution.record)[t]

    def level_of(path):
        levels, slope = levels_and_slope(path, scenario.calendar)
        return (levels[t] + slope * read("infected")) * (t >= solution.news.announced)

    levels = {name: [] for name in ("consumption_tax", "onsite_restriction", "closure", "protection", "transfer")}
    trigger = scenario.policy.trigger
    for name in ("consumption_tax", "onsite_restriction"):
        has_fired = trigger and solution.problem.policy["in_force"][t, len(solution.catalog.watches) - 1]
        levels[name].append(max(level_of(getattr(scenario.policy, name)), getattr(trigger, name) if has_fired else 0))
    for name, given in scenario.policy.measures.items():
        is_here = given.where is None or {channel.name, channel.sector, channel.activity} & set(given.where)
        if not is_here or channel.activity == "imported" or any(own[by] not in given.who[by] for by in given.who):
            continue
        when = given.when
        if when is None or read(f"trigger.{name}.{own[when.each]}" if when.each else f"trigger.{name}"):
            so_far = levels_and_slope(given.level, scenario.calendar)[0][solution.news.announced : t]
            levels[given.instrument].append(level_of(given.level) * (1 - given.fatigue) ** (so_far > 0).sum())

    def together(name):
        return 1 - math.prod(1 - min(level, 1) for level in levels[name])

    binding = cell.compliance * (scenario.sectors[channel.sector].enforcement if channel.sector else 1)
    return Terms(
        binding * sum(levels["consumption_tax"]),
        binding * together("onsite_restriction"),
        binding * together("closure"),
        cell.compliance * together("protection"),
    )
