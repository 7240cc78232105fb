"""The quarantine of examples/quarantine.py, on one thread: python -m benchmarks.steps [PYTHON]

PYTHON is an interpreter that has Starsim, which is then timed on the same homes and quarantine.
"""

import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import abm
import meanfield
from abm.rules.plans import forget_plans
from benchmarks.timing import best_seconds, show

EXAMPLES = Path(__file__).parents[2] / "examples"
MILLION = 10**6
IN_MESA = 50_000  # a million take it many minutes, and longer a person than these


def main() -> None:
    step = runpy.run_path(str(EXAMPLES / "quarantine.py"))["quarantine"]
    equilibrium = meanfield.solve(meanfield.load(EXAMPLES / "homes.toml"))

    def run(agents: int, **options: object) -> None:
        forget_plans()
        abm.simulate(
            equilibrium, agents, 1, **{"each_period": step, "seed": 1, "workers": 1, "progress": False} | options
        )

    contenders = {
        "agents": partial(run, MILLION),
        "agents, without the step": partial(run, MILLION, each_period=None),
        "mesa": partial(run, IN_MESA, engine="mesa"),
    }
    seconds = best_seconds(contenders, rounds=1)
    seconds["mesa"] *= MILLION / IN_MESA
    if len(sys.argv) > 1:
        script = Path(__file__).with_name("in_starsim.py")
        seconds["Starsim"] = float(subprocess.check_output([sys.argv[1], script]).split()[-1])
    for name, time in seconds.items():
        show(f"a million agents: {name}", f"{time:.2f} s, {time / seconds['agents']:.1f} times as long")


if __name__ == "__main__":
    main()
