"""One replicate of India's 1.38 billion individuals, which needs 20 GiB free: python -m benchmarks.nation"""

import resource
import time

import numpy as np

import abm
import meanfield
from benchmarks.timing import show


def main() -> None:
    equilibrium = meanfield.solve(meanfield.load("india"))
    agents = equilibrium.scenario.population
    abm.simulate(equilibrium, 1000, 1)
    start = time.perf_counter()
    ensemble = abm.simulate(equilibrium, agents, 1, seed=1, progress=False)
    seconds, peak = time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    show(
        f"{agents:,} agents for 500 days",
        f"{seconds:.0f} s, {peak / 2**30:.1f} GiB, {peak / agents:.1f} bytes an agent",
    )
    theory = abm.predict(equilibrium, agents)
    for name in ("peak_infected", "attack_rate", "deaths", "output_trough"):
        expected, found = equilibrium.summary[name], ensemble.outcomes[name][0]
        gap = (found - expected) / theory.outcomes["sd"][name]
        show(f"{name}: agents, mean field", f"{found:.6f}, {expected:.6f}; {gap:+.1f} predicted sd")
    gaps = ensemble.paths("infected")[0] - equilibrium.series("infected")
    show("the share infectious: largest gap, RMS gap", f"{gaps.abs().max():.1e}, {np.sqrt((gaps**2).mean()):.1e}")


if __name__ == "__main__":
    main()
