"""From a scenario to the arrays of the compiled economy, before calibration."""

import dataclasses
import json
from collections.abc import Collection

import numpy as np

from meanfield.model import layout
from meanfield.model.layout import Economy
from meanfield.numerics.course import compiled_course, wary_spread
from meanfield.scenario import Scenario
from meanfield.scenario.loading import all_paths
from meanfield.scenario.policy_paths import levels_and_slope
from meanfield.support.arrays import Array
from meanfield.support.checks import named
from meanfield.support.errors import InputError

POLICY_FIELDS = {"consumption_tax": "tax", "onsite_restriction": "restriction"}
POLICY_UNKNOWNS = {"consumption_tax": layout.TAX, "onsite_restriction": layout.RESTRICTION}


def labor_markets(scenario: Scenario) -> list[tuple[str, str]]:
    """Each (sector, skill) with a wage of its own. A sector without skill weights pays one wage, to "any"."""
    return [(name, skill) for name, sector in scenario.sectors.items() for skill in sector.skill_weights or ["any"]]


def channel_names(scenario: Scenario) -> list[str]:
    """Series are named CHANNEL.GROUP too. Where dots in names would make two of those alike, sectors are quoted."""
    sectors = list(scenario.sectors)
    series = [*sectors, *(f"{sector}.{group}" for sector in sectors for group in scenario.groups)]
    if len(set(series)) < len(series):
        sectors = [json.dumps(name, ensure_ascii=False) for name in sectors]
    names = [f"{activity}.{sector}" for activity in ("consumption", "work") for sector in sectors]
    names.append("random")
    if scenario.transmission.imports is not None:
        names.append("imported")
    return names


def uncalibrated_economy(scenario: Scenario, tracked: Collection[str] = ()) -> Economy:
    """Targets are not yet met: unknown productivities and disutilities are 1, and nobody infects anybody."""
    course = compiled_course(scenario)
    sectors, markets = _sectors_and_markets(scenario)
    groups, jobs = _groups_and_jobs(scenario, tracked)
    prices = len(sectors) - 1
    loads = 2 * len(sectors) if wary_spread(course) else 0
    unknowns = layout.FISCAL_UNKNOWNS + prices + len(markets) + loads
    return Economy(
        sectors,
        markets,
        groups,
        jobs,
        course,
        unknowns_before=np.zeros(unknowns),
        discount=scenario.annual_discount ** (1 / scenario.periods_per_year),
        goods_elasticity=scenario.goods_elasticity,
        frisch=scenario.frisch,
        utility_constant=scenario.utility_constant,
        caution=scenario.caution,
        random_contact=0.0,
        channels=len(channel_names(scenario)),
        income_unit=1.0,
        inequality_before=np.nan,
        tracked_hours_before=np.nan,
    )


def _sectors_and_markets(scenario: Scenario) -> tuple[Array, Array]:
    sectors = np.zeros(len(scenario.sectors), layout.SECTOR)
    markets: list[tuple[float, int]] = []
    for m, sector in enumerate(scenario.sectors.values()):
        for key in ("spending", "returns", "labor_tax", "registered", "enforcement", "skill_elasticity"):
            sectors[key][m] = getattr(sector, key)
        sectors["productivity"][m] = sector.productivity or 1.0
        sectors["first_market"][m] = len(markets)
        markets += [(weight, m) for weight in (sector.skill_weights or {"any": 1.0}).values()]
        sectors["end_market"][m] = len(markets)
    sectors["consumption_load_unit"] = 1.0
    sectors["work_load_unit"] = 1.0
    sectors["spending"] /= sectors["spending"].sum()
    return sectors, np.array(markets, layout.MARKET)


def _groups_and_jobs(scenario: Scenario, tracked: Collection[str]) -> tuple[Array, Array]:
    transfer = scenario.policy.transfer
    recipients = set(transfer.to) if transfer else set()
    tracked = set(tracked)
    skills = {"high": layout.HIGH_SKILL, "low": layout.LOW_SKILL}
    sectors = list(scenario.sectors)
    markets = labor_markets(scenario)
    total_share = sum(group.share for group in scenario.groups.values())
    groups = []
    jobs = list[tuple[float, ...]]()
    for g, (name, group) in enumerate(scenario.groups.items()):
        skill = skills.get(group.skill, layout.NO_SKILL)
        span = (len(jobs), len(jobs) + len(group.jobs))
        groups.append((group.share / total_share, name in recipients, name in tracked, skill, *span))
        for job in group.jobs:
            market = markets.index((job.sector, group.skill if scenario.sectors[job.sector].skill_weights else "any"))
            sector = sectors.index(job.sector)
            jobs.append((job.disutility or 1.0, job.efficiency, g, sector, market, not job.remote))
    return np.array(groups, layout.GROUP), np.array(jobs, layout.JOB)


def policy_by_period(scenario: Scenario, horizon: int | None = None) -> Array:
    """Everything that goes by date, to the scenario's horizon or another."""
    calendar = dataclasses.replace(scenario.calendar, horizon=horizon or scenario.horizon)
    policy = layout.no_policy(calendar.horizon)
    fields = ("tax", "restriction", "transfer", "imports", "change")
    paths = [levels_and_slope(path, calendar) for path in all_paths(scenario).values()]
    for field, path in zip(fields, paths, strict=False):
        policy[field], policy[f"{field}_slope"] = path
    for move, path in enumerate(paths[len(fields) :]):
        policy["moves"][:, move], policy["moves_slope"][:, move] = path
    transfer = scenario.policy.transfer
    if transfer and transfer.hold_inequality:
        with named("policy.transfer.hold_inequality"):
            first, last = (scenario.calendar.period_of(moment) for moment in transfer.hold_inequality)
            if last < first:
                raise ValueError("ends before it starts. Write [first, last].")
        policy["hold_inequality"][max(first, 0) : max(last + 1, 0)] = 1
    if policy["restriction"].max() == 1:
        _check_work_survives_closure(scenario, "policy.onsite_restriction")
    if scenario.policy.trigger and scenario.policy.trigger.onsite_restriction == 1:
        _check_work_survives_closure(scenario, "policy.trigger.onsite_restriction")
    return policy


def has_imports(scenario: Scenario) -> bool:
    """Whether any come by date, and so can start an outbreak."""
    return bool(policy_by_period(scenario)["imports"].any())


def _check_work_survives_closure(scenario: Scenario, key: str) -> None:
    """A restriction of 1 is fine as long as every good can still be made and everybody has an income."""
    open_jobs = [
        (name, group.skill, job.sector)
        for name, group in scenario.groups.items()
        for job in group.jobs
        if job.remote or scenario.sectors[job.sector].enforcement < 1
    ]
    stopped = []
    for name, sector in scenario.sectors.items():
        skills = {skill for _, skill, place in open_jobs if place == name}
        essential = set(sector.skill_weights or ()) if sector.skill_elasticity <= 1 else set()
        if not skills or essential - skills:
            stopped.append(f"sectors.{name} could produce nothing")
    if not any(sector.labor_tax > 0 or sector.returns < 1 for sector in scenario.sectors.values()):
        earning = {name for name, _, _ in open_jobs}
        stopped += [f"groups.{name} would have no income" for name in scenario.groups if name not in earning]
    if stopped:
        raise InputError(
            f"{key} reaches 1. Then {stopped[0]}, so there is no equilibrium. "
            "Use a level below 1, or add a remote job or an enforcement below 1."
        )
