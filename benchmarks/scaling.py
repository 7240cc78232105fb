"""How time and memory grow with workers, agents and replicates, and start-up times: python -m benchmarks.scaling"""

import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np

import abm
import meanfield
from benchmarks.engines import DIFFERING, EVERY_DEPARTURE, US, simulation
from benchmarks.timing import best_seconds, peak_bytes, show


def by_workers() -> None:
    run = partial(abm.simulate, meanfield.solve(meanfield.load("developing")), 10**6, 200, seed=1, progress=False)
    seconds = best_seconds({"one": partial(run, workers=1), "two": partial(run, workers=2)})
    show(
        "200 replicates of developing: one worker, two",
        f"{seconds['one']:.2f} s, {seconds['two']:.2f} s; {seconds['one'] / seconds['two']:.2f} times as fast",
    )


def by_agents(name: str, changes: dict, replicates: dict[int, int]) -> None:
    seconds = best_seconds({size: simulation(changes, size, count) for size, count in replicates.items()}, 2)
    each = [seconds[size] / count for size, count in replicates.items()]
    slope = np.polyfit(np.log(list(replicates)), np.log(each), 1)[0]
    sizes = ", ".join(f"{size:.0e}" for size in replicates)
    show(f"{name} at {sizes} agents", f"{', '.join(f'{1e3 * t:,.1f}' for t in each)} ms; exponent {slope:.2f}")


def by_replicates() -> None:
    """Whole runs of `developing` in a fresh process, with their summaries and reports."""
    code = "experiments.run(meanfield.load('developing'), {!r}, 10**5, {}, seed=1, engine='counts', rule='calendar')"
    for replicates in (10, 10**3, 10**4, 10**5):  # the first compiles
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            peak = peak_bytes(code.format(folder, replicates))
            show(
                f"a run folder of {replicates:,} replicates",
                f"{time.perf_counter() - start:.1f} s, {peak / 2**20:.0f} MiB",
            )


def start_up() -> None:
    for words in ("solve us", "--help"):
        run = partial(
            subprocess.run, [sys.executable, "-m", "sirmacro", *words.split()], capture_output=True, check=True
        )
        show(f"sirmacro {words}", f"{best_seconds({words: run}, 3)[words]:.1f} s")


if __name__ == "__main__":
    by_workers()
    by_agents("us", US, {10**6: 100, 10**7: 20, 10**8: 10})
    by_agents("every departure", EVERY_DEPARTURE, {10**6: 10, 10**7: 10})
    by_agents("every departure but discoveries", DIFFERING, {10**6: 10, 10**7: 3})
    by_replicates()
    start_up()
