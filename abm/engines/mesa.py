"""The `mesa` engine: runs the Mesa model, or a user's subclass of it, once for each replicate."""

import numpy as np

from abm.design import Design, generator
from abm.history import History
from abm.kernels import random
from abm.mesa_model import EpidemicModel
from meanfield import InputError
from meanfield.jit import Array


class MesaEngine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.model_class = design.model or EpidemicModel
        if not (isinstance(self.model_class, type) and issubclass(self.model_class, EpidemicModel)):
            raise InputError("model must be a subclass of abm.EpidemicModel: the class itself, not an instance.")

    def run(self, keys: Array) -> Array:
        design, records = self.design, []
        self.unplanned = np.zeros(len(keys), np.int64)
        for r, key in enumerate(keys):
            self.model = self.model_class(
                design.equilibrium,
                design.agents,
                rule=design.rule,
                initial=design.first_cases,
                replan_every=design.replan_every,
                rng=generator(key, random.MESA),
            )
            self.model._set_discoveries(*design.discovery_periods(keys[r : r + 1]))
            while self.model.running:
                self.model.step()
            records.append(self.model._stepper.record)
            (self.unplanned[r],) = self.model._stepper.rule.unplanned
        return np.array(records)

    def history(self) -> History:
        people, channels = self.model.people, self.model.channels
        number = {person: index for index, person in enumerate(people)}
        return History(
            infected_in=np.array([person.infected_in for person in people]),
            channel=np.array([channels.index(person.channel) if person.channel else -1 for person in people]),
            infector=np.array([number[person.infector] if person.infector else -1 for person in people]),
            last_infectious=np.array([person.last_infectious for person in people]),
            last_sick=np.array([person.last_sick for person in people]),
            died=np.array([person.state == "dead" for person in people]),
            infectiousness=np.array([person.infectiousness for person in people]),
            susceptibility=np.array([person.susceptibility for person in people]),
            workplaces=self.model._workplaces.of_person,
        )
