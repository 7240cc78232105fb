"""The `mesa` engine: runs the Mesa model, or a user's subclass of it, once for each replicate."""

from typing import Any

import numpy as np

from abm.engines.history import History
from abm.engines.mesa_model import EpidemicModel, set_shocks, workings_of
from abm.kernels import random
from abm.kernels.pools import EVENT, NO_CHANNEL
from abm.settings.design import Design, generator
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

    def run(self, keys: Array) -> tuple[Array, Array]:
        records = []
        unplanned = []
        for key in keys:
            model = self._start(key)
            while model.running:
                model.step()
            stepper = workings_of(model).stepper
            records.append(stepper.record)
            unplanned.append(stepper.rule.unplanned)
        return np.array(records), np.concatenate(unplanned)

    def history(self, key: Any) -> tuple[Array, History]:
        model = self._start(key)
        names = self.design.solution.catalog.course.names
        people = model.people
        index = {name: s for s, name in enumerate(names)}
        number: dict[Any, int] = {person: place for place, person in enumerate(people)}
        states = [person.state for person in people]
        events = []
        first_states = np.array([index[state] for state in states])
        while model.running:
            t = model.period
            model.step()
            for person, onset in workings_of(model).new_cases:
                channel = model.channels.index(str(person.channel))
                events.append((number[person], number.get(person.infector, 0), t, index[onset], channel))
                states[number[person]] = onset
            for place, person in enumerate(people):
                if person.state != states[place]:
                    states[place] = person.state
                    events.append((place, 0, t, index[person.state], NO_CHANNEL))
        workings = workings_of(model)
        return workings.stepper.record, History(
            first_states,
            np.array(events, EVENT),
            np.array([person.infectiousness for person in people]),
            np.array([person.susceptibility for person in people]),
            workings.workplaces.of_person,
        )
