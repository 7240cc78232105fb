"""`import sirmacro`, beside whatever researchers keep in their own folders."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import abm
import experiments
import meanfield
import sirmacro
from tests.helpers.processes import SIRMACRO


def run_in(folder, files, command):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def python(code):
    return [sys.executable, "-c", code]


def test_it_has_every_public_name_of_the_three_packages():
    theirs = {name: getattr(package, name) for package in (meanfield, abm, experiments) for name in package.__all__}
    assert {name: getattr(sirmacro, name) for name in sirmacro.__all__} == theirs
    assert not hasattr(sirmacro, "anything_else")


def test_its_version_is_the_commands(cli):
    assert cli("--version").out == f"sirmacro {sirmacro.__version__}\n"


@pytest.mark.thorough
def test_plain_folders_with_our_names_keep_working(tmp_path):
    files = {f"{package}/mine.py": f"name = '{package}'" for package in ("experiments", "abm", "meanfield")}
    files |= {"experiments/data.py": "name = 'data'", "experiments/sweep.py": "name = 'sweep'"}
    code = (
        "from experiments import mine, data; import abm.mine, meanfield.mine, experiments.sweep, sirmacro\n"
        "print(mine.name, data.name, abm.mine.name, meanfield.mine.name, experiments.sweep.name)\n"
        "print(sirmacro.sweep.__name__, sirmacro.simulate.__name__)"
    )
    finished = run_in(tmp_path, files, python(code))
    assert (finished.stdout, finished.stderr) == ("experiments data abm meanfield sweep\nsweep simulate\n", "")


def test_a_file_of_theirs_that_ours_hides_is_named(tmp_path):
    files = {"experiments/reports.py": "", "experiments/report.py": ""}
    finished = run_in(tmp_path, files, python("from experiments import report"))
    assert all(f"hides {tmp_path / name}" in finished.stderr for name in files)


@pytest.mark.parametrize(
    ("file", "fix"),
    [("abm.py", "my_abm.py"), ("meanfield.py", "Rename it"), ("experiments/__init__.py", "delete that")],
)
def test_a_module_that_hides_ours_is_named_with_the_fix_and_never_run(tmp_path, file, fix):
    commands = [SIRMACRO, [Path(sys.executable).with_name("sirmacro")]]
    commands += [[sys.executable, "-m", "experiments"]] * ("experiments" not in file)
    files = {file: "print('ran')"}
    imported = run_in(tmp_path, files, python("import sirmacro"))
    assert f"ImportError: {tmp_path / file} hides" in imported.stderr
    for command in commands:
        finished = run_in(tmp_path, files, [*command, "solve", "us"])
        assert (finished.returncode, finished.stdout) == (2, "")
        assert finished.stderr.startswith(f"Error: {tmp_path / file} hides")
        assert fix in finished.stderr
