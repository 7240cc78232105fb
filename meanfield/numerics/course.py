"""From a scenario's course of disease to its arrays, and the matrices of moves that those give."""

from typing import NamedTuple

import numpy as np

from meanfield.model import layout
from meanfield.model.health import tabulate_moves
from meanfield.model.layout import Choices, Course
from meanfield.scenario import Scenario
from meanfield.scenario.course import CourseTable, course_of
from meanfield.support.arrays import Array


def compiled_course(scenario: Scenario) -> Course:
    table, disease = course_of(scenario), scenario.disease
    names, groups = table.living, list(scenario.groups)
    kinds, kind_of_state, wary = _kinds(table)
    states, exits = (
        np.zeros((len(groups), len(names)), layout.STATE),
        np.zeros((len(groups), len(names), len(names) + 1)),
    )
    for g, stages in enumerate(table.by_group.values()):
        for s, (name, stage) in enumerate(stages.items()):
            for target, share in stage.next.items():
                leave = scenario.period_days / (stage.days or np.inf)
                exits[g, s, table.names.index(target)] = leave * (share / sum(stage.next.values()))
            cured, vaccinated = disease.treatment * (name in table.ill), disease.vaccine * bool(stage.susceptibility)
            states[g, s] = (
                exits[g, s, :-1].sum(),
                exits[g, s, -1],
                stage.infectiousness,
                stage.susceptibility,
                cured + vaccinated - cured * vaccinated,
                names.index(stage.onset),
                kind_of_state[s],
                name in table.ill,
                name in table.carriers,
            )
    moves = [
        (
            names.index(move.from_),
            names.index(move.to),
            sum({1 << groups.index(name) for name in move.groups or groups}),
        )
        for move in scenario.policy.moves.values()
    ]
    counted = table.names.index(table.counted) if table.counted else layout.UNCOUNTED
    return Course(states, exits[..., :-1].copy(), kinds, np.array(moves, layout.MOVE), wary, disease.crowding, counted)


def _kinds(table: CourseTable) -> tuple[Array, list[int], int]:
    """The kinds, each state's, and how many are wary. Those with nothing to fear choose by productivity alone."""
    stages = table.shared
    wary = {stages[name].known_as for name in {"susceptible", *table.at_risk}}
    labels = [
        (
            stage.productivity,
            stage.remote_productivity,
            table.living.index(stage.known_as) if stage.known_as in wary else -1,
        )
        for stage in stages.values()
    ]
    distinct = sorted(dict.fromkeys(labels), key=lambda label: label[-1] < 0)
    kinds = np.array([(*label, labels.count(label)) for label in distinct], layout.KIND)
    return kinds, [distinct.index(label) for label in labels], len(wary)


def wary_spread(course: Course) -> bool:
    """Whether some who are infectious fear infection, so that the pressure depends on a choice that depends on it."""
    return bool(course.states["infectiousness"][course.states["kind"] < course.wary].any())


def share_infectious(course: Course, masses: Array) -> Array:
    """Of masses (…, G, S)."""
    return masses[..., course.states["infectiousness"] > 0].sum(axis=-1)


def chances_by_channel(course: Course, choices: Choices, pressure: Array) -> Array:
    """(…, G, S, K): the terms of σ τ, before it is capped at 1."""
    exposure = choices.contacts["exposure"][..., course.states["kind"][0], :]
    return course.states["susceptibility"][..., None] * exposure * pressure[..., None, None, :]


class Moves(NamedTuple):
    """Chances (H, G, S, S) of going from one living state to another in a period, policy moves included."""

    spared: Array  # for those who are not infected in it; what a row lacks of 1 is the chance of dying
    infected: Array


def moves_by_step(course: Course, policy: Array, infected: Array) -> tuple[Array, Array]:
    """(H, G, S, S) twice: the chances by `days` and `next`, and then by policy."""
    natural, by_policy = np.zeros((2, len(policy), *course.exits.shape))
    tabulate_moves(course, policy, np.ascontiguousarray(infected, float), natural, by_policy)
    return natural, by_policy


def moves_by_period(course: Course, policy: Array, infected: Array) -> Moves:
    natural, by_policy = moves_by_step(course, policy, infected)
    return Moves(natural @ by_policy, by_policy[:, :, course.states["onset"][0]])


def expected_entries(course: Course, policy: Array, masses: Array, infection_chances: Array) -> Array:
    """(H, G, S + 1): who enters each state in a period, by infection, by `days` and `next`, or by policy."""
    natural, by_policy = moves_by_step(course, policy, share_infectious(course, masses))
    same_state = np.eye(masses.shape[-1])
    new_cases = masses * np.minimum(infection_chances, 1.0)
    spared = masses - new_cases
    falling_ill = new_cases @ same_state[course.states["onset"][0]]
    reached = falling_ill + np.einsum("tgs,tgsr->tgr", spared, natural)
    moving_on = np.einsum("tgs,tgsr->tgr", spared, natural * (1 - same_state))
    moved = np.einsum("tgs,tgsr->tgr", reached, by_policy * (1 - same_state))
    can_die = course.states["fatal"] + course.crowding * course.states["infectiousness"] > 0
    dying = (spared * can_die * (1 - natural.sum(axis=-1))).sum(axis=-1)
    return np.dstack([falling_ill + moving_on + moved, dying])


def calm_moves(course: Course) -> Array:
    """(G, S, S): the chances without infection, crowding or policy."""
    return moves_by_period(course, layout.no_policy(1), np.zeros(1)).spared[0]
