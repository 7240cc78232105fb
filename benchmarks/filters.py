"""The filters' speed, and an estimate's: python -m benchmarks.filters FOLDER

The folder has Measles_Consett_1948.csv (King, Ionides and others) and JHU CSSE's time_series_covid19_deaths_global.csv.
"""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sirmacro
from benchmarks.baselines import measles_filter
from benchmarks.timing import best_seconds, show
from experiments.studies.shared.estimates import stored_in

PEOPLE, SUSCEPTIBLE, CONTACT, DAYS, REPORTED, SIZE, WEEKS = 38_000, 23_277, 0.518464, 4.0238, 0.055694, 10, 42
PERU = {"start": "2020-03-02", "horizon": 104, "reports.deaths.delay": 1, "disease.fatality": 0.012}
FOUR_KEYS = {
    "transmission.r0": (1.1, 6),
    "disease.initial_share": (3e-6, 3e-3, "log"),
    "transmission.drift": (0.02, 0.5, "log"),
    "reports.deaths.size": (2, 2000, "log"),
}


def consett() -> sirmacro.Scenario:
    """Measles in Consett in 1948, at the maximum of the likelihood that King and Ionides found."""
    states = {
        "infectious": {"days": DAYS, "next": "recovered", "infectiousness": 1},
        "recovered": {"initial_share": (PEOPLE - SUSCEPTIBLE - 1) / PEOPLE},
    }
    changes = {
        "population": PEOPLE,
        "horizon": 330,
        "transmission": {"contact_rate": CONTACT, "consumption": 0, "work": 0},
        "disease": {"initial_share": 1 / PEOPLE, "onset": "infectious", "states": states},
        "reports.cases": {"of": "recovered", "share": REPORTED, "size": SIZE},
    }
    return sirmacro.load("us").with_period("day").replace(changes)


def on_consett(file: Path) -> None:
    """Our time includes all that a new value of a parameter costs: the scenario, the equilibrium and the filter."""
    counts, rng = pd.read_csv(file)["cases"].to_numpy()[:WEEKS], np.random.default_rng(1)
    for particles in (5000, 50_000):
        estimate = sirmacro.estimate(consett(), cases=file, last=WEEKS, particles=particles, seed=1, progress=False)
        likelihood = stored_in(estimate).posterior.likelihood
        plain = partial(measles_filter, rng, counts, particles, PEOPLE, SUSCEPTIBLE, CONTACT, 1 / DAYS, REPORTED, SIZE)
        ours = lambda own=likelihood: own.filtered(own.design_at({}), int(rng.integers(2**53)))  # noqa: E731
        seconds = best_seconds({"plain": plain, "ours": ours})
        show(
            f"Consett, {particles:,} particles: a plain numba filter, ours",
            f"{1e3 * seconds['plain']:.0f} ms, {1e3 * seconds['ours']:.0f} ms: "
            f"{seconds['plain'] / seconds['ours']:.2f} times as fast",
        )
        show("  their log-likelihoods", f"{plain():.2f}, {estimate.summary['log_likelihood']:.2f}")


def on_peru(file: Path) -> None:
    how: dict[str, Any] = {"deaths": file, "last": "2021-02-28", "seed": 1, "progress": False}
    scenario = sirmacro.load("peru", PERU)
    sirmacro.estimate(scenario.replace({"transmission.drift": 0.2}), **how)  # so that neither pays for compiling
    seconds = {}
    for name, vary, rule in (("four keys under feedback", FOUR_KEYS, "feedback"), ("usual", "usual", "markov")):
        start = time.perf_counter()
        estimate = sirmacro.estimate(scenario, vary=vary, rule=rule, **how)
        seconds[rule] = time.perf_counter() - start
        show(
            f"A year of Peru's weekly deaths, {name}",
            f"{seconds[rule]:.0f} s to an effective sample of {estimate.posterior['ess'].min():.0f}, "
            f"in {len(estimate.draws):,} draws",
        )
        likelihood = stored_in(estimate).posterior.likelihood
        medians = stored_in(estimate).posterior.medians
        one = best_seconds({rule: lambda own=likelihood, at=medians: own.filtered(own.design_at(at), 0)}, 5)[rule]
        show("  one Gaussian likelihood, with its equilibrium", f"{1e3 * one:.0f} ms")
        print(estimate.posterior, *estimate.warnings, sep="\n")
    show("The usual priors over the four keys", f"{seconds['markov'] / seconds['feedback']:.2f} times as long")


if __name__ == "__main__":
    on_consett(Path(sys.argv[1], "Measles_Consett_1948.csv"))
    on_peru(Path(sys.argv[1], "time_series_covid19_deaths_global.csv"))
