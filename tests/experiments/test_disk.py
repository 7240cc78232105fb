"""Disks that are full, or that have no locks."""

import collections
import errno
import os
import shutil
import sys

import pytest

import sirmacro
from meanfield import InputError, SirmacroWarning
from tests.experiments.test_runs import NO_PLANS, run


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(SirmacroWarning, match="has no locks"):
        assert len(sirmacro.run(sirmacro.load("us"), tmp_path, 1000, 2, report=False)) == 2


@pytest.mark.thorough
def test_a_run_is_refused_before_it_starts_if_and_only_if_it_would_fill_the_disk(tmp_path, monkeypatch):
    def leave_free(size):
        usage = collections.namedtuple("usage", "total free")(2**30, size)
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
