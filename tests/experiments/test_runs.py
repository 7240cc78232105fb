"""Run folders: what is stored opens whole, and no interruption changes the result."""

import errno
import functools
import json
import os
import shutil
import signal
import subprocess
import sys

import filelock
import numpy as np
import pandas as pd
import pytest

import abm
import experiments
import meanfield
from meanfield import InputError, SirmacroError, SirmacroWarning
from tests.conftest import ROOT
from tests.helpers.processes import SIRMACRO, started, wait_until

FIXTURES = ROOT / "tests" / "fixtures"
SCENARIO = meanfield.load("developing", {"horizon": 40, "transmission.r0": 1.8})
NO_PLANS = {"rule": "feedback"}  # for a folder whose numbers do not matter: planning is slow in a small population


def run(folder, replicates=24, scenario=SCENARIO, **options):
    return experiments.run(
        scenario, folder, **{"agents": 2001, "seed": 1, "report": False} | options, replicates=replicates
    )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.outcomes, other.outcomes, check_exact=True)
    for name in ("infected", "output_change", "ever_infected.formal_low", "via.random"):
        pd.testing.assert_frame_equal(one.paths(name), other.paths(name), check_exact=True)


@functools.cache
def in_memory(replicates=24):
    return abm.simulate(meanfield.solve(SCENARIO), 2001, replicates, seed=1)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_loads_back_as_the_same_ensemble_and_opens_in_pandas(tmp_path):
    run(tmp_path)
    loaded, expected = experiments.load_run(tmp_path), in_memory()
    assert_same(loaded, expected)
    assert loaded.replicate(3).tree.equals(expected.replicate(3).tree)
    outcomes = pd.read_csv(tmp_path / "outcomes.csv", index_col="replicate")
    pd.testing.assert_frame_equal(outcomes, expected.outcomes, rtol=1e-12, atol=0)
    paths = pd.read_parquet(tmp_path / "paths").pivot(index="period", columns="replicate", values="infected")
    np.testing.assert_array_equal(paths, expected.paths("infected"))
    manifest = json.loads((tmp_path / "run.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["versions"]["numpy"]) == (1, 1, np.__version__)


def test_the_stored_folder_of_format_1_opens_whole_and_extends(tmp_path):
    folder = shutil.copytree(FIXTURES / "run_format_1", tmp_path / "run")
    loaded, stored = experiments.load_run(folder), pd.read_csv(folder / "outcomes.csv", index_col="replicate")
    pd.testing.assert_frame_equal(loaded.outcomes, stored)
    np.testing.assert_allclose(
        loaded.bands("infected")["q95"], pd.read_csv(folder / "bands.csv").query("series == 'infected'")["q95"]
    )
    np.testing.assert_allclose(
        loaded.equilibrium.series("output"), pd.read_csv(folder / "meanfield.csv")["output"], rtol=1e-8
    )
    assert experiments.report(folder).exists()
    extended = experiments.run(loaded.equilibrium.scenario, folder, 500, 6, initial=10, report=False)
    pd.testing.assert_frame_equal(extended.outcomes[stored.columns][:4], stored)
    assert extended.outcomes["welfare_change"].isna().tolist() == [True] * 4 + [False] * 2
    # If this fails, the same seed now gives other replicates: raise draws_version rather than remake the fixture.
    pd.testing.assert_frame_equal(
        abm.simulate(loaded.equilibrium, 500, 4, seed=1, initial=10, rule="feedback").outcomes[stored.columns], stored
    )


@pytest.mark.parametrize("settings", [{"rule": "calendar"}, {"rule": "replan", "replan_every": 20}])
def test_a_stored_run_goes_on_under_its_own_rule_when_none_is_named(tmp_path, settings):
    run(tmp_path, 1, workers=1, **settings)
    assert_same(
        run(tmp_path, 2, workers=1), abm.simulate(meanfield.solve(SCENARIO), 2001, 2, seed=1, workers=1, **settings)
    )


def test_the_same_command_finds_the_run_that_the_first_release_began(cli, tmp_path):
    folder = shutil.copytree(FIXTURES / "run_format_1", tmp_path / "sirmacro-out" / "run-developing-9ae4211a")
    command = ["run", folder / "scenario.toml", "--agents", 500, "--initial", 10, "--seed", 1, "--no-report", "--json"]
    result = cli(*command, "--replicates", 6).json
    assert (result["rule"], len(experiments.load_run(folder))) == ("feedback", 6)
    assert cli(*command, "--replicates", 2, "--rule", "markov").json["out"] != result["out"]


@pytest.mark.thorough
def test_a_sweep_that_the_first_release_began_never_mixes_rules(cli):
    command = "sweep us --vary frisch=1,2 --agents 1e4 --replicates 3 --seed 1 --workers 1 --json --no-report"

    def means(*more):
        return [row["mean"] for row in cli(*command.split(), *more).json["rows"] if row["outcome"] == "output_loss"]

    for name in ("resumed", "replaced"):
        shutil.copytree(FIXTURES / "unfinished_sweep_format_1", name)
    feedback, markov = means("--rule", "feedback"), means()
    assert means("--out", "resumed") == pytest.approx(feedback, rel=1e-9)
    assert means("--out", "replaced", "--overwrite") == markov != pytest.approx(feedback, rel=1e-4)


def test_more_replicates_extend_a_run_and_fewer_lose_nothing(tmp_path):
    run(tmp_path, 10)
    first_files = contents(tmp_path / "paths")
    assert_same(run(tmp_path, 24, seed=None, workers=1), in_memory())
    assert first_files.items() <= contents(tmp_path / "paths").items()
    before = contents(tmp_path)
    with pytest.warns(SirmacroWarning, match="These are the first 5"):
        assert_same(run(tmp_path, 5), in_memory(5))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"agents": 3000},
        {"rule": "calendar"},
        {"engine": "counts"},
        {"initial": 9},
        {"scenario": SCENARIO.replace({"frisch": 2})},
    ],
)
def test_a_folder_of_another_run_is_refused_and_untouched(tmp_path, change):
    run(tmp_path, 2, **NO_PLANS)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="holds another run"):
        run(tmp_path, 4, **NO_PLANS | change)
    assert contents(tmp_path) == before


def test_a_users_own_file_is_never_overwritten(tmp_path):
    (tmp_path / "outcomes.csv").write_text("mine")
    with pytest.raises(InputError, match="not from this run"):
        run(tmp_path)
    assert (tmp_path / "outcomes.csv").read_text() == "mine"


def test_a_folder_with_the_first_draws_of_people_who_differ_loads_but_is_not_extended(tmp_path):
    differing = SCENARIO.replace({"contacts.dispersion": 0.5})
    run(tmp_path, 2, differing, **NO_PLANS)
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"draws_version": 1}))
    assert len(experiments.load_run(tmp_path)) == len(run(tmp_path, 2, differing)) == 2
    with pytest.raises(InputError, match="random draws differ"):
        run(tmp_path, 4, differing)


def test_a_second_writer_is_refused(tmp_path):
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="Another process is writing"):
        run(tmp_path)


@pytest.mark.parametrize(
    ("key", "value", "message"), [("format_version", 4, "Upgrade"), ("draws_version", 0, "random draws differ")]
)
def test_a_folder_of_another_version_is_not_extended(tmp_path, key, value, message):
    run(tmp_path, 2, **NO_PLANS)
    (tmp_path / "run.json").write_text(json.dumps(json.loads((tmp_path / "run.json").read_text()) | {key: value}))
    with pytest.raises(InputError, match=message):
        run(tmp_path, 4)


@pytest.mark.parametrize(
    "damage", [lambda content: content[: len(content) // 2], lambda content: content[:100] + b"?" + content[101:]]
)
def test_a_damaged_chunk_is_found_and_computed_again(tmp_path, damage):
    run(tmp_path)
    chunk = sorted((tmp_path / "paths").iterdir())[2]
    chunk.write_bytes(damage(chunk.read_bytes()))
    with pytest.warns(SirmacroWarning, match="Only the first"):
        assert len(experiments.load_run(tmp_path)) == int(chunk.name[:8])
    with pytest.warns(SirmacroWarning, match="is damaged"):
        assert_same(run(tmp_path), in_memory())


def test_a_full_disk_is_a_clear_error_that_loses_no_finished_work(tmp_path, monkeypatch):
    def fill_up(descriptor):
        if len(list(tmp_path.glob("paths/0*"))) >= 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        monkeypatch.context() as patch,
        pytest.raises(SirmacroError, match=r"no room left.*run the same command again"),
    ):
        patch.setattr(os, "fsync", fill_up)
        run(tmp_path)
    saved = contents(tmp_path / "paths")
    assert len(saved) == 3
    assert_same(run(tmp_path), in_memory())
    assert saved.items() <= contents(tmp_path / "paths").items()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.thorough
def test_a_killed_run_resumes_to_the_uninterrupted_result(tmp_path, stop):
    SCENARIO.save(tmp_path / "scenario.toml")
    folder = tmp_path / "out"
    command = [
        *SIRMACRO,
        "run",
        tmp_path / "scenario.toml",
        "--agents",
        "1e6",
        "--replicates",
        150,
        "--workers",
        1,
        "--no-report",
        "--out",
        folder,
    ]
    with started(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as process:
        wait_until(lambda: any(folder.glob("paths/0*")))
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode == {"SIGKILL": -9, "SIGINT": 130}[stop]
    assert not (folder / "outcomes.csv").exists()
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    resumed = experiments.load_run(folder)
    assert_same(resumed, abm.simulate(meanfield.solve(SCENARIO), 10**6, 150, seed=resumed.seed))


@pytest.mark.thorough
@pytest.mark.renders
def test_users_text_stays_text_in_the_report_and_in_csv_files(cli, tmp_path):
    data, names = SCENARIO.to_dict(), ["<script>alert(1)</script>", "=1+1", '@SUM(A1), "x".y', "_$a^$"]
    groups = dict(zip(names, data["groups"].values(), strict=True))
    meanfield.Scenario.from_dict(data | {"name": "<script>=1+1", "groups": groups}).save("odd.toml")
    for command in (["run", "--agents", 500, "--replicates", 3], ["solve"], ["tree", "--agents", 500, "--initial", 20]):
        assert cli(command[0], "odd.toml", *command[1:], "--out", command[0]).code == 0
        page = (tmp_path / command[0] / "report.html").read_text(encoding="utf-8")
        assert "<script" not in page
        assert "&lt;script&gt;=1+1" in page
    for path in tmp_path.glob("*/*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith(("=", "@", "+")).any(), path
    assert "'=1+1" in set(pd.read_csv("solve/groups.csv")["group"])
    assert experiments.load_run("run").paths(f"infected.{names[2]}").shape == (40, 3)
