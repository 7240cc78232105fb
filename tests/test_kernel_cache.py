"""Whatever happens to the cache, a kernel is compiled again and gives the right numbers."""

import contextlib
import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from meanfield import SirmacroWarning
from meanfield.model import jit
from meanfield.model.accounts import sum_over_time
from tests.processes import started


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def comes_from_the_cache():
    """As in a new process."""
    kernel, sums = jit.kernel(sum_over_time.py_func), np.zeros(1)
    kernel(np.array([[1.0, 2.0]]), np.array([3.0, 4.0]), sums)
    assert sums[0] == 11
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[:-100], lambda whole: whole[:900] + bytes(200) + whole[1100:]]
)
def test_a_damaged_file_is_replaced(cache, damage):
    assert [comes_from_the_cache() for _ in range(2)] == [False, True]
    (file,) = cache.glob("*/*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [comes_from_the_cache() for _ in range(2)] == [False, True]


def test_a_full_disk_is_a_warning_and_leaves_nothing(cache, monkeypatch):
    def fill_up(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.warns(SirmacroWarning, match="No space left.*NUMBA_CACHE_DIR"):
        assert not comes_from_the_cache()
    assert not list(cache.glob("*/*/*"))


def test_a_folder_that_cannot_be_made_is_a_warning(cache):
    cache.touch()
    with pytest.warns(SirmacroWarning, match="cannot be kept"):
        assert not comes_from_the_cache()


@pytest.mark.thorough
def test_first_runs_that_start_together_keep_each_signature_apart(cache):
    code = (
        "import sys, numpy as np; from meanfield.model.accounts import sum_over_time as kernel\n"
        "print(flush=True); input()\n"
        "for kind in sys.argv[1:]:\n"
        "    kernel(np.array([[1, 2]], kind), np.array([3.0, 4.0]), sums := np.zeros(1)); assert sums[0] == 11\n"
        "print(len(kernel.stats.cache_hits))"
    )
    kinds, pipes = ["f8", "f4", "i8"], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with contextlib.ExitStack() as stack:
        commands = ([sys.executable, "-c", code, *kinds[first:], *kinds[:first]] for first in range(3))
        processes = [stack.enter_context(started(command, **pipes)) for command in commands]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            print(file=process.stdin, flush=True)
        assert [process.wait(120) for process in processes] == [0, 0, 0]
    assert subprocess.check_output([sys.executable, "-c", code, *kinds], input="\n", text=True).split() == ["3"]
