"""A scenario's policy as tables of measures, triggers and moves, however it was written.

`policy.consumption_tax`, `policy.onsite_restriction` and `policy.transfer` are short forms of three measures, and
`policy.trigger` is a trigger that they share.
"""

from typing import NamedTuple

import numpy as np

from meanfield.scenario.policy.paths import PolicyPath, levels_and_slope
from meanfield.scenario.schema import INSTRUMENTS, Move, ScenarioTables, Threshold, When, Who
from meanfield.scenario.society.cells import GROUP, cells_of
from meanfield.scenario.society.channels import channels_named, channels_of
from meanfield.support.arrays import Array
from meanfield.support.checks import check_name
from meanfield.support.memo import remembered
from meanfield.tables.calendar import Calendar

SHORT_TRIGGER = "policy.trigger"
SHORT_PATHS = {
    "consumption_tax": "policy.consumption_tax",
    "onsite_restriction": "policy.onsite_restriction",
    "transfer": "policy.transfer.amount",
}


class Watch(NamedTuple):
    """A trigger that fires apart from every other."""

    name: str  # a measure's, with its level if each has its own; "" for policy.trigger
    key: str
    trigger: Threshold
    cells: Array | None  # (G,): those of that level


class MeasureRow(NamedTuple):
    name: str  # "" for a short form
    key: str  # of its level
    instrument: str
    level: PolicyPath
    channels: list[int]
    cells: Array  # (G,): those that it is for
    watches: range = range(0)
    floor: float = 0.0  # a short form's level is at least this while policy.trigger is in force
    fatigue: float = 0.0

    def levels_and_slope(self, calendar: Calendar, announced: int) -> tuple[Array, float]:
        """As they act: each period in force, once it is announced, takes the share `fatigue` off all later ones."""
        levels, slope = levels_and_slope(self.level, calendar)
        is_in_force = (levels > 0) & (np.arange(len(levels)) >= announced)
        return levels * (1 - self.fatigue) ** (is_in_force.cumsum() - is_in_force), slope


class PolicyTable(NamedTuple):
    measures: tuple[MeasureRow, ...]
    watches: tuple[Watch, ...]  # the named ones first

    def place_of(self, key: str) -> int:
        return [measure.key for measure in self.measures].index(key)


def cells_meant(scenario: ScenarioTables, key: str, who: Who) -> Array:
    """(G,): whether a cell is at one of the levels named for each split."""
    cells = cells_of(scenario)
    is_meant = np.ones(len(cells), bool)
    for split, levels in who.items():
        check_name(key, "split", split, list(cells.levels))
        known = list(cells.levels[split])
        for level in levels:
            check_name(f"{key}.{split}", "group" if split == GROUP else "level", level, known)
        is_meant &= np.isin(cells.codes[split], [known.index(level) for level in levels])
    return is_meant


def triggers_of(scenario: ScenarioTables) -> dict[str, Threshold]:
    """By dotted key."""
    policy = scenario.policy
    triggers: dict[str, Threshold] = {}
    for name, measure in policy.measures.items():
        if measure.when:
            triggers[f"policy.measures.{name}.when"] = measure.when
    if policy.trigger:
        triggers[SHORT_TRIGGER] = policy.trigger
    return triggers


def has_policy_series(scenario: ScenarioTables) -> bool:
    """Whether its records go beyond the instruments that have keys of their own."""
    return bool(scenario.policy.measures) or scenario.policy.financing == "debt"


@remembered
def policy_table(scenario: ScenarioTables) -> PolicyTable:
    measures = []
    watches: list[Watch] = []
    for name, measure in scenario.policy.measures.items():
        key = f"policy.measures.{name}"
        cells = cells_meant(scenario, f"{key}.who", measure.who)
        first_watch = len(watches)
        if measure.when:
            watches += _watches(scenario, name, measure.when, cells)
        channels = _channels(scenario, f"{key}.where", measure.instrument, measure.where)
        own = range(first_watch, len(watches))
        row = MeasureRow(name, f"{key}.level", measure.instrument, measure.level, channels, cells, own)
        measures.append(row._replace(fatigue=measure.fatigue))
    first_watch = len(watches)
    if scenario.policy.trigger:
        watches.append(Watch("", SHORT_TRIGGER, scenario.policy.trigger, None))
    short_forms = _short_forms(scenario, range(first_watch, len(watches)))
    return PolicyTable((*short_forms, *measures), tuple(watches))


def _watches(scenario: ScenarioTables, name: str, when: When, bound: Array) -> list[Watch]:
    """With `each`, one for each level that has somebody among the cells that are `bound`."""
    key = f"policy.measures.{name}.when"
    if when.each is None:
        return [Watch(name, key, when, None)]
    cells = cells_of(scenario)
    check_name(f"{key}.each", "split", when.each, list(cells.levels))
    watches = []
    for number, level in enumerate(cells.levels[when.each]):
        own = cells.codes[when.each] == number
        if (own & bound).any():
            watches.append(Watch(f"{name}.{level}", key, when, own))
    return watches


def _channels(scenario: ScenarioTables, key: str, instrument: str, where: tuple[str, ...] | None) -> list[int]:
    """Those of `where` that the instrument can act on."""
    channels = channels_of(scenario)
    named = channels_named(scenario, key, where)
    return [k for k in named if channels[k].activity in INSTRUMENTS[instrument].acts_on]


def _short_forms(scenario: ScenarioTables, watches: range) -> list[MeasureRow]:
    """Those that the scenario gives a path, or that its trigger gives a level."""
    policy = scenario.policy
    given = policy.model_fields_set | (policy.trigger.model_fields_set if policy.trigger else set())
    measures = []
    for instrument, key in SHORT_PATHS.items():
        if instrument not in given:
            continue
        level = getattr(policy, instrument)
        who = {}
        if instrument == "transfer":
            who = {GROUP: level.to}
            level = level.amount or 0.0
        channels = _channels(scenario, key, instrument, None)
        cells = cells_meant(scenario, key, who)
        floor = getattr(policy.trigger, instrument, 0.0)
        measures.append(MeasureRow("", key, instrument, level, channels, cells, watches, floor))
    return measures


class MoveRow(NamedTuple):
    name: str
    key: str  # of its path
    given: Move
    path: PolicyPath
    queues: Array  # (G,): the turn in which it serves a cell, from 0; or −1 for never

    @property
    def is_rationed(self) -> bool:
        return self.given.people is not None

    @property
    def cells(self) -> Array:
        return self.queues >= 0


@remembered
def moves_of(scenario: ScenarioTables) -> tuple[MoveRow, ...]:
    """The rationed ones first, since doses are given before any move by chance."""
    moves = []
    for name, move in scenario.policy.moves.items():
        key = f"policy.moves.{name}"
        reached = cells_meant(scenario, f"{key}.who", move.who)
        if move.groups:
            reached &= cells_meant(scenario, f"{key}.groups", {GROUP: move.groups})
        queues = np.full(len(reached), len(move.order))
        for turn, who in reversed(list(enumerate(move.order))):
            queues[cells_meant(scenario, f"{key}.order.{turn}", who)] = turn
        form = "chance" if move.people is None else "people"
        moves.append(MoveRow(name, f"{key}.{form}", move, getattr(move, form), np.where(reached, queues, -1)))
    return tuple(sorted(moves, key=lambda move: not move.is_rationed))
