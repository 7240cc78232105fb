"""This checkout against another, taking turns: python -m benchmarks.release PATH [WORD]

Make the other with `git worktree add PATH COMMIT`. Each runs in a process of its own, through public names only.
With a WORD, only the jobs that contain it are run.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.economies import in_many_groups
from benchmarks.timing import best_seconds, show

WORKER = """
import sys, warnings, abm, meanfield
warnings.simplefilter("ignore")
solve = lambda name, **changes: meanfield.solve(meanfield.load(name, changes))
us = solve("us", horizon=100)
developing = solve("developing")
endemic = solve("endemic", horizon=100)
thirty_two_groups = sys.argv[1]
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
    "run(us, 10**6, 50)",
    "run(differing, 10**6, 10, rule='feedback')",
    "run(differing, 10**6, 10)",
    "run(us, 10**9, 10_000, engine='counts', rule='calendar')",
    "run(us, 10**9, 2000, engine='counts', rule='feedback')",
    "run(us, 10**9, 10_000, engine='counts')",
    "run(us, 10**4, 3, rule='replan')",
    "run(developing, 10**4, 1, rule='replan', replan_every=1)",
    "solve(thirty_two_groups)",
    "run(us, 2000, 1, engine='mesa', rule='feedback')",
)
SLOW = [job for job in JOBS if "replan_every" in job or "thirty_two" in job]


def start(checkout: Path, scenario: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER, scenario], cwd=checkout, env=environment, **pipes)


def ask(worker: subprocess.Popen, job: str) -> None:
    print(job, file=worker.stdin, flush=True)
    assert worker.stdout.readline(), "the worker failed"


def readme_run(checkout: Path, cache: str | None) -> None:
    """Without a cache it is the first run on a machine."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache or folder}
        command = [sys.executable, "-c", "from experiments.cli import main; main()", "run", "developing"]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)


def compare(job: str, there: Callable[[], None], here: Callable[[], None], rounds: int) -> None:
    if all(word in job for word in sys.argv[2:]):
        then, now = best_seconds({"then": there, "now": here}, rounds).values()
        show(job, f"{1e3 * then:,.0f} ms there, {1e3 * now:,.0f} ms here: {now / then:.2f} times as long")


if __name__ == "__main__":
    checkouts = Path(sys.argv[1]).resolve(), Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as kept:
        file = Path(kept, "groups.toml")
        file.write_text(in_many_groups("developing", 32).to_toml())
        with start(checkouts[0], file) as other, start(checkouts[1], file) as this:
            for job in JOBS:
                compare(job, partial(ask, other, job), partial(ask, this, job), 3 if job in SLOW else 9)
        for which, cache, rounds in (("later", kept, 7), ("first", None, 2)):
            compare(f"a {which} `sirmacro run developing`", *(partial(readme_run, c, cache) for c in checkouts), rounds)
