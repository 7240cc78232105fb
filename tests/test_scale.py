"""Very many replicates, and machines with limits."""

import collections
import shutil
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.results import by_period
from abm.settings import cgroups, memory
from meanfield import InputError, SirmacroError
from tests.conftest import solved
from tests.test_runs import NO_PLANS, run

GIB = 2**30


@given(st.lists(st.integers(1, 9), min_size=1, max_size=9), st.integers(1, 12), st.integers(1, 200))
def test_chunks_are_turned_into_blocks_of_bounded_size(sizes, periods, held):
    values = np.random.default_rng(1).random((sum(sizes), periods))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(by_period, "HELD_VALUES", held)
        blocks = list(by_period.blocks_of_periods(iter(np.split(values, np.cumsum(sizes)[:-1])), *values.shape))
    np.testing.assert_array_equal(np.hstack(blocks), values)
    assert max(block.size for block in blocks) <= max(held, len(values))


def test_bands_read_the_paths_once_however_little_is_held(monkeypatch):
    ensemble, reads = abm.simulate(solved("us"), 2000, 50, seed=1), []
    reader = ensemble._reader
    monkeypatch.setattr(by_period, "HELD_VALUES", 100)
    monkeypatch.setattr(ensemble, "_reader", lambda rows: reads.append(rows) or reader(rows))
    ensemble.bands("infected")
    assert len(reads) == 1
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    with pytest.raises(SirmacroError, match="set TMPDIR"):
        ensemble.bands("infected")


@pytest.mark.thorough
def test_a_run_is_refused_before_it_starts_if_and_only_if_it_would_fill_the_disk(tmp_path, monkeypatch):
    def leave_free(size):
        usage = collections.namedtuple("usage", "total free")(GIB, size)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)

    run(tmp_path / "whole", 400, workers=1, **NO_PLANS)
    taken = sum(path.stat().st_size for path in (tmp_path / "whole" / "paths").iterdir())
    leave_free(0.8 * taken)
    with pytest.raises(InputError, match=r"400 replicates would take about .* is free\. Make room"):
        run(tmp_path / "new", 400, **NO_PLANS)
    assert not (tmp_path / "new").exists()
    assert len(run(tmp_path / "whole", 500)) == 500  # what is stored needs no room
    leave_free(1.3 * taken)
    assert len(run(tmp_path / "new", 400, **NO_PLANS)) == 400


@pytest.mark.parametrize(
    ("own", "files"),
    [
        pytest.param(
            "0::/slurm/job/step",
            {
                "slurm/job/step/memory.max": "max",
                "slurm/job/memory.max": 3 * GIB // 4,
                "slurm/job/memory.stat": f"anon {GIB // 4}\nfile {GIB // 4}",
                "slurm/memory.max": 8 * GIB,
                "slurm/other/memory.max": 1,
                "slurm/job/step/cpu.max": "max 100000",
                "slurm/cpu.max": "50000 100000",
            },
            id="nested",
        ),
        pytest.param(
            "5:cpu,cpuacct:/job\n4:memory:/job/step\n1:name=systemd:/other\n0::/",
            {
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "memory/job/memory.limit_in_bytes": GIB,
                "memory/job/memory.stat": f"rss 0\ntotal_rss {GIB // 2}",
                "memory/other/memory.limit_in_bytes": 1,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "cpu/job/cpu.cfs_quota_us": 100000,
                "cpu/job/cpu.cfs_period_us": 100000,
            },
            id="version 1",
        ),
        pytest.param("0::/seen/from/outside", {"memory.max": GIB // 2, "cpu.max": "9000 9000"}, id="container"),
    ],
)
def test_a_control_group_limits_memory_and_cores(tmp_path, monkeypatch, own, files):
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    assert cgroups.memory_left() == cgroups.cores_allowed() == np.inf
    for name, text in ({"proc/self/cgroup": own} | {f"sys/fs/cgroup/{name}": files[name] for name in files}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (memory.available_memory(), memory.core_count()) == (GIB // 2, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it is all done in one process")
def test_a_task_beside_this_process_comes_back_to_it_if_it_fails_or_warns():
    code = (
        "import os, warnings; from experiments.reports.figures.beside import beside; own = os.getpid()\n"
        "for trouble in (int, lambda: os.getpid() == own or os._exit(1), lambda: warnings.warn('odd')):\n"
        "    with beside(lambda: (trouble(), os.getpid() == own)[1]) as result: print(result())"
    )
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert finished.stdout.split() == ["False", "True", "True"]
    assert finished.stderr.count("UserWarning: odd") == 1
