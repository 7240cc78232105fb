"""The `mesa` engine: runs the Mesa model, or a user's subclass of it, once for each replicate."""

from typing import Any

import numpy as np

from abm.engines.history import History, Played
from abm.engines.mesa_model import EpidemicModel, set_shocks, workings_of
from abm.kernels import random
from abm.kernels.pools import EVENT, NO_CHANNEL
from abm.settings.design import Design, generator
from abm.steps.recorded import Recorded
from abm.steps.roster import Roster
from abm.steps.world import OwnStep, Stage
from meanfield import InputError
from meanfield.support.arrays import Array


class MesaEngine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.model_class = design.settings.model or EpidemicModel
        if not (isinstance(self.model_class, type) and issubclass(self.model_class, EpidemicModel)):
            raise InputError("model must be a subclass of sirmacro.EpidemicModel: the class itself, not an instance.")

    def _start(self, key: Any) -> EpidemicModel:
        design = self.design
        model = self.model_class(
            design.equilibrium,
            design.agents,
            rule=design.rule,
            initial=design.first_cases or None,
            replan_every=design.replan_every,
            rng=generator(key, random.MESA),
        )
        set_shocks(model, design, key)
        return model

    def run(self, keys: Array) -> Played:
        records = []
        unplanned = []
        recorded = []
        for key in keys:
            model = self._start(key)
            if self.design.settings.each_period:
                recorded.append(_Watched(model, self.design, key).finish())
            while model.running:
                model.step()
            stepper = workings_of(model).stepper
            records.append(stepper.record)
            unplanned.append(stepper.rule.unplanned)
        return Played(np.array(records), np.concatenate(unplanned), recorded)

    def history(self, key: Any) -> tuple[Array, History]:
        model = self._start(key)
        watched = _Watched(model, self.design, key)
        recorded = watched.finish()
        workings = workings_of(model)
        return workings.stepper.record, History(
            watched.first_states,
            np.array(watched.events, EVENT),
            np.array([person.infectiousness for person in model.people]),
            np.array([person.susceptibility for person in model.people]),
            workings.places,
            workings.stepper.rule.plan.policy,
            recorded,
        )


class _Watched:
    """A model whose every change of state is noted, for a history or for a user's step."""

    def __init__(self, model: EpidemicModel, design: Design, key: Any) -> None:
        self._model = model
        self._design = design
        self._key = key
        self._names = design.solution.catalog.course.names
        self._number: dict[Any, int] = {person: place for place, person in enumerate(model.people)}
        self._states = [person.state for person in model.people]
        self.first_states = np.array([self._names.index(state) for state in self._states])
        self.events: list[tuple[int, ...]] = []  # as EVENT

    def finish(self) -> Recorded:
        """Play to the horizon."""
        model = self._model
        workings = workings_of(model)
        stepper = workings.stepper
        recorded: Recorded = {}
        roster = Roster(self._design, self._key, self.first_states, workings.places)
        step = OwnStep(Stage(self._design, self._key, roster, stepper.rule, stepper.record, self._move, recorded))
        while model.running:
            if self._design.settings.each_period:
                step(model.period)
            earlier = len(self.events)
            self._play_period()
            roster.learn(np.array(self.events[earlier:], EVENT))
        return recorded

    def _play_period(self) -> None:
        model = self._model
        t = model.period
        model.step()
        for person, onset in workings_of(model).new_cases:
            channel = model.channels.index(str(person.channel))
            self._note(self._number[person], t, onset, channel, self._number.get(person.infector, 0))
        for place, (person, known) in enumerate(zip(model.people, self._states, strict=False)):
            if person.state != known:
                self._note(place, t, person.state)

    def _move(self, chosen: Array, _sources: Array, target: int) -> None:
        for place in chosen.tolist():
            self._model.people[place].become(self._names[target])
            self._note(place, self._model.period - 1, self._names[target])

    def _note(self, person: int, t: int, state: str, channel: int = NO_CHANNEL, infector: int = 0) -> None:
        self._states[person] = state
        self.events.append((person, infector, t, self._names.index(state), channel))
