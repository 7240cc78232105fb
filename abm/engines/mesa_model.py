"""The stochastic law stated plainly, as a Mesa model with one agent a person. Subclass it to change the law.

A period is three passes over the people: the infectious mix, the susceptible risk infection, the sick move on.
"""

import bisect
import itertools
import weakref
from collections import defaultdict
from typing import Any

import mesa
import numpy as np

from abm.engines.history import NOT_YET
from abm.rules.rule import UNPLANNED
from abm.rules.stepper import Stepper
from abm.settings.design import NEVER, Design, make_design
from abm.settings.options import DEFAULT_RULE, Settings
from abm.settings.traits import NONE, Workplaces, draw_susceptibility, draw_workplaces
from meanfield import Equilibrium
from meanfield.bridge import STATES, SUSCEPTIBLE, infectious_moves, resolving_moves, warn


class Pool:
    """The infectious whom one can meet on a channel, in the whole economy or in one workplace."""

    def __init__(self) -> None:
        self.people: list[Person] = []
        self.cumulative: list[float] = []
        self.pressure = 0.0

    def add(self, person: "Person", part: float) -> None:
        self.pressure += part
        self.people.append(person)
        self.cumulative.append(self.pressure)

    def draw(self, luck: float) -> "Person":
        return self.people[bisect.bisect_left(self.cumulative, (1 - luck) * self.pressure)]


class _Numberings(weakref.WeakKeyDictionary[Any, Any]):
    """Mesa 3.3 numbers each model's agents in a plain dictionary, which keeps every model alive."""

    def __getitem__(self, model: Any) -> Any:
        return self.setdefault(model, itertools.count(1))


class Person(mesa.Agent):
    """One individual. `group` and `state` are names; `emission` and `exposure` are the places to change behaviour."""

    model: "EpidemicModel"
    _ids = _Numberings()

    def __init__(self, model: "EpidemicModel", group: str, state: str) -> None:
        super().__init__(model)
        self.group, self.state = group, state
        self.susceptibility = self.infectiousness = 1.0
        self.workplaces: dict[str, int] = {}  # by channel
        self.infected_in = NOT_YET if state == "susceptible" else -1
        self.last_infectious = NOT_YET if state in ("susceptible", "infectious") else -1
        self.last_sick = -1 if state in ("recovered", "dead") else NOT_YET
        self.channel: str | None = None
        self.infector: Person | None = None

    def emission(self, channel: str) -> float:
        """How much this infectious person spreads on a channel: their group's choice, times their infectiousness."""
        return self.infectiousness * self.model.emissions[self.group][channel]

    def exposure(self, channel: str) -> float:
        """How open this susceptible person is on a channel: their group's choice, times their susceptibility."""
        return self.susceptibility * self.model.exposures[self.group][channel]

    def mix(self) -> None:
        for channel in self.model.channels:
            workplace = self.workplaces.get(channel)
            closeness = 1 / self.model.size if workplace is None else self.model.closeness[workplace]
            self.model.pools[channel, workplace].add(self, self.emission(channel) * closeness)

    def risk_infection(self) -> None:
        """Draw at each channel, given no infection at the earlier ones, so that the chances add up to τ."""
        pools = [self.model.pools[channel, self.workplaces.get(channel)] for channel in self.model.channels]
        terms = [
            self.exposure(channel) * pool.pressure for channel, pool in zip(self.model.channels, pools, strict=True)
        ]
        untouched = max(1.0, sum(terms))  # a total above 1 is a certainty, shared in proportion
        for channel, pool, term in zip(self.model.channels, pools, terms, strict=True):
            if self.random.random() * untouched < term:
                self.infected_in, self.channel, self.infector = (
                    self.model.period,
                    channel,
                    pool.draw(self.random.random()),
                )
                self.state = "infectious"
                return
            untouched -= term

    def move_on(self) -> None:
        luck = self.random.random()
        for state, chance in self.model.moves[self.state].items():
            if luck < chance:
                self.become(state)
                return
            luck -= chance

    def become(self, state: str) -> None:
        if self.state == "infectious":
            self.last_infectious = self.model.period
        if state != "resolving" and self.state != "susceptible":
            self.last_sick = self.model.period
        self.state = state


class EpidemicModel(mesa.Model):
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
        self.size, self.period = self._design.agents, 0
        self.channels = self._catalog.channels
        self.treatment_period = self.vaccine_period = NEVER
        self._stepper = Stepper(self._design.solution, settings.rule, self.size)
        self._populate()
        set_discoveries(self, self._design, self.rng.integers(2**63, size=1, dtype=np.uint64)[0])
        names = [name for name in self._catalog.aggregates if not name.startswith("via.")]
        self.datacollector = mesa.DataCollector({"period": "period"} | {name: [self._now, [name]] for name in names})

    def _populate(self) -> None:
        scenario, counts = self.equilibrium.scenario, self._design.counts
        susceptibility = draw_susceptibility(scenario, self.size, self.rng)
        self._workplaces = workplaces = draw_workplaces(scenario, counts, self.rng)
        self.closeness: list[float] = workplaces.closeness.tolist()
        self.people: list[Person] = []
        for g, group in enumerate(scenario.groups):
            rows = {self.channels[k]: row for k, row in enumerate(workplaces.row[g]) if row != NONE}
            for state in [*range(SUSCEPTIBLE + 1, len(STATES)), SUSCEPTIBLE]:  # the order that draw_workplaces expects
                for _ in range(counts[g, state]):
                    person, number = self.person_class(self, group, STATES[state]), len(self.people)
                    person.susceptibility = float(susceptibility[number])
                    person.workplaces = {
                        channel: int(workplaces.of_person[row, number]) for channel, row in rows.items()
                    }
                    if dispersion := scenario.contacts.dispersion:
                        person.infectiousness = self.rng.gamma(dispersion) / dispersion
                    self.people.append(person)

    def _now(self, name: str) -> float:
        return float(self._catalog.read(name, self._stepper.record)[self.period])

    def step(self) -> None:
        if not self.running:
            return
        by_state: dict[str, list[Person]] = {state: [] for state in STATES}
        for person in self.people:
            by_state[person.state].append(person)
        self._choose(by_state)
        susceptible, sick = by_state["susceptible"], by_state["infectious"] + by_state["resolving"]

        self.pools: dict[tuple[str, int | None], Pool] = defaultdict(Pool)
        for person in by_state["infectious"]:
            person.mix()
        if self.period + 1 == self.vaccine_period:
            for person in susceptible:
                person.become("recovered")
        elif by_state["infectious"]:
            for person in susceptible:
                person.risk_infection()
        infected = [person for person in susceptible if person.state == "infectious"]
        if self.period + 1 == self.treatment_period:
            for person in sick + infected:
                person.become("recovered")
        else:
            for person in sick:
                person.move_on()

        rows = self._catalog.rows
        for person in infected:
            self._stepper.record[rows[f"via.{person.channel}.{person.group}"], self.period] += 1 / self.size
        self.datacollector.collect(self)
        self.period += 1
        self.running = self.period < self._design.horizon

    def _choose(self, by_state: dict[str, list[Person]]) -> None:
        """Apply the decision rule to the realised counts. Everybody in a group and a state chooses alike."""
        groups, stepper, design = list(self.equilibrium.scenario.groups), self._stepper, self._design
        counts = {group: [0] * len(STATES) for group in groups}
        for index, state in enumerate(STATES):
            for person in by_state[state]:
                counts[person.group][index] += 1
        masses = np.array(list(counts.values())) / self.size
        replan = design.replans_in(self.period)
        if replan:
            stepper.rule.replan(self.period, masses)
        always_planned = not stepper.rule.unplanned.any()
        contacts = stepper.decide(self.period, masses, afresh=replan).contacts
        if always_planned and stepper.rule.unplanned.any():
            warn(f"A Mesa model {UNPLANNED}")
        self.exposures, self.emissions = (
            {
                group: dict(zip(self.channels, row, strict=True))
                for group, row in zip(groups, contacts[field].tolist(), strict=True)
            }
            for field in ("exposure", "emission")
        )
        economy = stepper.rule.plan.economy
        self.moves = {
            "infectious": dict(
                zip(STATES[2:], infectious_moves(economy, len(by_state["infectious"]) / self.size), strict=True)
            ),
            "resolving": dict(zip(STATES[3:], resolving_moves(economy), strict=True)),
        }


# These two are for the mesa engine. As methods they would be part of what users' subclasses may rely on.


def set_discoveries(model: EpidemicModel, design: Design, key: Any) -> None:
    (treatment,), (vaccine,) = design.discovery_periods(np.array([key]))
    model.treatment_period, model.vaccine_period = int(treatment), int(vaccine)


def workings_of(model: EpidemicModel) -> tuple[Stepper, Workplaces]:
    return model._stepper, model._workplaces  # noqa: SLF001
