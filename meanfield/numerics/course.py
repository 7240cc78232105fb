"""From a scenario's course of disease to its arrays, and the matrices of moves that those give."""

from typing import NamedTuple

import numpy as np

from meanfield.model import layout
from meanfield.model.health import tabulate_moves
from meanfield.model.infection import channel_risk
from meanfield.model.layout import Choices, Course, Economy
from meanfield.scenario import Scenario
from meanfield.scenario.course import CourseTable, Stage, course_of
from meanfield.scenario.policy.measures import moves_of
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array

FEARLESS = -1  # in place of a kind's named state


def compiled_course(scenario: Scenario) -> Course:
    table = course_of(scenario)
    kinds, kind_of_state = _kinds(table)
    states = np.zeros((len(table.by_cell), len(table.living)), layout.STATE)
    exits = np.zeros((*states.shape, len(table.living)))
    first_alike: dict[int, int] = {}
    for g, stages in enumerate(table.by_cell.values()):
        alike = first_alike.setdefault(id(stages), g)
        if alike < g:
            states[g] = states[alike]
            exits[g] = exits[alike]
            continue
        for s, (name, stage) in enumerate(stages.items()):
            chances = _exit_chances(stage, table, scenario.period_days)
            exits[g, s] = chances[:-1]
            state = states[g, s]
            state.onward = chances[:-1].sum()
            state.fatal = chances[-1]
            state.infectiousness = stage.infectiousness
            state.susceptibility = stage.susceptibility
            state.discovery = _discovery_chance(scenario, stage, name in table.ill)
            state.onset = table.living.index(stage.onset)
            state.kind = kind_of_state[s]
            state.ill = name in table.ill
            state.carrier = name in table.carriers
    return Course(
        states,
        exits,
        kinds,
        *_moves_and_queues(scenario, table),
        rationed=sum(move.is_rationed for move in moves_of(scenario)),
        wary=int((kinds["named_state"] != FEARLESS).sum()),
        crowding=scenario.disease.crowding,
        counted=np.array([table.names.index(state) for state in table.counted.values()], np.int64),
    )


def _exit_chances(stage: Stage, table: CourseTable, period_days: int) -> Array:
    """(S + 1,): of going to each other state in a period."""
    chances = np.zeros(len(table.names))
    if stage.days:
        leave = period_days / stage.days
        for target, share in stage.next.items():
            chances[table.names.index(target)] = leave * (share / sum(stage.next.values()))
    return chances


def _discovery_chance(scenario: Scenario, stage: Stage, is_ill: bool) -> float:
    cured = scenario.disease.treatment if is_ill else 0.0
    vaccinated = scenario.disease.vaccine if stage.susceptibility else 0.0
    return cured + vaccinated - cured * vaccinated


def _moves_and_queues(scenario: Scenario, table: CourseTable) -> tuple[Array, Array]:
    given = moves_of(scenario)
    moves = np.zeros(len(given), layout.MOVE)
    queues = np.zeros((len(cells_of(scenario)), len(given)), np.int64)
    first_queue = 0
    for m, move in enumerate(given):
        end_queue = first_queue + len(move.given.order) + 1
        moves[m] = table.living.index(move.given.from_), table.living.index(move.given.to), first_queue, end_queue
        queues[:, m] = np.where(move.cells, first_queue + move.queues, layout.NOWHERE)
        first_queue = end_queue
    return moves, queues


def _kinds(table: CourseTable) -> tuple[Array, list[int]]:
    """The kinds, with the wary first, and each state's. Those with nothing to fear choose by productivity alone."""
    stages = table.shared
    wary = {stages[name].known_as for name in {"susceptible", *table.at_risk}}
    labels = []
    for stage in stages.values():
        named_state = table.living.index(stage.known_as) if stage.known_as in wary else FEARLESS
        labels.append((stage.productivity, stage.remote_productivity, named_state))
    distinct = sorted(dict.fromkeys(labels), key=lambda label: label[-1] == FEARLESS)
    kinds = np.array([(*label, labels.count(label)) for label in distinct], layout.KIND)
    return kinds, [distinct.index(label) for label in labels]


def wary_spread(course: Course) -> bool:
    """Whether some who are infectious fear infection, so that the pressure depends on a choice that depends on it."""
    return bool(course.states["infectiousness"][course.states["kind"] < course.wary].any())


def share_infectious(course: Course, masses: Array) -> Array:
    """Of masses (…, G, S)."""
    return masses[..., course.states["infectiousness"] > 0].sum(axis=-1)


def contacts_by_state(course: Course, choices: Choices) -> Array:
    """(…, G, S, K)"""
    return choices.contacts[..., course.states["kind"][0], :]


def infection_chances(course: Course, choices: Choices, pressure: Array) -> Array:
    """(…, G, S): σ τ, before it is capped at 1."""
    wary = choices.contacts[..., : course.wary, :]
    by_kind = channel_risk(wary, pressure[..., None, :], 1.0).sum(axis=-1)
    kinds = np.minimum(course.states["kind"][0], course.wary - 1)  # any will do for those who are not at risk
    return course.states["susceptibility"] * by_kind[..., kinds]


class Moves(NamedTuple):
    """Chances (H, G, S, S) of going from one living state to another in a period, policy moves included."""

    spared: Array  # for those who are not infected in it; what a row lacks of 1 is the chance of dying
    infected: Array


class Steps(NamedTuple):
    """A period's moves among the living, in their order."""

    natural: Array  # (H, G, S, S): the chances by `days` and `next`
    by_policy: Array  # (H, G, S, S)
    queues: Array  # (H, queues)


def steps_of(course: Course, policy: Array, infected: Array, waiting: Array | float = 0.0) -> Steps:
    """`waiting` (H, queues) matters only to rationed moves."""
    natural, by_policy = np.zeros((2, len(policy), *course.exits.shape))
    queues = layout.new_queues(course, len(policy))
    queues["waiting"] = waiting
    tabulate_moves(course, policy, np.ascontiguousarray(infected, float), queues, natural, by_policy)
    return Steps(natural, by_policy, queues)


def waiting_at(course: Course, masses: Array) -> Array:
    """(H, queues), at these masses (H, G, S)."""
    waiting = np.zeros(layout.new_queues(course, len(masses)).shape)
    for move, queues in zip(course.moves[: course.rationed], course.queues.T, strict=False):
        for queue in range(move.first_queue, move.end_queue):
            waiting[:, queue] = masses[:, queues == queue, move.source].sum(axis=1)
    return waiting


def step_chances(course: Course, policy: Array, masses: Array) -> tuple[Array, Array]:
    """The two matrices of `steps_of`, at these masses (H, G, S)."""
    steps = steps_of(course, policy, share_infectious(course, masses), waiting_at(course, masses))
    return steps.natural, steps.by_policy


def moves_by_period(course: Course, policy: Array, infected: Array, waiting: Array | float = 0.0) -> Moves:
    natural, by_policy, _ = steps_of(course, policy, infected, waiting)
    return Moves(natural @ by_policy, by_policy[:, :, course.states["onset"][0]])


def expected_flows(course: Course, steps: Steps, masses: Array, infection_chances: Array) -> Array:
    """(H, G, flows): the entries into each counted state, by any way, and then the doses of each rationed move."""
    same_state = np.eye(masses.shape[-1])
    new_cases = masses * np.minimum(infection_chances, 1.0)
    spared = masses - new_cases
    falling_ill = new_cases @ same_state[course.states["onset"][0]]
    reached = falling_ill + np.einsum("tgs,tgsr->tgr", spared, steps.natural)
    moving_on = np.einsum("tgs,tgsr->tgr", spared, steps.natural * (1 - same_state))
    moved = np.einsum("tgs,tgsr->tgr", reached, steps.by_policy * (1 - same_state))
    can_die = course.states["fatal"] + course.crowding * course.states["infectiousness"] > 0
    dying = (spared * can_die * (1 - steps.natural.sum(axis=-1))).sum(axis=-1)
    entries = np.dstack([falling_ill + moving_on + moved, dying])

    flows = [entries[..., course.counted]]
    unmoved = reached.copy()
    for move, queues in zip(course.moves[: course.rationed], course.queues.T, strict=False):
        chances = np.where(queues == layout.NOWHERE, 0.0, steps.queues["chance"][:, queues])
        doses = np.minimum(chances * reached[..., move.source], unmoved[..., move.source])
        unmoved[..., move.source] -= doses
        flows.append(doses)
    return np.dstack(flows)


def calm_moves(course: Course) -> Array:
    """(G, S, S): the chances without infection, crowding or policy."""
    return moves_by_period(course, layout.no_policy(1), np.zeros(1)).spared[0]


def discounted(economy: Economy, steps: Array) -> Array:
    """β times the chances (…, G, S, S) that the values assume, in which a discovery makes one recovered."""
    found = economy.course.states["discovery"][..., None]
    recovered = np.eye(steps.shape[-1])[-1]
    return economy.discount * ((1 - found) * steps + found * recovered)


def calm_values(economy: Economy, flows: Array) -> Array:
    """(G, S): the discounted sum of a flow (G, S) in each state, without infection or policy."""
    step = discounted(economy, calm_moves(economy.course))
    return np.linalg.solve(np.eye(step.shape[-1]) - step, flows[..., None])[..., 0]


def calm_lives(economy: Economy) -> Array:
    """(G, S): the discounted periods left to live."""
    return calm_values(economy, np.ones(economy.course.states.shape))
