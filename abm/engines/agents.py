"""The `agents` engine."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.engines.agents_step import AgentsStep
from abm.engines.history import History, Played
from abm.engines.stepping import Stepping
from abm.kernels import pools, random
from abm.kernels.alike import run_alike
from abm.kernels.beliefs import Beliefs
from abm.kernels.doses import new_doses
from abm.kernels.homes import new_homes
from abm.kernels.infectors import new_emitters
from abm.kernels.period import Run
from abm.kernels.sources import NOBODY, Traits
from abm.rules.pull import Pull, pull_after_decision
from abm.settings.design import Design, generator
from abm.settings.memory import require_memory
from abm.settings.places import Places, draw_places, most_benches
from abm.settings.room import Room, first_room
from abm.settings.traits import individuals_differ
from meanfield.bridge import SUSCEPTIBLE, Plan, Workspace, new_workspace, restart
from meanfield.support.arrays import Array

BLOCK = 2048


class AgentsRun(Stepping):
    """One replicate. `kernel` has its people and their traits already."""

    def __init__(self, design: Design, run: Run, work: Workspace, kernel: Callable[..., int]) -> None:
        super().__init__(design, np.array([run.key]), run.counts[..., None], run.record[..., None])
        self._run = run
        self._work = work
        self._of_people = kernel
        self._restart()

    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        return self._of_people(plan, beliefs, start, stop, self._run, self._work)

    def _pulls(self, pull: Pull, people: Array) -> Array:
        return np.array([pull_after_decision(pull, self.design.solution.economy, self._work)])

    def _restart(self) -> None:
        restart(self.rule.plan, self.period, self._work)


class AgentsEngine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.scenario = design.equilibrium.scenario
        self.work = new_workspace(design.solution.economy)
        self.emitters = new_emitters(design.solution.economy, self.work.totals.loads)
        self.traits: Any = None
        self.places: Places | None = None
        self._step: AgentsStep | None = None  # of the latest replicate
        self._keeps_history = False
        self._make_room(first_room(design))

    def _make_room(self, room: Room) -> None:
        design = self.design
        self.room = room
        self.people: Any = None  # free the old before claiming the new
        require_memory(room.bytes, f"A replicate of {design.agents:,} agents", "Use fewer, or the counts engine.")
        cells, states = design.counts.shape
        ill_places = room.pools[:, room.ill].sum()
        self.people = pools.People(
            members=np.empty(room.pools.sum(), np.uint32),
            tickets=np.empty(ill_places, np.uint64),
            since=np.empty(ill_places, np.int16),
            pools=_laid_out(room),
            lines=np.zeros(cells, pools.LINE),
            entries=np.zeros((cells, states), np.int64),
            gone=np.zeros(design.agents if _can_leave_out_of_turn(design) else 0, np.uint8),
            transit=np.empty(room.transit, pools.MOVER),
            infectors=np.zeros(room.transit if room.log else 0, np.uint32),
            log=np.empty(room.log, pools.EVENT),
            fill=np.zeros(1, pools.TALLY),
            clocks=np.zeros((cells, states - 1, states, pools.DISCOVERY + 1, 2), pools.CLOCK),
            streams=design.streams,
            doses=new_doses(design.solution.economy.course),
            keeps_log=room.log > 0,
            luck=np.empty(BLOCK),
            places=np.empty(BLOCK, np.int64),
        )
        self._place_people()
        self._start = [array.copy() for array in self._changing()]

    def _place_people(self) -> None:
        """In a cell the dead come first, and then each earlier state, down to the line of the susceptible."""
        people = self.people
        counts = self.design.counts
        self._ends = np.cumsum(counts[:, ::-1]).reshape(counts.shape)[:, ::-1]
        people.pools["count"][:, 1:] = np.where(people.pools["room"] > 0, counts, 0)[:, 1:]
        lines = people.lines
        lines["end"] = self._ends[:, SUSCEPTIBLE]
        lines["left"] = counts[:, SUSCEPTIBLE]
        for field in ("first", "next", "cases"):
            lines[field] = lines["end"] - lines["left"]

    def _changing(self) -> list[Array]:
        people = self.people
        return [array.view(np.uint8) for array in (people.pools, people.lines, people.clocks, people.fill)]

    def _reset(self) -> None:
        people = self.people
        for array, start in zip(self._changing(), self._start, strict=True):
            array[:] = start
        people.gone[:] = 0
        for (start, _, size), end in zip(people.pools.ravel().tolist(), self._ends.ravel().tolist(), strict=True):
            if size:
                stretch = slice(start, start + size)
                people.members[stretch] = np.arange(end - size, end)
                if start < len(people.tickets):
                    people.tickets[stretch] = people.members[stretch]
                    people.since[stretch] = -1

    def run(self, keys: Array) -> Played:
        design = self.design
        records = np.zeros((len(keys), *design.solution.record.shape))
        unplanned = np.zeros(len(keys), np.int64)
        recorded = []
        treatment, vaccine = design.discovery_periods(keys)
        for r, key in enumerate(keys):
            while True:
                run = Run(
                    design.agents, key, treatment[r], vaccine[r], design.counts.copy(), records[r], np.array([key])
                )
                unplanned[r] = self._play(run)
                overflow = self.people.fill[0].overflow
                if not overflow:
                    break
                records[r] = 0.0
                self._make_room(self.room.with_more(overflow, design))
            if self._step:
                recorded.append(self._step.recorded)
        return Played(records, unplanned, recorded)

    def _play(self, run: Run) -> int:
        self._reset()
        if individuals_differ(self.scenario):
            from abm.kernels.differing import run_differing

            self._deal_places(run.key)
            advance = functools.partial(
                run_differing,
                people=self.people,
                traits=self.traits,
                benches=self.benches,
                homes=self.homes,
                emitters=self.emitters,
            )
        else:
            present = run.counts[:, :-1].copy()
            emitters = None if self.design.solution.is_small else self.emitters
            advance = functools.partial(run_alike, people=self.people, present=present, emitters=emitters)
        replicate = AgentsRun(self.design, run, self.work, advance)
        if self.design.settings.each_period:
            self._step = None  # free the old before claiming the new
            self._step = AgentsStep(replicate, run, self.people, self._first_states(), self.places, self._keeps_history)
        replicate.finish(self._step)
        return int(replicate.rule.unplanned[0])

    def _deal_places(self, key: Any) -> None:
        """The kernel draws the other traits, into arrays that one replicate hands on to the next."""
        from abm.kernels.benches import new_benches
        from abm.kernels.gammas import gamma_table

        agents = self.design.agents
        contacts = self.scenario.contacts
        spare = None if self.traits is None else self.traits.place_of
        places = draw_places(self.design, generator(key, random.TRAITS), spare)
        self.places = places
        if self.traits is None:
            rows = len(places.of_person) - bool(contacts.homes)
            self.benches = new_benches(agents, len(self.design.counts), rows, most_benches(self.scenario, agents))
            self.homes = new_homes(agents, places.home_row)
            variance = contacts.susceptibility_cv**2
            alike = np.zeros((0, 4))
            self.traits = Traits(
                gamma_table(1 / variance) if variance > 1e-12 else alike,
                gamma_table(min(contacts.dispersion, 1e12)) if contacts.dispersion else alike,
                np.ones(agents, np.float32),
                np.empty(agents if contacts.dispersion else 0, np.float32),
                places.of_person,
                places.row,
                places.local,
                places.closeness,
                load=np.zeros(places.total, np.float32),
                latest=np.full(places.total if self.people.keeps_log else 0, NOBODY, np.int32),
            )
        self.traits.infectiousness[:] = np.nan

    def _first_states(self) -> Array:
        counts = self.design.counts
        last_to_first = np.arange(counts.shape[1], dtype=np.uint8)[::-1]
        return np.repeat(np.tile(last_to_first, len(counts)), counts[:, ::-1].ravel())

    def history(self, key: Any) -> tuple[Array, History]:
        self._make_room(first_room(self.design, with_log=True))
        self._keeps_history = True
        self.traits = None  # an earlier history keeps its own
        (record,) = self.run(np.array([key])).records
        nobody = np.zeros(0)
        history = History(
            self._first_states(), self.people.log[: self.people.fill[0].in_log], nobody, nobody, self.places
        )
        if self.traits is not None:
            history.infectiousness = self.traits.infectiousness
            history.susceptibility = self.traits.susceptibility
        if self._step:
            history.events = np.concatenate([*self._step.earlier_events, history.events])
            history.policy = self._step.rule.plan.policy
            history.recorded = self._step.recorded
        return record, history


def _laid_out(room: Room) -> Array:
    """The pools, each with its stretch of the members. Those of the ill come first, since only they have tickets."""
    lists = np.zeros(room.pools.shape, pools.POOL)
    lists["room"] = room.pools
    start = 0
    for these in (room.ill, ~room.ill):
        for g, s in np.argwhere(these & (room.pools > 0)):
            lists["start"][g, s] = start
            start += room.pools[g, s]
    return lists


def _can_leave_out_of_turn(design: Design) -> bool:
    """Whether anybody can leave the line of the susceptible but by an infection in order of resistance."""
    course = design.solution.economy.course
    susceptible = course.states[:, SUSCEPTIBLE]
    has_exits = (susceptible["onward"] + susceptible["fatal"]).any()
    is_moved = SUSCEPTIBLE in course.moves["source"] or design.settings.each_period
    return bool(has_exits or is_moved or design.equilibrium.scenario.contacts.departures)
