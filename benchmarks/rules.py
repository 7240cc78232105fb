"""What the markov rule costs beside feedback, planning included: python -m benchmarks.rules"""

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


def simulation(equilibrium: meanfield.Equilibrium, agents: int, rule: str) -> None:
    forget_plans()
    abm.simulate(equilibrium, agents, 200, seed=1, rule=rule, progress=False)


def main() -> None:
    jobs = {"sirmacro run developing": main_job}
    for name, agents in (("developing", 10**6), ("developing", 10**4), ("us", 10**4)):
        equilibrium = meanfield.solve(meanfield.load(name))
        jobs[f"simulate {name}, 200 replicates of {agents:,}"] = partial(simulation, equilibrium, agents)
    for name, job in jobs.items():
        feedback, markov = best_seconds({rule: partial(job, rule) for rule in ("feedback", "markov")}, 4).values()
        show(f"{name}: feedback, markov", f"{feedback:.2f} s, {markov:.2f} s; {markov / feedback:.2f} times as long")


if __name__ == "__main__":
    main()
