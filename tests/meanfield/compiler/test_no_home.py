import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

SCRIPT = """
import pwd
def no_entry(uid):
    raise KeyError(uid)
pwd.getpwuid = no_entry

import sirmacro
sirmacro.run(sirmacro.load("us", {"horizon": 30}), "out", 1000, 3, engine="counts", workers=1, progress=False)
"""


@pytest.mark.thorough
def test_a_run_with_figures_needs_no_home_folder(tmp_path):
    pytest.importorskip("pwd")
    places = ("HOME", "XDG_", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(places)}
    environment["PYTHONPATH"] = str(ROOT)
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Set NUMBA_CACHE_DIR") == 1
    assert os.listdir(tmp_path) == ["out"]
    assert (tmp_path / "out" / "fan_chart.png").exists()
