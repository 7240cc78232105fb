"""From a scenario to the arrays of the compiled economy, before calibration."""

import dataclasses
from collections.abc import Collection

import numpy as np

from meanfield.model import layout
from meanfield.model.layout import Economy
from meanfield.numerics.channels import compiled_channels
from meanfield.numerics.course import compiled_course, wary_spread
from meanfield.scenario import Scenario
from meanfield.scenario.loading import all_paths
from meanfield.scenario.policy_paths import levels_and_slope
from meanfield.scenario.society.cells import GROUP, cells_of
from meanfield.scenario.society.channels import channels_of
from meanfield.scenario.society.checks import has_rebate
from meanfield.support.arrays import Array
from meanfield.support.checks import named
from meanfield.support.errors import InputError

POLICY_FIELDS = {"consumption_tax": "tax", "onsite_restriction": "restriction"}
POLICY_UNKNOWNS = {"consumption_tax": layout.TAX, "onsite_restriction": layout.RESTRICTION}


def labor_markets(scenario: Scenario) -> list[tuple[str, str]]:
    """Each (sector, skill) with a wage of its own. A sector without skill weights pays one wage, to "any"."""
    return [(name, skill) for name, sector in scenario.sectors.items() for skill in sector.skill_weights or ["any"]]


def uncalibrated_economy(scenario: Scenario, tracked: Collection[str] = (), shares: Array | None = None) -> Economy:
    """Targets are not yet met: unknown productivities and disutilities are 1, and nobody infects anybody.

    `shares` stands in for the cells' own.
    """
    course = compiled_course(scenario)
    sectors, markets = _sectors_and_markets(scenario)
    cells, jobs = _cells_and_jobs(scenario, tracked)
    if shares is not None:
        cells["share"] = shares
    channels, mixing = compiled_channels(scenario, cells["share"])
    prices = len(sectors) - 1
    first_pay = layout.FISCAL_UNKNOWNS + prices + len(markets)
    groups = _groups(cells, first_pay)
    first_load = first_pay + int((groups["pay"] != layout.NOWHERE).sum())
    loads = _number_loads(scenario, channels, first_load) if wary_spread(course) else 0
    return Economy(
        sectors,
        markets,
        groups,
        cells,
        jobs,
        channels,
        mixing,
        course,
        unknowns_before=np.zeros(first_load + loads),
        discount=scenario.annual_discount ** (1 / scenario.periods_per_year),
        goods_elasticity=scenario.goods_elasticity,
        frisch=scenario.frisch,
        utility_constant=scenario.utility_constant,
        caution=scenario.caution,
        first_load=first_load,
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
    sectors["shops"] = list(_channels_by_sector(scenario, "consumption").values())
    sectors["spending"] /= sectors["spending"].sum()
    return sectors, np.array(markets, layout.MARKET)


def _channels_by_sector(scenario: Scenario, activity: str) -> dict[str | None, int]:
    return {channel.sector: k for k, channel in enumerate(channels_of(scenario)) if channel.activity == activity}


def _cells_and_jobs(scenario: Scenario, tracked: Collection[str]) -> tuple[Array, Array]:
    transfer = scenario.policy.transfer
    recipients = set(transfer.to) if transfer else set()
    tracked = set(tracked)
    skills = {"high": layout.HIGH_SKILL, "low": layout.LOW_SKILL}
    sectors = list(scenario.sectors)
    markets = labor_markets(scenario)
    workplaces = _channels_by_sector(scenario, "work")
    given = cells_of(scenario)
    jobs = list[tuple[float, ...]]()
    for g, cell in enumerate(given):
        for job in cell.jobs:
            market = markets.index((job.sector, cell.skill if scenario.sectors[job.sector].skill_weights else "any"))
            places = (g, sectors.index(job.sector), market, not job.remote, workplaces[job.sector])
            jobs.append((job.disutility or 1.0, job.efficiency * cell.earning, *places))
    cells = np.zeros(len(given), layout.CELL)
    for key in ("caution", "compliance", "support", "outside_income"):
        cells[key] = [getattr(cell, key) for cell in given]
    cells["share"] = given.shares
    cells["receives"] = [cell.group in recipients for cell in given]
    cells["tracked"] = [cell.group in tracked for cell in given]
    cells["group"] = given.codes[GROUP]
    cells["skill"] = [skills.get(cell.skill, layout.NO_SKILL) for cell in given]
    cells["end_job"] = np.cumsum([len(cell.jobs) for cell in given])
    cells["first_job"][1:] = cells["end_job"][:-1]
    return cells, np.array(jobs, layout.JOB)


def _groups(cells: Array, first_pay: int) -> Array:
    has_dependants = np.bincount(cells["group"], cells["support"]) > 0
    groups = np.zeros(len(has_dependants), layout.FAMILY)
    groups["works"] = np.bincount(cells["group"], cells["end_job"] - cells["first_job"]) > 0
    groups["pay"] = layout.NOWHERE
    groups["pay"][has_dependants] = first_pay + np.arange(has_dependants.sum())
    return groups


def _number_loads(scenario: Scenario, channels: Array, first_load: int) -> int:
    """Give an unknown to each venue at which people choose their activity. Returns how many there are."""
    loads = 0
    for channel, given in zip(channels, channels_of(scenario), strict=True):
        if given.is_chosen:
            channel.first_load = first_load + loads
            loads += int(channel.end_venue - channel.first_venue)
    return loads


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
    cells = cells_of(scenario)
    open_jobs = [
        (cell, job.sector)
        for cell in cells
        for job in cell.jobs
        if job.remote or scenario.sectors[job.sector].enforcement * cell.compliance < 1
    ]
    stopped = []
    for name, sector in scenario.sectors.items():
        skills = {cell.skill for cell, place in open_jobs if place == name}
        essential = set(sector.skill_weights or ()) if sector.skill_elasticity <= 1 else set()
        if not skills or essential - skills:
            stopped.append(f"sectors.{name} could produce nothing")
    if not has_rebate(scenario):
        earning = {cell.name for cell, _ in open_jobs}
        idle = [cell for cell in cells if cell.jobs and not cell.outside_income and cell.name not in earning]
        stopped += [f"{cell.keys} would have no income" for cell in idle]
    if stopped:
        raise InputError(
            f"{key} reaches 1. Then {stopped[0]}, so there is no equilibrium. "
            "Use a level below 1, or add a remote job or an enforcement below 1."
        )


def has_all_its_workers(economy: Economy, masses: Array) -> bool:
    """Whether every group that has jobs has somebody alive to do them, at these masses (G, S)."""
    cells = economy.cells
    workers = np.bincount(cells["group"], masses.sum(axis=1) * (cells["first_job"] < cells["end_job"]))
    return bool(workers[economy.groups["works"] > 0].all())
