"""Whatever happens to the cache, a kernel is compiled again and gives the right numbers."""

import contextlib
import errno
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import platformdirs
import pytest

from experiments.studies.shared.study import noting_warnings
from meanfield import SirmacroWarning
from meanfield.compiler import cache as cache_module
from meanfield.compiler import jit
from meanfield.model.accounts import sum_over_time
from meanfield.support import errors
from tests.conftest import ROOT
from tests.helpers.processes import SIRMACRO, started


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(errors, "_said_about_machine", set())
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


def test_the_warning_comes_once_even_from_quiet_work_and_is_not_noted_with_a_result(cache):
    cache.touch()
    with pytest.warns(SirmacroWarning, match="cannot be kept") as shown, noting_warnings() as noted, errors.quietly():
        assert [comes_from_the_cache() for _ in range(2)] == [False, False]
    assert (len(shown), noted) == (1, [])


def refuses_to_guess():
    raise RuntimeError("could not determine the home directory")


@pytest.mark.parametrize("usual_folder", [refuses_to_guess, lambda: "~/.cache"], ids=["new", "old platformdirs"])
def test_no_home_folder_is_a_warning_and_leaves_nothing(cache, tmp_path, monkeypatch, usual_folder):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(platformdirs, "user_cache_dir", usual_folder)
    monkeypatch.chdir(tmp_path)
    with pytest.warns(SirmacroWarning, match="without a home folder.*Set NUMBA_CACHE_DIR"):
        assert not comes_from_the_cache()
    assert not list(tmp_path.iterdir())


# numba's own cache has imported what it needs by then, as in a numba that has moved these names.
HIDING = {
    "rtsys": "del numba.core.runtime.rtsys",
    "dumps": "numba.core.serialize = sys.modules['numba.core.serialize'] = None",
    "_rebuild": "numba.core.caching.compiler = as_it_was; del CompileResult._rebuild",
    "_rebuild for numba too": "del CompileResult._rebuild",
    "_cache": "numba.core.dispatcher.Dispatcher._cache = property(fails_for_us, lambda d, c: vars(d).update(c=c))",
    "NullCache": "del numba.core.caching.NullCache",
    "_reduce": "del CompileResult._reduce",
    "magic_tuple": "del numba.core.codegen.CPUCodegen.magic_tuple",
}
WITH_A_CALL_HIDDEN = """
import sys, types, numba, numba.core.caching, numba.core.runtime
numba.njit(lambda: 0)()
CompileResult = numba.core.compiler.CompileResult
as_it_was = types.SimpleNamespace(CompileResult=types.SimpleNamespace(_rebuild=CompileResult._rebuild))
def fails_for_us(dispatcher):
    if sys._getframe(1).f_globals["__name__"].startswith("meanfield"):
        raise AttributeError("_cache")
    return dispatcher.c
{}
from meanfield.model.example import answer
print(answer(1), bool(answer.stats.cache_hits))
"""
EXAMPLE = """
from meanfield.compiler.jit import kernel
from meanfield.model.example_block import add

@kernel
def answer(number):
    return add(number)
"""


@pytest.fixture
def run_example(cache, tmp_path):
    """In a fresh process, on a copy of the package with one more kernel, whose block is in another file."""
    model = shutil.copytree(ROOT / "meanfield", tmp_path / "meanfield") / "model"
    (tmp_path / "meanfield" / "__init__.py").write_text("")  # so that it starts sooner
    (model / "example.py").write_text(EXAMPLE)

    def run(hidden, added):
        block = f"from meanfield.compiler.jit import compiled\n@compiled\ndef add(number): return number + {added}"
        (model / "example_block.py").write_text(block)
        command = [sys.executable, "-B", "-c", WITH_A_CALL_HIDDEN.format(HIDING[hidden])]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


@pytest.mark.thorough
@pytest.mark.parametrize("hidden", ["rtsys", "dumps", "_rebuild", "_cache", "NullCache"])
def test_without_a_private_call_code_is_still_kept_and_never_stale(run_example, hidden):
    assert run_example(hidden, added=1) == ("2 False", "")
    run_example(hidden, added=1)  # a call that only loads is first missed here
    assert run_example(hidden, added=1) == ("2 True", "")
    assert run_example(hidden, added=2) == ("3 False", "")


@pytest.mark.thorough
@pytest.mark.parametrize("hidden", ["_reduce", "magic_tuple"])
def test_where_numbas_own_cache_fails_too_kernels_run_with_a_warning(run_example, hidden):
    for _ in range(2):
        printed, warned = run_example(hidden, added=1)
        assert printed == "2 False"
        assert warned.count("cannot be kept with numba") == 1


@pytest.mark.thorough
def test_where_neither_cache_can_load_kernels_still_run(run_example):
    assert [run_example("_rebuild for numba too", added=1)[0] for _ in range(3)] == ["2 False"] * 3


def test_numbas_own_cache_serves_when_ours_cannot_save(cache, monkeypatch):
    monkeypatch.delattr("meanfield.compiler.cache._save")
    assert [comes_from_the_cache() for _ in range(2)] == [False, True]
    assert list(cache.glob("sirmacro/*/numba-*/*/*.nbc"))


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


@pytest.mark.thorough
def test_a_sweep_shows_the_warning_once_and_does_not_store_it(cache, tmp_path):
    cache.touch()
    sweep = [*SIRMACRO, "sweep", "us", "--vary", "frisch=1,2", "--workers", "1", "--json"]
    done = subprocess.run(sweep, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("cannot be kept") == 1
    assert "cannot be kept" not in done.stdout


@pytest.mark.thorough
def test_editing_an_equation_moves_the_cache_of_the_engines_too(tmp_path):
    for package in ("meanfield", "abm"):
        shutil.copytree(ROOT / package, tmp_path / package)
    code = "from abm.kernels.alike import run_alike as kernel; from meanfield.compiler import cache\n"
    code += "print(cache._folder(kernel.py_func))"

    def cache_folder():
        return subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    before = cache_folder()
    with (tmp_path / "meanfield" / "model" / "households.py").open("a") as file:
        file.write("# edited\n")
    assert cache_folder() != before


def test_every_file_with_compiled_code_is_part_of_the_caches_name():
    patterns = cache_module._EQUATIONS + cache_module._ENGINES
    covered = {path for pattern in patterns for path in ROOT.glob(pattern)}
    sources = [path for package in ("meanfield", "abm") for path in (ROOT / package).rglob("*.py")]
    decorator = re.compile("^@(kernel|compiled|inlined|spliced|allocating|by_address)$", re.M)
    with_compiled_code = {path for path in sources if decorator.search(path.read_text("utf-8"))}
    assert len(with_compiled_code) > 20
    assert with_compiled_code <= covered


FIRST_SOLVE = """
import json, loky, meanfield
from meanfield.compiler import second_core
from meanfield.model import health, path
loky.cpu_count = lambda: 2
{}
meanfield.solve(meanfield.load("us")).summary
kernels = path.march, health.tabulate_moves, path.evaluate_blocks
print(json.dumps([sum(kernel.stats.cache_misses.values()) for kernel in kernels]))
"""


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("setup", "compiled_here"),
    [("", [1, 0, 0]), ("second_core.sys = type('System', (), dict(executable='false'))", [1, 1, 1])],
    ids=["with a second process", "whose failure does no harm"],
)
def test_a_first_solve_compiles_on_two_cores(cache, setup, compiled_here):
    done = subprocess.run([sys.executable, "-c", FIRST_SOLVE.format(setup)], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == compiled_here
