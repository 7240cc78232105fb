"""Levels of 1 that would stop the economy."""

import numpy as np

from meanfield.scenario.policy.measures import SHORT_TRIGGER, MeasureRow, policy_table
from meanfield.scenario.schema import ScenarioTables
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_of
from meanfield.scenario.society.checks import has_rebate
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError


def check_economy_survives(scenario: ScenarioTables, levels: Array) -> None:
    """A level of 1 is fine while every good can be made and sold, and everybody has an income. `levels` are (H, Q)."""
    measures = policy_table(scenario).measures
    can_stop = np.array([measure.instrument in ("onsite_restriction", "closure") for measure in measures], bool)
    is_total = can_stop & (np.maximum(levels, [measure.floor for measure in measures]) == 1)
    if not is_total.any():
        return
    for at_once in np.unique(is_total[is_total.any(axis=1)], axis=0):
        total = [measures[q] for q in np.flatnonzero(at_once)]
        if trouble := _what_stops(scenario, _shut(scenario, total)):
            keys = [f"{SHORT_TRIGGER}.{one.instrument}" if one.floor == 1 else one.key for one in total]
            raise InputError(f"{' and '.join(keys)} reaches 1. Then {trouble}")


def _shut(scenario: ScenarioTables, total: list[MeasureRow]) -> Array:
    """(G, K): where these measures, at a level of 1, leave a cell no activity in a sector."""
    cells = cells_of(scenario)
    channels = channels_of(scenario)
    is_shut = np.zeros((len(cells), len(channels)), bool)
    for measure in total:
        is_shut[np.ix_(measure.cells, np.array(measure.channels))] = True
    is_shut[[cell.compliance < 1 for cell in cells]] = False
    is_shut[:, [one.sector is None or scenario.sectors[one.sector].enforcement < 1 for one in channels]] = False
    return is_shut


def _what_stops(scenario: ScenarioTables, is_shut: Array) -> str:
    """The cause and the fix, or nothing."""
    channels = channels_of(scenario)
    for k in np.flatnonzero(is_shut.any(axis=0)):
        if channels[k].activity == "consumption":
            return (
                f"sectors.{channels[k].sector} is closed entirely to shoppers, who cannot do without any good, so "
                "there is no equilibrium. Use a level below 1, like 0.9, or an enforcement below 1."
            )
    workplaces = {channel.sector: k for k, channel in enumerate(channels) if channel.activity == "work"}
    open_jobs = []
    for g, cell in enumerate(cells_of(scenario)):
        open_jobs += [(cell, job.sector) for job in cell.jobs if job.remote or not is_shut[g, workplaces[job.sector]]]
    stopped = []
    for name, sector in scenario.sectors.items():
        skills = {cell.skill for cell, place in open_jobs if place == name}
        essential = set(sector.skill_weights or ()) if sector.skill_elasticity <= 1 else set()
        if not skills or essential - skills:
            stopped.append(f"sectors.{name} could produce nothing")
    if not has_rebate(scenario):
        earning = {cell.name for cell, _ in open_jobs}
        idle = [cell for cell in cells_of(scenario) if cell.jobs and not cell.outside_income]
        stopped += [f"{cell.keys} would have no income" for cell in idle if cell.name not in earning]
    if not stopped:
        return ""
    return (
        f"{stopped[0]}, so there is no equilibrium. Use a level below 1, or add a remote job or an enforcement below 1."
    )
