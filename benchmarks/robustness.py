"""How many random scenarios the solver finishes from a cold start: python -m benchmarks.robustness [COUNT [FIRST]]"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np

import meanfield
from benchmarks.courses import random_course
from benchmarks.economies import random_scenario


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
    for generator in (random_scenario, random_course):
        measure(generator, *map(int, sys.argv[1:]))
