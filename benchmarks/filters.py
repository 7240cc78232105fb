"""The filters' speed, and an estimate's: python -m benchmarks.filters FOLDER

The folder has Measles_Consett_1948.csv (King, Ionides and others) and JHU CSSE's time_series_covid19_deaths_global.csv.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import sirmacro
from abm.rules.plans import forget_plans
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
    start, scenario = time.perf_counter(), sirmacro.load("peru", PERU)
    estimate = sirmacro.estimate(scenario, deaths=file, last="2021-02-28", vary=FOUR_KEYS, seed=1, progress=False)
    show(
        "Peru, four keys on a year of weekly deaths",
        f"{time.perf_counter() - start:.0f} s to an effective sample of {estimate.posterior['ess'].min():.0f}",
    )
    print(estimate.posterior, *estimate.warnings, sep="\n")
    by_rule = {}
    for rule in ("feedback", "markov"):
        at_medians = sirmacro.estimate(estimate.scenario, deaths=file, last="2021-02-28", rule=rule, progress=False)
        likelihood = stored_in(at_medians).posterior.likelihood
        by_rule[rule] = lambda own=likelihood: (forget_plans(), own.filtered(own.design_at({}), 0))
    for rule, seconds in best_seconds(by_rule, 3).items():
        show(f"  one Gaussian likelihood under {rule}, with its equilibrium", f"{1e3 * seconds:.0f} ms")


if __name__ == "__main__":
    on_consett(Path(sys.argv[1], "Measles_Consett_1948.csv"))
    on_peru(Path(sys.argv[1], "time_series_covid19_deaths_global.csv"))
