"""This checkout against another, taking turns: python -m benchmarks.release PATH

Make the other with `git worktree add PATH COMMIT`. Each runs in a process of its own, through public names only.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds, show

WORKER = """
import sys, warnings, abm, meanfield
warnings.simplefilter("ignore")
solve = lambda name, **changes: meanfield.solve(meanfield.load(name, changes))
us = solve("us", horizon=100)
differing = solve("us", horizon=100, contacts={"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 20})
run = lambda *arguments, **options: abm.simulate(*arguments, seed=1, workers=1, progress=False, **options)
for job in sys.stdin:
    eval(job)
    print(flush=True)
"""
JOBS = (
    *(f"solve({name!r})" for name in ("us", "peru", "algeria", "india", "developing")),
    "run(solve('developing'), 10**6, 30, rule='feedback')",
    "run(solve('india'), 10**6, 30, rule='feedback', initial=100)",
    "run(us, 10**6, 30, rule='calendar')",
    "run(us, 10**6, 30, rule='feedback')",
    "run(us, 10**3, 500, rule='feedback')",
    "run(differing, 10**6, 2, rule='feedback')",
    "run(us, 10**9, 10_000, engine='counts', rule='calendar')",
    "run(us, 10**9, 2000, engine='counts', rule='feedback')",
    "run(us, 10**4, 3, rule='replan')",
    "run(us, 2000, 1, engine='mesa', rule='feedback')",
)


def start(checkout: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, **pipes)


def ask(worker: subprocess.Popen, job: str) -> None:
    print(job, file=worker.stdin, flush=True)
    assert worker.stdout.readline(), "the worker failed"


if __name__ == "__main__":
    with start(Path(sys.argv[1]).resolve()) as other, start(Path(__file__).parents[1]) as this:
        for job in JOBS:
            then, now = best_seconds({"then": partial(ask, other, job), "now": partial(ask, this, job)}, 9).values()
            show(job, f"{1e3 * then:.0f} ms there, {1e3 * now:.0f} ms here: {now / then:.2f} times as long")
