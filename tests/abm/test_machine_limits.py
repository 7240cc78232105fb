"""Memory and cores, as a container or a cluster's scheduler limits them."""

import numpy as np
import pytest

from abm.settings import cgroups, memory

GIB = 2**30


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
