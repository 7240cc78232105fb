"""What the markov rule costs, planning included, and how near it comes by marching: python -m benchmarks.rules"""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial
from typing import NamedTuple
from unittest import mock

import pandas as pd

import abm
import meanfield
from abm.rules.plans import forget_plans
from benchmarks.timing import best_seconds, show

OUTCOMES = ["peak_infected", "attack_rate", "output_trough", "output_loss", "first_year_consumption"]
TAX = "policy.consumption_tax"
TRIGGER = {"policy.trigger": {"above": 0.02, "renew_above": 0.015, "periods": 8, "consumption_tax": 0.8}}


class Case(NamedTuple):
    name: str
    preset: str
    changes: dict
    agents: int
    replicates: int


CASES = (  # those of docs/rules.md
    Case("us, 1e3", "us", {}, 10**3, 40),
    Case("us, 1e4", "us", {}, 10**4, 40),
    Case("us, 1e5", "us", {}, 10**5, 40),
    Case("us, a dated tax", "us", {TAX: {"steps": [[20, 0.8], [45, 0]]}}, 10**4, 40),
    Case("peru, a proportional tax", "peru", {TAX: {"per_infected": 12}}, 10**4, 40),
    Case("developing", "developing", {}, 10**4, 24),
    Case("endemic", "endemic", {}, 10**5, 16),
    Case("us, a trigger", "us", TRIGGER, 10**5, 16),
    Case("india", "india", {}, 10**7, 24),
)


def marching() -> contextlib.AbstractContextManager:
    """Inside it, markov marches however few the groups."""
    return mock.patch("abm.rules.rule.has_fan", return_value=False)


def gaps_to_replanning(equilibrium: meanfield.Equilibrium, agents: int, replicates: int) -> pd.DataFrame:
    """By outcome and rule: the RMS paired gap to replanning in every period, in its sds, as `study rules` has it."""
    run = partial(abm.simulate, equilibrium, agents, replicates, seed=1, workers=1, keep_paths=False, progress=False)
    yardstick = run(rule="replan", replan_every=1).outcomes.query("not died_out")[OUTCOMES]
    gaps = {rule: run(rule=rule).outcomes.loc[yardstick.index, OUTCOMES] - yardstick for rule in ("markov", "feedback")}
    return pd.DataFrame({rule: (gap**2).mean() ** 0.5 / yardstick.std() for rule, gap in gaps.items()})


def accuracy_of_marching() -> None:
    with marching():
        for case in CASES:
            equilibrium = meanfield.solve(meanfield.load(case.preset, case.changes))
            gaps = gaps_to_replanning(equilibrium, case.agents, case.replicates)["markov"]
            show(f"marching, {case.name}: the largest gap", f"{gaps.max():.3f} sd, in {gaps.idxmax()}")


def main_job(rule: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sirmacro", "run", "developing", "--seed", "1", "--rule", rule]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)


def simulation(equilibrium: meanfield.Equilibrium, agents: int, rule: str, replicates: int = 200) -> None:
    forget_plans()
    abm.simulate(equilibrium, agents, replicates, seed=1, rule=rule, progress=False)


def main() -> None:
    jobs = {"sirmacro run developing": main_job}
    for name, agents in (("developing", 10**6), ("developing", 10**4), ("us", 10**4)):
        equilibrium = meanfield.solve(meanfield.load(name))
        jobs[f"simulate {name}, 200 replicates of {agents:,}"] = partial(simulation, equilibrium, agents)
    for name, job in jobs.items():
        feedback, markov = best_seconds({rule: partial(job, rule) for rule in ("feedback", "markov")}, 4).values()
        show(f"{name}: feedback, markov", f"{feedback:.2f} s, {markov:.2f} s; {markov / feedback:.2f} times as long")


def trigger() -> None:
    cases = {"without": meanfield.load("us"), "with": meanfield.load("us", TRIGGER)}
    jobs = {name: partial(simulation, meanfield.solve(case), 10**6, "markov", 1000) for name, case in cases.items()}
    plain, triggered = best_seconds(jobs, 2).values()
    show(
        "1,000 replicates of a million: without a trigger, with",
        f"{plain:.2f} s, {triggered:.2f} s; {triggered / plain:.2f} times as long",
    )


if __name__ == "__main__":
    main()
    trigger()
    accuracy_of_marching()
