"""The solver against scipy.optimize.root, the horizon and the groups: python -m benchmarks.solver"""

import time
from functools import partial

import numpy as np
from scipy import optimize

import abm
import meanfield
from benchmarks.economies import in_many_groups
from benchmarks.timing import best_seconds, peak_bytes, show
from meanfield.model.path import block_inputs, block_size
from meanfield.numerics.marching import Guess, march_fearless, march_under
from meanfield.numerics.residuals import stacked_residuals
from meanfield.results.equilibrium import solution_of
from meanfield.support.threads import single_blas_thread


def root_of_stacked_system(equilibrium: meanfield.Equilibrium) -> float:
    """Seconds for SciPy on the same equations, from the same first guess, less the unknowns that are 0 in `us`."""
    problem = solution_of(equilibrium).problem
    fearless = march_fearless(problem)
    inputs = block_inputs(march_under(problem, Guess.of(fearless).with_fear(fearless.implied_fear)))
    size = block_size(problem.economy)
    inputs[:, size:] = 0.0
    # Masses S, I, R; the wage; values S, I, R. The rest are the resolving state and the fiscal unknowns.
    live = np.zeros(inputs.shape, bool)
    live[:, [0, 1, 3, size - 5, size - 4, size - 3, size - 1]] = True

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        inputs[live] = unknowns
        return stacked_residuals(problem, inputs, float)[live[:, :size]]

    residuals(inputs[live])
    start = time.perf_counter()
    solution = optimize.root(residuals, inputs[live])
    seconds = time.perf_counter() - start
    assert np.abs(solution.x[1::7] - equilibrium.series("infected")).max() < 1e-6, solution.message
    return seconds


def root_of_reduced_system(equilibrium: meanfield.Equilibrium) -> None:
    """SciPy on the cost of infection alone, with this solver's own compiled march doing the rest."""
    problem = solution_of(equilibrium).problem
    fearless = march_fearless(problem)
    guess = Guess.of(fearless)

    def gap(fear: np.ndarray) -> np.ndarray:
        return fear - march_under(problem, guess.with_fear(fear[:, None])).implied_fear[:, 0]

    assert optimize.root(gap, fearless.implied_fear[:, 0]).success


def main() -> None:
    seconds = best_seconds({name: partial(meanfield.solve, meanfield.load(name)) for name in meanfield.PRESETS})
    for name, time_taken in seconds.items():
        show(f"solve {name}", f"{1e3 * time_taken:.0f} ms")
    us = meanfield.solve(meanfield.load("us"))
    with single_blas_thread():
        stacked = root_of_stacked_system(us)
        reduced = best_seconds({"root": partial(root_of_reduced_system, us)}, 3)["root"]
    show(
        "scipy.optimize.root, the stacked us system (1,750 unknowns)",
        f"{stacked:.1f} s, {stacked / seconds['us']:.0f} times as long",
    )
    show(
        "scipy.optimize.root around this solver's march (250 unknowns)",
        f"{reduced:.2f} s, {reduced / seconds['us']:.0f} times as long",
    )

    horizons = (250, 1000, 4000)
    times = best_seconds({h: partial(meanfield.solve, meanfield.load("us", {"horizon": h})) for h in horizons})
    slope = np.polyfit(np.log(horizons), np.log(list(times.values())), 1)[0]
    show(
        f"solve us at horizons {horizons}",
        f"{', '.join(f'{1e3 * t:.0f}' for t in times.values())} ms; exponent {slope:.2f}",
    )
    show("optimize us", f"{best_seconds({'us': partial(meanfield.optimize, us.scenario)}, 3)['us']:.2f} s")


def in_groups() -> None:
    """Memory is the peak of a process, less that of one with four groups."""
    code = "from benchmarks.economies import in_many_groups as cut; meanfield.solve(cut('developing', {})).summary"
    least = peak_bytes(code.format(4))
    for groups in (20, 200, 2000):
        scenario = in_many_groups("developing", groups)
        equilibrium = meanfield.solve(scenario)
        run = partial(abm.simulate, equilibrium, 10**6, 1, seed=1, rule="feedback", workers=1, progress=False)
        jobs = {"solve": lambda scenario=scenario: meanfield.solve(scenario).summary, "run": run}
        solving, running = best_seconds(jobs, 1).values()
        held = (peak_bytes(code.format(groups)) - least) / 2**20
        show(
            f"developing in {groups:,} groups: solve; its memory; a replicate",
            f"{solving:.2f} s; {held:.0f} MiB; {running:.2f} s",
        )


if __name__ == "__main__":
    main()
    in_groups()
