"""From a scenario to the arrays of the compiled economy, before calibration."""

from collections.abc import Collection

import numpy as np

from meanfield.model import layout
from meanfield.model.layout import Economy
from meanfield.numerics.channels import compiled_channels
from meanfield.numerics.course import compiled_course, wary_spread
from meanfield.numerics.policy import compiled_measures
from meanfield.scenario import Scenario
from meanfield.scenario.society.cells import GROUP, cells_of
from meanfield.scenario.society.channels import channels_of
from meanfield.support.arrays import Array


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
        compiled_measures(scenario),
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
            jobs.append((job.disutility or 1.0, job.efficiency * cell.earning, 0.0, *places))
    cells = np.zeros(len(given), layout.CELL)
    for key in ("caution", "compliance", "support", "outside_income"):
        cells[key] = [getattr(cell, key) for cell in given]
    cells["share"] = given.shares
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


def has_all_its_workers(economy: Economy, masses: Array) -> bool:
    """Whether every group that has jobs has somebody alive to do them, at these masses (G, S)."""
    cells = economy.cells
    workers = np.bincount(cells["group"], masses.sum(axis=1) * (cells["first_job"] < cells["end_job"]))
    return bool(workers[economy.groups["works"] > 0].all())
