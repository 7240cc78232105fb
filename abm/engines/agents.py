"""The `agents` engine."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.engines.history import History
from abm.engines.stepping import Stepping
from abm.kernels import random
from abm.kernels.alike import Resistance, run_alike
from abm.kernels.people import DIED, END_OF_CASES, FIRST_CASE, GROUP_END, GROUP_START, People
from abm.kernels.period import Run
from abm.settings.design import Design, generator
from abm.settings.traits import draw_susceptibility, draw_workplaces, individuals_differ
from meanfield.bridge import (
    DEAD,
    INFECTIOUS,
    RECOVERED,
    RESOLVING,
    SUSCEPTIBLE,
    Array,
    Beliefs,
    Plan,
    Workspace,
    new_workspace,
    restart,
)

BLOCK = 2048


class AgentsRun(Stepping):
    """One replicate. `kernel` has its people and their traits already."""

    def __init__(self, design: Design, run: Run, work: Workspace, kernel: Callable[..., int]) -> None:
        super().__init__(design, run.counts[..., None])
        self._run, self._work, self._of_people = run, work, kernel
        self._restart()

    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        return self._of_people(plan, beliefs, start, stop, self._run, self._work)

    def _restart(self) -> None:
        restart(self.rule.plan, self.period, self._work)


class AgentsEngine:
    def __init__(self, design: Design) -> None:
        self.design, self.scenario = design, design.equilibrium.scenario
        self.work = new_workspace(design.solution.economy)
        agents = design.agents
        last_infectious = np.empty(agents, np.int16)
        self.people = People(
            infected_in=np.empty(agents, np.int16),
            channel=np.empty(agents, np.uint8),
            infector=np.empty(agents, np.uint32),
            last_infectious=last_infectious,
            last_sick=np.empty(agents, np.int16) if self.scenario.disease.resolving_days else last_infectious,
            cases=np.empty(agents, np.uint32),
            bounds=np.zeros((len(design.counts), 5), np.int64),
            luck=np.empty(BLOCK),
            sorted=np.empty((2, BLOCK), np.uint32),
        )
        self.traits: Any = None

    def run(self, keys: Array) -> tuple[Array, Array]:
        design = self.design
        records = np.zeros((len(keys), *design.solution.record.shape))
        unplanned = np.zeros(len(keys), np.int64)
        treatment, vaccine = design.discovery_periods(keys)
        for r, key in enumerate(keys):
            run = Run(design.agents, key, treatment[r], vaccine[r], design.counts.copy(), records[r], np.array([key]))
            self._place_first_cases()
            new_cases = np.zeros(len(design.counts), np.int64)
            if individuals_differ(self.scenario):
                from abm.kernels.differing import run_differing

                self.traits = None  # free the last replicate's before drawing more
                self.traits = self._draw_traits(key, new_cases)
                advance = functools.partial(run_differing, people=self.people, traits=self.traits)
            else:
                resistance = Resistance(design.counts[:, SUSCEPTIBLE].copy(), np.zeros(len(new_cases)), new_cases)
                advance = functools.partial(run_alike, people=self.people, resistance=resistance)
            replicate = AgentsRun(design, run, self.work, advance)
            replicate.finish()
            (unplanned[r],) = replicate.rule.unplanned
            del advance, replicate
        return records, unplanned

    def _place_first_cases(self) -> None:
        people, start = self.people, 0
        for counts, bounds in zip(self.design.counts.tolist(), people.bounds, strict=True):
            stretches = [counts[DEAD] + counts[RECOVERED], counts[RESOLVING], counts[INFECTIOUS], counts[SUSCEPTIBLE]]
            bounds[:] = np.cumsum([start, *stretches])
            cases = slice(start, bounds[END_OF_CASES])
            people.cases[cases] = np.arange(cases.start, cases.stop, dtype=np.uint32)
            people.infected_in[cases] = people.last_infectious[cases] = people.last_sick[cases] = -1
            people.channel[cases] = FIRST_CASE
            people.channel[start : start + counts[DEAD]] |= DIED
            start = bounds[GROUP_END]

    def _draw_traits(self, key: Any, new_cases: Array) -> Any:
        from abm.kernels.differing import NOBODY, Traits

        agents, rng = self.design.agents, generator(key, random.TRAITS)
        # Drawn in double precision, because small chances need thresholds that are finely spaced near zero.
        threshold = np.maximum(rng.random(agents).astype(np.float32), np.float32(1e-30))
        person_of_case = np.empty(agents, np.uint32)
        for bounds in self.people.bounds:
            first_cases = slice(bounds[GROUP_START], bounds[END_OF_CASES])
            threshold[first_cases], person_of_case[first_cases] = np.inf, self.people.cases[first_cases]
        susceptibility = draw_susceptibility(self.scenario, agents, rng)
        workplaces = draw_workplaces(self.scenario, self.design.counts, rng)
        places = len(workplaces.closeness)
        return Traits(
            self.scenario.contacts.dispersion or 0.0,
            threshold,
            susceptibility,
            person_of_case,
            np.empty(agents, np.float32),
            np.empty_like(workplaces.of_person),
            *workplaces,
            load=np.zeros(places, np.float32),
            latest=np.full(places, NOBODY, np.int32),
            infected=new_cases,
        )

    def history(self) -> History:
        people, history = self.people, History.of_nobody_infected(self.design.agents)
        traits = self.traits

        def person(cases: Array) -> Array:
            return traits.person_of_case[cases] if traits else cases

        for start, resolving, infectious, end, _ in people.bounds:
            cases, past_infectious, over = (people.cases[start:until] for until in (end, infectious, resolving))
            channel = people.channel[cases] & ~np.uint8(DIED)
            traced = cases[channel != FIRST_CASE]
            history.infected_in[person(cases)] = people.infected_in[cases]
            history.died[person(cases)] = people.channel[cases] >= DIED
            history.channel[person(traced)] = channel[channel != FIRST_CASE]
            history.infector[person(traced)] = person(people.infector[traced])
            history.last_infectious[person(past_infectious)] = people.last_infectious[past_infectious]
            history.last_sick[person(over)] = people.last_sick[over]
            if traits:
                history.infectiousness[person(cases)] = traits.infectiousness[cases]
        if traits:
            history.susceptibility, history.workplaces = traits.susceptibility, traits.workplace
        return history
