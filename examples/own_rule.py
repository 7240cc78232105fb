"""A rule of policy of your own: tighten the lockdown while cases grow, and loosen it while they fall."""

from pathlib import Path

import sirmacro


def thermostat(world: sirmacro.World) -> None:
    cases = world.series("new_infections")
    is_growing = len(cases) > 1 and cases[-1] > max(cases[-2], 0.002)
    level = world.memory.get("level", 0.0) + (0.1 if is_growing else -0.05)
    world.memory["level"] = min(max(level, 0.0), 0.6)
    world.set_level("lockdown", world.memory["level"])


town = sirmacro.solve(sirmacro.load(Path(__file__).with_name("homes.toml")))
run = sirmacro.simulate(town, 100_000, 4, each_period=thermostat, seed=1, workers=1)
print(run.summary().loc[["peak_infected", "deaths", "output_loss"], ["meanfield", "mean", "sd"]])
