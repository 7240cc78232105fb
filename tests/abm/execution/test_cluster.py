"""A real Dask scheduler and two worker processes on loopback; and local runs that need no set-up."""

import contextlib
import functools
import os
import re
import shutil
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import abm
import experiments
import meanfield
from abm.execution.cluster import connect
from abm.execution.parallel import run_tasks
from tests.conftest import ROOT, solved
from tests.helpers.processes import free_port, started, wait_until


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


def start_cluster(stack, folder, of_scheduler, *of_workers):
    """Each process imports first from the folder given for it. Returns a client, the scheduler and the workers."""
    distributed, port = pytest.importorskip("distributed"), free_port()
    address = f"tcp://127.0.0.1:{port}"

    def start(first, *words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(first)}
        return stack.enter_context(started(command, stderr=subprocess.DEVNULL, cwd=folder, env=environment))

    scheduler = start(of_scheduler, "scheduler", "--port", port)
    workers = [start(first, "worker", address, "--nthreads", 1, "--no-nanny") for first in of_workers]
    client = stack.enter_context(distributed.Client(address, timeout=120))
    client.wait_for_workers(len(workers), timeout=120)
    return client, scheduler, workers


def without_sirmacro(folder):
    (folder / "hidden").mkdir(exist_ok=True)
    for package in ("meanfield", "abm", "experiments"):
        (folder / "hidden" / f"{package}.py").write_text(f"raise ModuleNotFoundError('No module named {package}')")
    return folder / "hidden"


def with_another_sirmacro(folder):
    for package in ("meanfield", "abm", "experiments"):
        shutil.copytree(ROOT / package, folder / "other" / package)
    with (folder / "other" / "abm" / "kernels" / "random.py").open("a") as file:
        file.write("_INCREMENT += np.uint64(2)\n")
    return folder / "other"


@pytest.mark.thorough
@pytest.mark.parametrize(("place", "message"), [(without_sirmacro, "none"), (with_another_sirmacro, r"has \d")])
def test_a_worker_without_this_sirmacro_is_refused(tmp_path, cli, place, message):
    with contextlib.ExitStack() as stack:
        client, _, _ = start_cluster(stack, tmp_path, ROOT, place(tmp_path))
        finished = cli("run", "us", "--out", "out", "--scheduler", client.scheduler.address)
    assert finished.code == 2
    assert re.search(f"a Dask worker .*{message}.*Install the same on every worker", finished.err)
    assert not list(tmp_path.glob("out/paths/*"))


@pytest.mark.thorough
def test_an_adaptive_cluster_grows_on_short_tasks():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster.adapt(minimum=1, maximum=3)
        results = run_tasks([functools.partial(time.sleep, 0.1)] * 600, 1, client)
        assert any(len(client.nthreads()) == 3 for _ in results)


@pytest.mark.thorough
def test_a_cluster_gives_identical_results_with_a_lost_worker_and_a_scheduler_without_sirmacro(tmp_path, cli):
    scenario, folder = meanfield.load("us"), tmp_path / "out"
    with contextlib.ExitStack() as stack:
        client, _, workers = start_cluster(stack, tmp_path, without_sirmacro(tmp_path), ROOT, ROOT)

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
            cli(*sweep, "--scheduler", client.scheduler.address).json["rows"]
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


@pytest.mark.thorough
@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_scheduler_that_ends_midway_is_reported_as_lost(tmp_path, ending):
    with contextlib.ExitStack() as stack:
        patient, scheduler, _ = start_cluster(stack, tmp_path, ROOT, ROOT)
        client = stack.enter_context(connect(patient.scheduler.address))
        patient.close()
        results = run_tasks([functools.partial(time.sleep, 0.2)] * 200, 1, client)
        next(results)
        getattr(scheduler, ending)()
        with pytest.raises(meanfield.SirmacroError, match="connection to the Dask scheduler was lost"):
            list(results)


@pytest.mark.thorough
def test_cancelled_tasks_and_a_closed_client_are_not_called_a_lost_scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")

    def cancelled_once_sent():
        yield functools.partial(time.sleep, 1)
        client.cancel([distributed.Future(key, client) for key in client.futures])

    with contextlib.ExitStack() as stack:
        client, _, _ = start_cluster(stack, tmp_path, ROOT, ROOT)
        with pytest.raises(meanfield.SirmacroError, match="cancelled on Dask"):
            list(run_tasks(cancelled_once_sent(), 1, client))
    with pytest.raises(meanfield.SirmacroError, match="client has been closed"):
        list(run_tasks([int], 1, client))
