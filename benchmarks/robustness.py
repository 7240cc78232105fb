"""How many random scenarios the solver finishes from a cold start: python -m benchmarks.robustness [COUNT [FIRST]]"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np

import meanfield
from benchmarks.courses import random_course
from benchmarks.economies import random_scenario


def random_society(seed: int) -> meanfield.Scenario:
    """A random economy, with a random course if the seed is odd. It has three ages, and perhaps incomes and regions."""
    scenario = random_course(seed) if seed % 2 else random_scenario(seed)
    rng = np.random.default_rng([7, seed])
    incomes = [{"support": rng.uniform(0.2, 1)}, {"outside_income": rng.uniform(5, 300)}]
    child = {"share": 0.3, "works": False, "support": rng.uniform(0.1, 0.8), "caution": rng.random()}
    old = {"share": 0.1, "works": False, "caution": rng.uniform(1, 3), **incomes[rng.integers(2)]}
    leisure = {"share": scenario.transmission.left_to_random / 2, "value": 10 ** rng.uniform(-2, 0)}
    matrix = rng.uniform(0.2, 1, (3, 3)) * [0.3, 0.6, 0.1]
    changes = {
        "splits.age": {"child": child, "adult": {"share": 0.6}, "old": old},
        "transmission.settings.leisure": leisure,
        "transmission.reproduction_number": rng.uniform(1, 2.6),
        "mixing.ages": {"by": "age", "channels": ["leisure", "random"], "matrix": matrix},
    }
    if rng.random() < 0.5:
        changes["splits.income"] = {"gini": rng.uniform(0.2, 0.6), "levels": 3}
    if rng.random() < 0.5:
        far = {"share": 0.7, "disease": {"initial_share": 0}}
        changes["splits.region"] = {"near": {"share": 0.3, "compliance": rng.random()}, "far": far}
        changes["mixing.travel"] = {"by": "region", "within": 1 - 10 ** rng.uniform(-4, 0)}
    return scenario.replace(changes)


def measure(draw: Callable[[int], meanfield.Scenario], count: int = 300, first: int = 0) -> None:
    print(draw.__name__)
    warnings.simplefilter("ignore", meanfield.SirmacroWarning)
    meanfield.solve(meanfield.load("us"))
    seconds, residuals = [], []
    for seed in range(first, first + count):
        start = time.perf_counter()
        try:
            residuals.append(meanfield.solve(draw(seed)).max_residual)
        except meanfield.SirmacroError as error:
            print(f"seed {seed}: {error}")
        seconds.append(time.perf_counter() - start)
    print(
        f"converged: {len(residuals)} of {count} ({len(residuals) / count:.1%}); largest residual {max(residuals):.1e}"
    )
    print(f"seconds: median {np.median(seconds):.2f}, slowest {max(seconds):.1f} (seed {first + np.argmax(seconds)})")


if __name__ == "__main__":
    for generator in (random_scenario, random_course, random_society):
        measure(generator, *map(int, sys.argv[1:]))
