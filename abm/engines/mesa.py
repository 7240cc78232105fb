"""The `mesa` engine: runs the Mesa model, or a user's subclass of it, once for each replicate."""

import numpy as np

from abm.engines.history import History
from abm.engines.mesa_model import EpidemicModel, set_discoveries, workings_of
from abm.kernels import random
from abm.settings.design import Design, generator
from meanfield import InputError
from meanfield.bridge import Array


class MesaEngine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.model_class = design.settings.model or EpidemicModel
        if not (isinstance(self.model_class, type) and issubclass(self.model_class, EpidemicModel)):
            raise InputError("model must be a subclass of sirmacro.EpidemicModel: the class itself, not an instance.")

    def run(self, keys: Array) -> tuple[Array, Array]:
        design, records, unplanned = self.design, [], []
        for key in keys:
            self.model = self.model_class(
                design.equilibrium,
                design.agents,
                rule=design.rule,
                initial=design.first_cases,
                replan_every=design.replan_every,
                rng=generator(key, random.MESA),
            )
            set_discoveries(self.model, design, key)
            while self.model.running:
                self.model.step()
            stepper, _ = workings_of(self.model)
            records.append(stepper.record)
            unplanned.append(stepper.rule.unplanned)
        return np.array(records), np.concatenate(unplanned)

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
            workplaces=workings_of(self.model)[1].of_person,
        )
