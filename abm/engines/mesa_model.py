"""The stochastic law stated plainly, as a Mesa model with one agent a person. Subclass it to change the law.

A period is five passes over the people: the infectious mix, those at risk may be infected, the others move on, policy
moves some, and everybody alive ends the period.
"""

import itertools
import weakref
from collections import ChainMap, Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import mesa
import numpy as np

from abm.engines.mesa_doses import batches
from abm.engines.mesa_pools import Mixture, Pool
from abm.engines.named import Circles, circles_by_channel, contacts_by_name, moves_by_name
from abm.rules.pull import pull_of
from abm.rules.rule import UNPLANNED
from abm.rules.stepper import Stepper
from abm.settings.design import NEVER, Design, make_design
from abm.settings.options import DEFAULT_RULE, Settings
from abm.settings.places import NONE, Places, draw_places
from abm.settings.traits import draw_susceptibility
from meanfield import Equilibrium
from meanfield.bridge import SUSCEPTIBLE, CourseTable
from meanfield.support.arrays import Array
from meanfield.support.display import Shown, html_table, listed
from meanfield.support.errors import require_choice, warn

NOT_YET = 2**30


class _Numberings(weakref.WeakKeyDictionary[Any, Any]):
    """Mesa 3.3 numbers each model's agents in a plain dictionary, which keeps every model alive."""

    def __getitem__(self, model: Any) -> Any:
        return self.setdefault(model, itertools.count(1))


class Person(Shown, mesa.Agent):
    """One individual. `emission` and `exposure` are the places to change behaviour.

    `group` and `state` are names, and `levels` has a name by split. The model's tables go by `cell_name`, which
    joins the group and the levels.
    """

    model: "EpidemicModel"
    levels: Mapping[str, str] = MappingProxyType({})
    __levels = levels  # a subclass may have `levels` of its own
    _ids = _Numberings()

    def __init__(self, model: "EpidemicModel", group: str, state: str) -> None:
        super().__init__(model)
        if levels := workings_of(model).levels_of_next:
            self.__levels = levels
            self.levels = levels
        self.group = group
        self.state = state
        self.susceptibility = 1.0
        self.infectiousness = 1.0
        self.workplaces: dict[str, int] = {}  # by channel, with the home under its setting
        course = workings_of(model).course
        was_a_case = state in course.cases_at_start
        self.infected_in = -1 if was_a_case else NOT_YET
        self.last_infectious = -1 if was_a_case and state not in course.carriers else NOT_YET
        self.last_sick = -1 if was_a_case and state not in course.ill else NOT_YET
        self.channel: str | None = None
        self.infector: Person | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        code = getattr(vars(cls).get("move_on"), "__code__", None)
        if code and "susceptible" in code.co_consts:
            warn(
                f"{cls.__name__}.move_on names the susceptible, but is called only for the ill and those in a state "
                "that has days. To act on everybody, override end_period."
            )

    @property
    def group(self) -> str:
        return self.__group

    @group.setter
    def group(self, name: str) -> None:
        self.__group = name
        self.cell_name = "/".join([name, *self.__levels.values()])

    def _headline(self) -> str:
        return f"{type(self).__name__} {self.unique_id}: {self.cell_name}, {self.state}"

    def _html(self) -> str:
        shown = {name: getattr(self, name) for name in ("susceptibility", "infectiousness", "channel", "infector")}
        return html_table(listed(shown, "attribute"))

    def emission(self, channel: str) -> float:
        """How much this infectious person spreads on a channel: what their state does, times their infectiousness."""
        by_cell = self.model.state_emissions.get(self.state, self.model.emissions)
        return self.infectiousness * by_cell[self.cell_name][channel]

    def exposure(self, channel: str) -> float:
        """How open this person at risk is on a channel: what their state is, times their susceptibility."""
        by_cell = self.model.state_exposures.get(self.state, self.model.exposures)
        return self.susceptibility * by_cell[self.cell_name][channel]

    def mix(self) -> None:
        venues = workings_of(self.model).venues[self.cell_name]
        for channel in self.model.channels:
            workplace = self.workplaces.get(channel)
            closeness = 1 / self.model.size if workplace is None else self.model.closeness[workplace]
            place = venues.get(channel) if workplace is None else workplace
            self.model.pools[channel, place].add(self, self.emission(channel) * closeness)

    def risk_infection(self) -> None:
        """Draw at each channel, given no infection at the earlier ones, so that the chances add up to τ."""
        venues = workings_of(self.model).venues[self.cell_name]
        places = venues | self.workplaces if venues else self.workplaces
        pools = [self.model.pools[channel, places.get(channel)] for channel in self.model.channels]
        terms = [
            self.exposure(channel) * pool.pressure for channel, pool in zip(self.model.channels, pools, strict=True)
        ]
        untouched = max(1.0, sum(terms))  # a total above 1 is a certainty, shared in proportion
        for channel, pool, term in zip(self.model.channels, pools, terms, strict=True):
            if self.random.random() * untouched < term:
                self.infected_in = self.model.period
                self.channel = channel
                self.infector = pool.draw(self.random.random())
                self.last_infectious = NOT_YET
                self.last_sick = NOT_YET
                self.state = workings_of(self.model).course.shared[self.state].onset
                workings_of(self.model).entries[self.state, self.cell_name] += 1
                return
            untouched -= term

    def move_on(self) -> None:
        """Perhaps leave one's state by its `days` and `next`. Called for the ill, and whoever else can."""
        self._move(self.model.group_moves[self.cell_name][self.state])

    def follow_policy(self) -> None:
        """Perhaps be moved by `policy.moves`. Called for those whom one could move."""
        self._move(self.model.policy_moves[self.cell_name][self.state])

    def end_period(self) -> None:
        """Called for every living person at the end of each period. Override it, and change state with `become`."""

    def _move(self, chances: dict[str, float]) -> None:
        luck = self.random.random()
        for state, chance in chances.items():
            if luck < chance:
                self.become(state)
                return
            luck -= chance

    def become(self, state: str) -> None:
        course = workings_of(self.model).course
        if self.state in course.carriers and state not in course.carriers:
            self.last_infectious = self.model.period
        if self.state in course.ill and state not in course.ill:
            self.last_sick = self.model.period
        if state != self.state:
            workings_of(self.model).entries[state, self.cell_name] += 1
        self.state = state


@dataclass
class Workings:
    """What the engine reads of a model."""

    course: CourseTable
    stepper: Stepper
    places: Places
    new_cases: list[tuple[Person, str]]  # of the last period played, with their onsets
    entries: Counter[tuple[str, str]]  # by state and cell, since the last period was recorded
    circles: dict[str, Circles]  # by channel
    venues: dict[str, dict[str, Any]]  # by cell and channel, where that has a mixing
    levels_of_next: Mapping[str, str]  # of the person who is being made, since a subclass's arguments are fixed


class EpidemicModel(Shown, mesa.Model):
    """`step` plays one period, and `datacollector` has a row for each period played.

    Set `person_class` to a subclass of Person, and pass the model to `sirmacro.simulate(engine="mesa", model=...)`.
    """

    person_class: type[Person] = Person
    running: bool

    def __init__(
        self,
        equilibrium: Equilibrium,
        agents: int = 1000,
        *,
        rule: str = DEFAULT_RULE,
        initial: int | None = None,
        replan_every: int | None = None,
        rng: int | np.random.Generator | None = None,
    ) -> None:
        super().__init__(rng=int(rng) if isinstance(rng, np.integer) else rng)
        settings = Settings(agents, seed=0, engine="mesa", rule=rule, initial=initial, replan_every=replan_every)
        self._design = make_design(equilibrium, settings)
        self._catalog = self._design.solution.catalog
        self.equilibrium = self._design.equilibrium
        self.size = self._design.agents
        self.period = 0
        self.channels = self._catalog.channels
        self.treatment_period = NEVER
        self.vaccine_period = NEVER
        scenario = self.equilibrium.scenario
        susceptibility = draw_susceptibility(scenario, self.size, self.rng)
        places = draw_places(self._design, self.rng)
        stepper = Stepper(self._design.solution, settings.rule, self.size)
        circles = circles_by_channel(self._design.solution)
        venues = {
            cell: {channel: circle.venue_of[cell] for channel, circle in circles.items()}
            for cell in self._catalog.cells.names
        }
        self._workings = Workings(self._catalog.course, stepper, places, [], Counter(), circles, venues, {})
        self._populate(susceptibility)
        set_shocks(self, self._design, self.rng.integers(2**63, size=1, dtype=np.uint64)[0])
        names = [name for name in self._catalog.aggregates if not name.startswith("via.")]
        self.datacollector = mesa.DataCollector({"period": "period"} | {name: [self._now, [name]] for name in names})

    def _headline(self) -> str:
        scenario = self.equilibrium.scenario
        return f"{type(self).__name__} of '{scenario.name}': {self.size:,} agents, {scenario.period} {self.period}"

    def _html(self) -> str:
        return html_table(listed(Counter(person.state for person in self.people), "state"))

    def _populate(self, susceptibility: Array) -> None:
        scenario = self.equilibrium.scenario
        counts = self._design.counts
        places = self._workings.places
        names = self._catalog.course.names
        self.closeness: list[float] = places.closeness[np.minimum(np.arange(places.total), places.first_home)].tolist()
        self.people: list[Person] = []
        for g, cell in enumerate(self._catalog.cells):
            self._workings.levels_of_next = cell.levels.copy()
            rows = {self.channels[k]: row for k, row in enumerate(places.row[g]) if row != NONE}
            for state in [*range(SUSCEPTIBLE + 1, len(names)), SUSCEPTIBLE]:  # the order that draw_places expects
                for _ in range(counts[g, state]):
                    person = self.person_class(self, cell.group, names[state])
                    number = len(self.people)
                    person.susceptibility = float(susceptibility[number])
                    person.workplaces = {channel: int(places.of_person[row, number]) for channel, row in rows.items()}
                    if dispersion := scenario.contacts.dispersion:
                        person.infectiousness = self.rng.gamma(dispersion) / dispersion
                    self.people.append(person)

    def _now(self, name: str) -> float:
        return float(self._catalog.read(name, self._workings.stepper.record)[self.period])

    def step(self) -> None:
        if not self.running:
            return
        by_state = self.__people_by_state()
        self._choose(by_state)
        self.__mix(by_state)
        new_cases = self._infect(by_state)
        self.__move_on(by_state, {person for person, _ in new_cases})
        self.__follow_policy()
        self._apply_discoveries()
        self.__end_period()
        self.__record(new_cases)
        self.period += 1
        self.running = self.period < self._design.horizon

    # Two underscores keep these apart from the methods of users' subclasses.

    @property
    def __has_cure(self) -> bool:
        return self.period + 1 >= self.treatment_period

    @property
    def __has_vaccine(self) -> bool:
        return self.period + 1 >= self.vaccine_period

    def __people_by_state(self) -> dict[str, list[Person]]:
        by_state: dict[str, list[Person]] = {state: [] for state in self._catalog.course.names}
        for person in self.people:
            if person.state not in by_state:
                require_choice("state", person.state, self._catalog.course.names)
            by_state[person.state].append(person)
        return by_state

    def __mix(self, by_state: dict[str, list[Person]]) -> None:
        course = self._catalog.course
        self.pools: dict[tuple[str, Any], Pool] = defaultdict(Pool)
        for state in course.living:
            if state not in course.infectious:
                continue
            for person in by_state[state]:
                if course.by_cell[person.cell_name][state].infectiousness:
                    person.mix()
        for channel, circle in self._workings.circles.items():
            own = {venue: self.pools[channel, venue] for venue in circle.factors}
            for venue, factors in circle.factors.items():
                self.pools[channel, venue] = Mixture({own[other]: factor for other, factor in factors.items()})
        if "imported" in self.channels:
            self.pools["imported", None] = Pool()
            self.pools["imported", None].pressure = 1.0

    def _infect(self, by_state: dict[str, list[Person]]) -> list[tuple[Person, str]]:
        """Returns the new cases, with their onsets."""
        course = self._catalog.course
        imports = self._design.solution.problem.policy["imports"][self.period]
        is_spreading = imports or any(by_state[state] for state in course.infectious)
        if self.__has_vaccine or not is_spreading:
            return []
        new_cases = []
        for state in course.living:
            if state not in course.at_risk:
                continue
            onset = course.shared[state].onset
            for person in by_state[state]:
                person.risk_infection()
                if person.state == onset and (onset != state or person.infected_in == self.period):
                    new_cases.append((person, onset))
        return new_cases

    def __move_on(self, by_state: dict[str, list[Person]], just_infected: set[Person]) -> None:
        for state in self.moves:
            if self.__has_cure and state in self._catalog.course.ill:
                continue
            for person in by_state[state]:
                if person not in just_infected and state in self.group_moves[person.cell_name]:
                    person.move_on()

    def __follow_policy(self) -> None:
        dosed = self.__give_doses() if self._catalog.doses else set()
        if not any(self.policy_moves.values()):
            return
        for person in self.people:
            if person.state in self.policy_moves[person.cell_name] and person not in dosed:
                person.follow_policy()

    def __give_doses(self) -> set[Person]:
        """Returns who got one. The others' chances of a move become those given that they did not."""
        stepper = self._workings.stepper
        rows = dict(zip(self._catalog.cells.names, self._catalog.cell_rows, strict=True))
        dosed = set()
        passed_over: dict[tuple[str, str], float] = defaultdict(lambda: 1.0)
        for batch in batches(self._catalog, stepper, self.period, self.people, self.rng):
            for person in batch.people:
                person.become(batch.target)
            dosed.update(batch.people)
            passed_over[batch.cell, batch.source] -= batch.chance
            stepper.record[rows[batch.cell][batch.series], self.period] = len(batch.people) / self.size
        for (cell, state), share in passed_over.items():
            chances = self.policy_moves[cell].get(state, {})
            for target in chances:
                chances[target] /= max(share, chances[target])
        return dosed

    def _apply_discoveries(self) -> None:
        if not (self.__has_cure or self.__has_vaccine):
            return
        course = self._catalog.course
        for person in self.people:
            if person.state == "dead":
                continue
            is_cured = self.__has_cure and person.state in course.ill
            stage = course.by_cell[person.cell_name].get(person.state)
            if is_cured or (self.__has_vaccine and stage and stage.susceptibility):
                person.become("recovered")

    def __end_period(self) -> None:
        if self.person_class.end_period is Person.end_period:
            return
        for person in self.people:
            if person.state != "dead":
                person.end_period()

    def __record(self, new_cases: list[tuple[Person, str]]) -> None:
        workings = self._workings
        course = self._catalog.course
        record = workings.stepper.record
        rows = dict(zip(self._catalog.cells.names, self._catalog.cell_rows, strict=True))
        for person, _ in new_cases:
            record[rows[person.cell_name][f"via.{person.channel}"], self.period] += 1 / self.size
        for series, state in course.counted.items():
            for cell, own in rows.items():
                record[own[series], self.period] = workings.entries[state, cell] / self.size
        workings.new_cases = new_cases
        workings.entries.clear()
        self.datacollector.collect(self)

    def _choose(self, by_state: dict[str, list[Person]]) -> None:
        """Apply the decision rule to the realised counts. Everybody in a cell and a state chooses alike."""
        stepper = self._workings.stepper
        design = self._design
        counts = {cell: [0] * len(by_state) for cell in self._catalog.cells.names}
        for index, people in enumerate(by_state.values()):
            for person in people:
                counts[person.cell_name][index] += 1
        masses = np.array(list(counts.values())) / self.size
        always_planned = not stepper.rule.unplanned.any()
        choices = stepper.decide(self.period, masses, replan=design.replans_in(self.period))
        if always_planned and stepper.rule.unplanned.any():
            warn(f"A Mesa model {UNPLANNED}")
        course = self._catalog.course
        self.state_exposures, self.state_emissions = contacts_by_name(design.solution, choices)
        self.group_moves, self.policy_moves = moves_by_name(design.solution, self.period, masses[:, :-1])
        # The usual ones, which also serve a subclass that lets people of other states mix or be infected.
        self.exposures = self.state_exposures["susceptible"]
        self.emissions = next(iter(self.state_emissions.values()))
        moves = ChainMap(*self.group_moves.values())
        self.moves = {state: moves[state] for state in course.living if state in moves}


# These two are for the mesa engine. As methods they would be part of what users' subclasses may rely on.


def set_shocks(model: EpidemicModel, design: Design, key: Any) -> None:
    (treatment,), (vaccine,) = design.discovery_periods(np.array([key]))
    model.treatment_period = int(treatment)
    model.vaccine_period = int(vaccine)
    walk = design.drift_walk(np.array([key]), np.zeros(1), range(design.horizon - 1))
    stepper = workings_of(model).stepper
    stepper.drifts[:] = np.expm1(walk[:, 0])
    stepper.pull = pull_of(design.solution) if design.pulls_drift else None


def workings_of(model: EpidemicModel) -> Workings:
    return model._workings  # noqa: SLF001
