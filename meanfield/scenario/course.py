"""A scenario's course of disease as one table of states, however it was written."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from meanfield.scenario.policy.measures import triggers_of
from meanfield.scenario.schema import Disease, GroupDisease, GroupState, ScenarioTables, State
from meanfield.scenario.society.cells import cells_of
from meanfield.support.memo import remembered

ALWAYS = ("susceptible", "recovered", "dead")


@dataclass(frozen=True)
class Stage:
    """A living state as one cell meets it, with every default filled in."""

    onset: str
    known_as: str  # the state that its members take it for
    days: float | None = None
    next: dict[str, float] = field(default_factory=dict)
    infectiousness: float = 0.0
    susceptibility: float = 0.0
    productivity: float = 1.0
    remote_productivity: float = 1.0
    initial_share: float = 0.0


@dataclass(frozen=True)
class CourseTable:
    """Living states are in the order of every array: susceptible, the scenario's own, recovered. Then comes dead."""

    by_cell: dict[str, dict[str, Stage]]  # cells with the same course share one table
    onset: str
    moves: tuple[tuple[str, str], ...]  # by policy, from and to
    is_short: bool  # written with infectious_days and its kin
    watched: tuple[str, ...] = ()  # the series that triggers watch, without any group or channel

    @property
    def shared(self) -> dict[str, Stage]:
        """For the keys that no cell can have its own of."""
        return next(iter(self.by_cell.values()))

    @property
    def living(self) -> tuple[str, ...]:
        return tuple(self.shared)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.shared, "dead")

    @cached_property
    def distinct(self) -> list[dict[str, Stage]]:
        return list({id(stages): stages for stages in self.by_cell.values()}.values())

    def where(self, holds: Callable[[Stage], Any]) -> set[str]:
        """The states of which this holds in some cell."""
        return {name for stages in self.distinct for name, stage in stages.items() if holds(stage)}

    @cached_property
    def infectious(self) -> set[str]:
        return self.where(lambda stage: stage.infectiousness)

    @cached_property
    def at_risk(self) -> set[str]:
        return self.where(lambda stage: stage.susceptibility)

    @cached_property
    def onsets(self) -> set[str]:
        return {self.onset, *(self.shared[name].onset for name in self.at_risk)}

    @cached_property
    def steps(self) -> set[tuple[str, str]]:
        """Every way from one state to another without an infection."""
        steps = set(self.moves)
        for stages in self.distinct:
            for name, stage in stages.items():
                steps.update((name, to) for to in stage.next)
        return steps

    @cached_property
    def carriers(self) -> set[str]:
        """The states that are infectious, or can become so without a new infection."""
        return reached(self.infectious, _backward(self.steps))

    @cached_property
    def ill(self) -> set[str]:
        """The infectious states, and those after an infection from which harm can come before health returns."""
        if self.is_short:
            return {"infectious", "resolving"}
        well = {*ALWAYS, *self.at_risk} - self.infectious
        within = {step for step in self.steps if not well & set(step)}
        harmful = self.infectious | self.where(
            lambda stage: "dead" in stage.next or min(stage.productivity, stage.remote_productivity) < 1
        )
        before_harm = reached(harmful, _backward(within))
        after_infection = reached(self.onsets, within)
        return self.infectious | ((after_infection & before_harm) - well)

    @property
    def entry_series(self) -> dict[str, str]:
        """By the name under which a trigger can watch its entries, each state. Other series keep their names."""
        series = {"new_deaths": "dead"} | {f"new_{name}": name for name in self.names}
        return {name: state for name, state in series.items() if name not in (*self.names, "new_infections")}

    @property
    def counted(self) -> dict[str, str]:
        """By its series, each state whose entries a trigger watches."""
        return {name: self.entry_series[name] for name in self.watched if name in self.entry_series}

    def is_flow(self, series: str) -> bool:
        """Whether it is what happens during a period, and not the people at its start."""
        return series.partition(".")[0] in ("new_infections", "via", *self.entry_series)

    @property
    def watches_flow(self) -> bool:
        return any(map(self.is_flow, self.watched))

    @property
    def in_use(self) -> list[str]:
        """The names, but for a resolving state that the short keys leave empty."""
        is_empty = self.is_short and "resolving" not in self.where(lambda stage: stage.days)
        return [name for name in self.names if not (is_empty and name == "resolving")]

    @cached_property
    def reinfects(self) -> bool:
        return bool(reached(self.onsets, self.steps) & self.at_risk)

    @property
    def cases_at_start(self) -> set[str]:
        """Whoever starts in these states counts in the attack rate. The scenario's own prior immunity does not."""
        states = {self.onset, *self.ill, "dead"}
        if not self.shared["recovered"].initial_share:
            states.add("recovered")
        return states


def _backward(steps: set[tuple[str, str]]) -> set[tuple[str, str]]:
    return {(to, name) for name, to in steps}


def reached(start: Iterable[str], steps: set[tuple[str, str]]) -> set[str]:
    """These states, and all to which any number of the steps lead from them."""
    found = set(start)
    while more := {to for name, to in steps if name in found} - found:
        found |= more
    return found


@remembered
def course_of(scenario: ScenarioTables) -> CourseTable:
    disease = scenario.disease
    stages = _as_written if disease.states else _from_short_keys
    by_tables: dict[tuple[int, ...], dict[str, Stage]] = {}
    by_cell = {}
    for cell in cells_of(scenario):
        tables = tuple(map(id, cell.diseases))
        if tables not in by_tables:
            by_tables[tables] = stages(disease, cell.diseases)
        by_cell[cell.name] = by_tables[tables]
    return CourseTable(
        by_cell,
        onset=disease.onset or "infectious",
        moves=tuple((move.from_, move.to) for move in scenario.policy.moves.values()),
        is_short=not disease.states,
        watched=tuple(dict.fromkeys(trigger.on.partition(".")[0] for trigger in triggers_of(scenario).values())),
    )


def _given(tables: Iterable[Any], keys: Collection[str]) -> dict[str, Any]:
    """A later table overrides an earlier one."""
    return {key: getattr(table, key) for table in tables for key in keys if getattr(table, key) is not None}


def _from_short_keys(disease: Disease, of_cell: Sequence[GroupDisease]) -> dict[str, Stage]:
    """The resolving state is there even if nobody can reach it, because tables and run folders have always had it."""
    own = disease.model_copy(update=_given(of_cell, ("infectious_days", "resolving_days", "fatality")))
    assert own.fatality is not None and own.sick_productivity is not None
    end = {"recovered": 1 - own.fatality, "dead": own.fatality}
    remote = own.sick_productivity if own.sick_remote_productivity is None else own.sick_remote_productivity
    sick = Stage("infectious", "infectious", productivity=own.sick_productivity, remote_productivity=remote)
    after_infectious = {"resolving": 1.0} if own.resolving_days else end
    return {
        "susceptible": Stage("infectious", "susceptible", susceptibility=1.0),
        "infectious": replace(sick, days=own.infectious_days, next=after_infectious, infectiousness=1.0),
        "resolving": replace(sick, days=own.resolving_days, next=end) if own.resolving_days else sick,
        "recovered": Stage("infectious", "recovered"),
    }


def _as_written(disease: Disease, of_cell: Sequence[GroupDisease]) -> dict[str, Stage]:
    stages = {}
    own_states = [name for name in disease.states if name not in ALWAYS]
    for name in ("susceptible", *own_states, "recovered"):
        state = disease.states.get(name, State())
        known = disease.states.get(state.mistaken_for or name, State())
        productivity = 1.0 if known.productivity is None else known.productivity
        stage = Stage(
            onset=state.onset or str(disease.onset),
            known_as=state.mistaken_for or name,
            susceptibility=1.0 if name == "susceptible" else 0.0,
            productivity=productivity,
            remote_productivity=productivity if known.remote_productivity is None else known.remote_productivity,
            initial_share=state.initial_share,
        )
        own = [table.states[name] for table in of_cell if name in table.states]
        stages[name] = replace(stage, **_given([state, *own], GroupState.model_fields))
    return stages
