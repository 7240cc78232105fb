"""A step of your own: half of the new cases are found, and their homes go into quarantine."""

from pathlib import Path

import sirmacro


def quarantine(world: sirmacro.World) -> None:
    cases = world.new_cases
    found = cases[world.rng.random(len(cases)) < 0.5]
    housemates = world.housemates(found)
    world.move(found, "isolated")
    world.move(world.who("sick", among=housemates), "isolated")
    world.move(world.who("susceptible", among=housemates), "quarantined")


if __name__ == "__main__":
    town = sirmacro.load(Path(__file__).with_name("homes.toml"), {"population": 100_000})
    study = sirmacro.compare([town, town], 100_000, 4, each_period=[None, quarantine], seed=1, workers=1)
    print(study.findings[0])
