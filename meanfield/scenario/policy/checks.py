"""What is refused of a policy's measures and moves."""

from collections.abc import Mapping

import numpy as np

from meanfield.scenario.course import course_of
from meanfield.scenario.policy.measures import has_policy_series, moves_of, policy_table
from meanfield.scenario.policy.paths import PerInfected
from meanfield.scenario.schema import INSTRUMENTS, Measure, ScenarioTables
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_named, channels_of
from meanfield.support import limits
from meanfield.support.arrays import Array
from meanfield.support.errors import InputError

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
