"""What a user's step sees of a replicate, and how it acts on it."""

import copy
import functools
import numbers
import types
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abm.kernels import random
from abm.rules.rule import Rule
from abm.settings.design import Design, generator
from abm.steps.recorded import Recorded
from abm.steps.roster import Roster, distinct
from meanfield import InputError
from meanfield.bridge import INSTRUMENTS, cells_meant, check_economy_survives, policy_table
from meanfield.support.arrays import Array
from meanfield.support.checks import check_name, check_number, named
from meanfield.support.display import Shown, html_table, listed, plural
from meanfield.support.errors import suggest

OF_A_REPLICATE = ("earnings", "income", "transfer_cost")  # series that no record has
Names = str | Sequence[str]


class Stage(NamedTuple):
    """What an engine hands to a world."""

    design: Design
    key: Any
    roster: Roster
    rule: Rule
    record: Array  # (rows, H), which the engine fills in
    move: Callable[[Array, Array, int], None]  # takes people by the engine's numbers in order, their states, a target
    recorded: Recorded


class World(Shown):
    """One replicate at the start of a period, before people choose. `each_period` is called with it.

    People are numbers, the same as in `Replicate.people`. Each answer is a sorted NumPy array of living people.
    `period` is the one about to be played, `agents` their number, and `rng` this replicate's own generator. `memory` is
    a dictionary that lasts as long as the replicate: keep there whatever the step must remember.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._roster = stage.roster
        self._scenario = stage.design.equilibrium.scenario
        self._catalog = stage.design.solution.catalog
        self._period = 0
        self.agents = stage.design.agents
        self.rng = generator(stage.key, random.OWN_STEP)
        self.memory: dict[Any, Any] = {}

    def _headline(self) -> str:
        return f"World of '{self._scenario.name}': {self.agents:,} agents, {self._scenario.period} {self.period}"

    def _html(self) -> str:
        names = self._catalog.course.names
        people = np.bincount(self._roster.states, minlength=len(names))
        return html_table(listed(dict(zip(names, people.tolist(), strict=True)), "state"))

    @property
    def period(self) -> int:
        return self._period

    def series(self, name: str) -> Array:
        """This replicate's values in the periods before this one: of any series, or of one that the step records."""
        if name in self._stage.recorded:
            return self._stage.recorded[name][: self.period].copy()
        if name not in self._catalog.rows:
            raise InputError(
                f"world.series has no '{name}'. {suggest(name, [*self._stage.recorded, *self._catalog.aggregates])} "
                "A series of your own is there from its first record on."
            )
        return self._catalog.read(name, self._stage.record[:, : self.period]).copy()

    def who(self, state: Names | None = None, among: ArrayLike | None = None, **levels: Names) -> Array:
        """The people in a state, or in any of a list, like `who("susceptible", group="informal", age="old")`.

        Without a state, all the living. "infected" is every infectious state. `among` looks at those people alone.
        """
        states = self._roster.states
        people = None if among is None else self._people("world.who's among", among)
        theirs = states if people is None else states[people]
        is_meant = np.zeros(len(theirs), bool)
        for meant in self._states_named(state):
            is_meant |= theirs == meant
        found = np.flatnonzero(is_meant) if people is None else people[is_meant]
        if not levels:
            return found
        who = {split: tuple(np.ravel(names).tolist()) for split, names in levels.items()}
        return found[cells_meant(self._scenario, "world.who", who)[self._roster.cells_of(found)]]

    @property
    def new_cases(self) -> Array:
        """Those infected in the last period, or the first cases in period 0."""
        return self._roster.living(self._roster.new_cases)

    def housemates(self, people: ArrayLike) -> Array:
        """Everybody else who lives with any of these people."""
        if not self._scenario.contacts.homes:
            raise InputError("world.housemates needs homes. Add [contacts.homes] to the scenario.")
        return self._roster.housemates(self._people("world.housemates", people))

    def colleagues(self, people: ArrayLike) -> Array:
        """Everybody else who shares a workplace with any of these people."""
        if not self._scenario.contacts.workplace_size:
            raise InputError("world.colleagues needs workplaces. Add contacts.workplace_size to the scenario.")
        return self._roster.colleagues(self._people("world.colleagues", people))

    def infected_by(self, people: ArrayLike) -> Array:
        """Everybody whom any of these people has infected so far."""
        return self._roster.infected_by(self._people("world.infected_by", people))

    def move(self, people: ArrayLike, state: str) -> None:
        """Put these people in a living state, now. Those who are in it already stay as they are. It is no infection."""
        course = self._catalog.course
        if state == "dead":
            raise InputError("world.move cannot move people to 'dead'. Move them to a state whose next is 'dead'.")
        check_name("world.move", "state", state, course.in_use[:-1])
        chosen = self._people("world.move", people)
        states = self._roster.states
        if len(dead := chosen[states[chosen] == len(course.living)]):
            raise InputError(
                f"In {self._scenario.period} {self.period}, world.move was given {plural(len(dead), 'dead agent')}, "
                f"such as person {dead[0]}, and the dead cannot move. Keep the living with world.who(among=people)."
            )
        target = course.names.index(state)
        chosen = chosen[states[chosen] != target]
        chosen = chosen[np.argsort(self._roster.in_engine[chosen])]
        if len(chosen):
            self._stage.move(self._roster.in_engine[chosen], states[chosen], target)
            states[chosen] = target

    def set_level(self, measure: str, level: float) -> None:
        """Set one of `policy.measures`, from now until it is set again. People do not foresee it, nor that it lasts."""
        rule = self._stage.rule
        place = self._place_of(measure)
        with named(f"world.set_level's level for {measure}"):
            level = check_number(level, 0, INSTRUMENTS[self._scenario.policy.measures[measure].instrument].highest)
        policy = rule.plan.policy.copy()
        policy["measures"][self.period :, place] = level
        policy["measures_slope"][self.period :, place] = 0.0
        if level == 1:
            measures = len(policy_table(self._scenario).measures)
            try:
                check_economy_survives(self._scenario, policy["measures"][self.period :, :measures])
            except InputError as refusal:
                raise InputError(f"With world.set_level, {refusal}") from None
        rule.impose(policy)

    def record(self, name: str, value: float) -> None:
        """This period's value of a series of your own. A period without one is NaN, and so is a band over it."""
        if not isinstance(name, str) or not name or name in self._catalog.rows or name in OF_A_REPLICATE:
            raise InputError(f"world.record cannot call a series {name!r}. Give it a name that no other series has.")
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(
                f"world.record takes one number for '{name}', not a {type(value).__name__}. To count people, use len."
            )
        recorded = self._stage.recorded
        if name not in recorded:
            recorded[name] = np.full(self._stage.design.horizon, np.nan)
        recorded[name][self.period] = value

    def _states_named(self, state: Names | None) -> set[int]:
        course = self._catalog.course
        if state is None:
            return set(range(len(course.living)))
        meanings = {"infected": course.infectious} | {name: {name} for name in course.in_use}
        names: set[str] = set()
        for name in np.ravel(state).tolist():
            check_name("world.who", "state", name, list(meanings))
            names |= meanings[name]
        return set(map(course.names.index, names))

    def _people(self, taker: str, given: ArrayLike) -> Array:
        """In order, and each once."""
        people = np.ravel(list(given) if isinstance(given, set | frozenset) else given)
        if people.size and people.dtype.kind not in "iu":
            fix = "Turn a mask into numbers with np.flatnonzero." if people.dtype == bool else "See world.who."
            raise InputError(f"{taker} takes people's numbers, which are whole, not {people.dtype}. {fix}")
        if people.size and not 0 <= people.min() <= people.max() < self.agents:
            stranger = people.min() if people.min() < 0 else people.max()
            raise InputError(f"{taker} was given person {stranger}, but people are numbered 0 to {self.agents - 1}.")
        return distinct(people)

    def _place_of(self, measure: str) -> int:
        measures = self._scenario.policy.measures
        if not measures:
            raise InputError(f"world.set_level needs a measure. Add policy.measures.{measure}, with level = 0.")
        check_name("world.set_level", "measure", measure, list(measures))
        key = f"policy.measures.{measure}"
        if measures[measure].when:
            raise InputError(f"world.set_level cannot set {key}, which has a trigger of its own. Remove its when.")
        if self._stage.design.rule == "calendar":
            raise InputError(
                "Under the calendar rule people repeat the mean field's choices, so they cannot react to "
                "world.set_level. Use the markov or the feedback rule."
            )
        return policy_table(self._scenario).place_of(f"{key}.level")


def _fresh(step: Any) -> Any:
    """An object that is a step, or has one as a method, starts each replicate as it was given."""
    if isinstance(step, types.FunctionType | functools.partial):
        return step
    try:
        return copy.deepcopy(step)
    except Exception:  # whoever runs the chunk warns if it then changes
        return step


class OwnStep:
    """The engine's side of a world."""

    def __init__(self, stage: Stage) -> None:
        self._world = World(stage)
        self._function = _fresh(stage.design.settings.each_period)

    def __call__(self, period: int) -> None:
        self._world._period = period  # noqa: SLF001
        try:
            self._function(self._world)
        except Exception as error:
            error.add_note(f"Raised in each_period, in period {period}.")
            raise
