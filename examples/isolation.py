"""Extending the Mesa model: from their second week, most of the infectious isolate."""

import sirmacro


class Isolator(sirmacro.Person):
    def __init__(self, model: sirmacro.EpidemicModel, group: str, state: str) -> None:
        super().__init__(model, group, state)
        self.complies = self.random.random() < 0.6

    def emission(self, channel: str) -> float:
        isolating = self.complies and self.model.period > self.infected_in + 1
        return 0.0 if isolating else super().emission(channel)


class IsolationModel(sirmacro.EpidemicModel):
    person_class = Isolator


equilibrium = sirmacro.solve(sirmacro.load("us"))
for label, model in (("As usual", sirmacro.EpidemicModel), ("With isolation", IsolationModel)):
    ensemble = sirmacro.simulate(
        equilibrium, 1000, replicates=6, initial=20, seed=1, engine="mesa", model=model, workers=1
    )
    print(f"{label}: attack rate {ensemble.outcomes['attack_rate'].mean():.1%}")
