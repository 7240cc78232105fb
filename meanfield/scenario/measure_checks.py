"""What is refused of a policy's measures and moves, and what is said of those that cannot do what they seem to."""

from collections.abc import Mapping

import numpy as np

from meanfield.scenario.course import course_of
from meanfield.scenario.measures import SHORT_TRIGGER, MeasureRow, has_policy_series, moves_of, policy_table
from meanfield.scenario.policy_paths import PerInfected
from meanfield.scenario.schema import INSTRUMENTS, Measure, ScenarioTables
from meanfield.scenario.society.cells import Cell, cells_of
from meanfield.scenario.society.channels import Channel, channels_named, channels_of
from meanfield.scenario.society.checks import has_rebate
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn

ONLY_AT = {"consumption_tax": "a sector's shops", "onsite_restriction": "a sector's work"}


def check_measures(scenario: ScenarioTables) -> None:
    measures = scenario.policy.measures
    if len(measures) > limits.MEASURES:
        raise InputError(f"policy.measures has {len(measures)} entries. Give at most {limits.MEASURES}.")
    for name, measure in measures.items():
        _check_name("policy.measures", name)
        _check_where(scenario, f"policy.measures.{name}", measure)
    table = policy_table(scenario)
    if len(table.watches) > limits.WATCHES:
        raise InputError(
            f"policy.measures has {len(table.watches):,} triggers, counting one for each level that has its own. "
            f"Give at most {limits.WATCHES}: merge levels, or narrow a measure's who."
        )
    pays_transfers = any(measure.instrument == "transfer" for measure in table.measures)
    has_wages_to_tax = any(sector.registered for sector in scenario.sectors.values())
    if pays_transfers and scenario.policy.financing == "tax" and not has_wages_to_tax:
        raise InputError(
            "A transfer is paid for by registered wages. Set registered = true in some sector, or "
            'policy.financing = "debt".'
        )
    _check_rationed_moves(scenario)
    _check_series_names(scenario)


def _check_name(table: str, name: str) -> None:
    if not name or "." in name:
        raise InputError(
            f"{table} has the name '{name}', which is empty or has a dot. It names series: choose another."
        )


def _check_where(scenario: ScenarioTables, key: str, measure: Measure) -> None:
    channels = channels_of(scenario)
    if measure.where is None:
        if measure.instrument == "closure":
            places = [*scenario.sectors, *scenario.transmission.settings, "random"]
            raise InputError(
                f'{key}.where is missing: a closure must say what it closes. Write where = ["work", "consumption"] '
                f"for every sector, or choose from: {', '.join(places)}."
            )
        return
    if measure.instrument == "transfer":
        raise InputError(f"{key}.where has no meaning for a transfer. Remove it, and name the recipients in who.")
    for place in measure.where:
        named = channels_named(scenario, f"{key}.where", [place])
        if not any(channels[k].activity in INSTRUMENTS[measure.instrument].acts_on for k in named):
            raise InputError(
                f"{key}.where names '{place}', but the {measure.instrument} acts only on "
                f"{ONLY_AT[measure.instrument]}. Name a sector, or use a closure."
            )


def _check_rationed_moves(scenario: ScenarioTables) -> None:
    for move in moves_of(scenario):
        key = f"policy.moves.{move.name}"
        if not move.is_rationed:
            if move.given.order:
                raise InputError(f"{key}.order says who gets scarce doses first. Give people in place of chance.")
            continue
        _check_name("policy.moves", move.name)
        if isinstance(move.path, PerInfected):
            raise InputError(f"{move.key} is a supply, which cannot be per_infected. Give it by date, or a chance.")
        if move.name in cells_of(scenario).levels or move.name in scenario.groups:
            raise InputError(
                f"{key} has the name of a group or a split, so doses.{move.name} would be two series. Rename it."
            )


def _check_series_names(scenario: ScenarioTables) -> None:
    taken = ["closure", "protection", "borrowed", "debt"] if has_policy_series(scenario) else []
    if any(move.is_rationed for move in moves_of(scenario)):
        taken.append("doses")
    for name in course_of(scenario).names:
        if name in taken:
            raise InputError(f"disease.states has the name '{name}', which this policy gives a series. Choose another.")


def check_rival_moves(scenario: ScenarioTables, levels: Mapping[str, Array]) -> None:
    """The moves by chance from one state share one draw, so they must fit into it. `levels` are by dotted key."""
    moves = [move for move in moves_of(scenario) if not move.is_rationed]
    for state in dict.fromkeys(move.given.from_ for move in moves):
        rivals = [move for move in moves if move.given.from_ == state]
        for reach_a_cell in np.unique([move.cells for move in rivals], axis=1).T:
            keys = [move.key for move, reaches in zip(rivals, reach_a_cell, strict=True) if reaches]
            total = np.sum([levels[key] for key in keys], axis=0)
            if total.max() > 1 + 1e-9:
                raise InputError(
                    f"{' and '.join(keys)} all move people from '{state}', and sum to {total.max():g} in period "
                    f"{total.argmax()}. Lower them to sum to at most 1."
                )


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


def warn_about_measures(scenario: ScenarioTables, levels: Array) -> None:
    """`levels` are by period and measure."""
    for measure, own in zip(policy_table(scenario).measures, levels.T, strict=False):
        if not measure.name:
            continue
        if reason := _why_idle(scenario, measure):
            warn(f"policy.measures.{measure.name} binds nobody, so it changes nothing: {reason}.")
        elif measure.instrument == "closure" and own.max() == 1:
            _warn_of_what_stays_open(scenario, measure)
    for move in moves_of(scenario):
        key = f"policy.moves.{move.name}"
        if not move.cells.any():
            warn(f"{key} reaches nobody, so it changes nothing: nobody is at all the levels that it names.")
            continue
        for turn in range(len(move.given.order)):
            if turn not in move.queues:
                warn(f"{key}.order.{turn} names nobody whom the move reaches and an earlier entry has not.")


def _why_idle(scenario: ScenarioTables, measure: MeasureRow) -> str:
    cells = [cell for cell, is_meant in zip(cells_of(scenario), measure.cells, strict=True) if is_meant]
    if not cells:
        return "nobody is at all the levels that its who names"
    if measure.instrument == "transfer":
        return ""
    cells = [cell for cell in cells if cell.compliance]
    if not cells:
        return "those whom it is for have a compliance of 0"
    channels = [channels_of(scenario)[k] for k in measure.channels]
    if measure.instrument == "protection":
        channels = [channel for channel in channels if channel.share]
    else:
        channels = [one for one in channels if one.sector is None or scenario.sectors[one.sector].enforcement]
        if not channels:
            return "its sectors have an enforcement of 0"
        channels = [channel for channel in channels if channel.share or channel.is_chosen]
    if not channels:
        return "no infections happen where it acts"
    if not any(_attends(cell, channel) for channel in channels for cell in cells):
        return "none of those whom it is for works on site there"
    return ""


def _attends(cell: Cell, channel: Channel) -> bool:
    return channel.activity != "work" or any(job.sector == channel.sector and not job.remote for job in cell.jobs)


def _warn_of_what_stays_open(scenario: ScenarioTables, measure: MeasureRow) -> None:
    """For a closure that reaches 1, and leaves an equilibrium."""
    channels = channels_of(scenario)
    for name in dict.fromkeys(channels[k].sector for k in measure.channels):
        if name is None:
            continue
        enforcement = scenario.sectors[name].enforcement
        what = f"its enforcement of {enforcement:g} makes that a closure of {enforcement:.0%}"
        if enforcement == 1:
            what = "it goes on with those who work remotely, are not bound or do not comply"
        warn(f"{measure.key} reaches 1, but sectors.{name} does not close entirely: {what}.")
