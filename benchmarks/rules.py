"""What the markov rule costs beside feedback, and under a trigger, planning included: python -m benchmarks.rules"""

import subprocess
import sys
import tempfile
from functools import partial

import abm
import meanfield
from abm.rules.plans import forget_plans
from benchmarks.timing import best_seconds, show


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
    changes = {"policy.trigger": {"above": 0.02, "renew_above": 0.015, "periods": 8, "consumption_tax": 0.8}}
    cases = {"without": meanfield.load("us"), "with": meanfield.load("us", changes)}
    jobs = {name: partial(simulation, meanfield.solve(case), 10**6, "markov", 1000) for name, case in cases.items()}
    plain, triggered = best_seconds(jobs, 2).values()
    show(
        "1,000 replicates of a million: without a trigger, with",
        f"{plain:.2f} s, {triggered:.2f} s; {triggered / plain:.2f} times as long",
    )


if __name__ == "__main__":
    main()
    trigger()
