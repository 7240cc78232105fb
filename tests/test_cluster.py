"""A real Dask scheduler and two worker processes on loopback; and local runs that need no set-up."""

import contextlib
import subprocess
import sys
import threading

import pandas as pd
import pytest

import abm
import experiments
import meanfield
from tests.conftest import solved
from tests.processes import free_port, started, wait_until


@pytest.mark.thorough
def test_a_script_without_a_main_guard_runs_on_processes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import abm, meanfield\n"
        "equilibrium = meanfield.solve(meanfield.load('us', {'horizon': 10, 'transmission.r0': 2}))\n"
        "print(len(abm.simulate(equilibrium, 1000, 4, rule='replan', workers=2)))\n"
    )
    assert (
        subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=240).stdout
        == "4\n"
    )


@pytest.mark.thorough
def test_an_unreachable_scheduler_is_a_clear_error(cli):
    pytest.importorskip("distributed")
    finished = cli("run", "us", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert finished.code == 2
    assert "No Dask scheduler answers" in finished.err


@pytest.mark.thorough
def test_a_cluster_that_loses_a_worker_midway_gives_identical_results(tmp_path, cli):
    distributed = pytest.importorskip("distributed")
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scenario, folder = meanfield.load("us"), tmp_path / "out"
    with contextlib.ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", "--port", port, *loopback], **quiet))
        workers = [
            stack.enter_context(started([*dask, "worker", address, "--nthreads", 1, "--no-nanny", *loopback], **quiet))
            for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)

        def kill_one_midway():
            wait_until(lambda: len(list(folder.glob("paths/0*"))) >= 3)
            workers[0].kill()
            saved_at_the_kill.append(len(list(folder.glob("paths/0*"))))

        saved_at_the_kill, killer = [], threading.Thread(target=kill_one_midway)
        killer.start()
        on_cluster = experiments.run(scenario, folder, 10**6, 240, seed=1, client=client, report=False)
        killer.join()
        assert saved_at_the_kill[0] < len(list(folder.glob("paths/0*")))
        assert len(client.nthreads()) == 1

        sweep = ["sweep", "us", "--vary", "frisch=1,2", "--agents", 2000, "--replicates", 3, "--seed", 1, "--json"]
        assert (
            cli(*sweep, "--scheduler", address).json["rows"]
            == cli(*sweep, "--workers", 1, "--out", "local").json["rows"]
        )
    for workers in (1, 2):
        local = abm.simulate(solved("us"), 10**6, 240, seed=1, workers=workers)
        pd.testing.assert_frame_equal(on_cluster.outcomes, local.outcomes, check_exact=True)
        pd.testing.assert_frame_equal(on_cluster.paths("output"), local.paths("output"), check_exact=True)


@pytest.mark.thorough
def test_a_task_that_fails_on_a_process_leaves_no_other_traceback():
    code = (
        "import functools, time; from abm.execution.parallel import run_tasks\n"
        "tasks = [functools.partial(time.sleep, seconds) for seconds in (-1, *[5] * 20)]\n"
        "try: list(run_tasks(tasks, 4, processes=True))\n"
        "except ValueError: time.sleep(0.5); print('failed')"
    )
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=240)
    assert (finished.stdout, finished.stderr) == ("failed\n", "")
