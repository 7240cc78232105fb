"""Tracing: find a third of the new cases, isolate whom they infect, and vaccinate the ring around them."""

from pathlib import Path

import numpy as np

import sirmacro


def trace_and_vaccinate(world: sirmacro.World) -> None:
    world.move(world.who("sick", among=world.infected_by(world.memory.get("found", []))), "isolated")
    found = world.memory["found"] = world.new_cases[world.rng.random(len(world.new_cases)) < 1 / 3]
    ring = world.who("susceptible", among=np.append(world.housemates(found), world.colleagues(found)))
    world.move(ring, "vaccinated")
    world.record("doses_used", len(ring))


town = sirmacro.solve(sirmacro.load(Path(__file__).with_name("homes.toml")))
run = sirmacro.simulate(town, 100_000, 4, each_period=trace_and_vaccinate, seed=1, workers=1)
print(f"{run.outcomes['attack_rate'].mean():.1%} are infected, for {run.paths('doses_used').sum().mean():,.0f} doses")
