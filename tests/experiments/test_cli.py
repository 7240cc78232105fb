import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from experiments.cli import app

HEADLINE = {"peak_infected", "peak_period", "attack_rate", "deaths", "output_trough", "max_residual", "welfare"}
SHORT = ["--set", "horizon=60", "--set", "transmission.r0=1.8"]


@pytest.mark.renders
def test_the_main_job(cli):
    finished = cli("run", "developing")
    assert finished.code == 0
    assert "200 replicates of 1,000,000 agents" in finished.out
    assert "Mean field" in finished.out
    assert "Seed: " in finished.err
    (folder,) = Path("sirmacro-out").iterdir()
    assert {"outcomes.csv", "bands.csv", "summary.csv", "fan_chart.png", "report.html"} <= {
        path.name for path in folder.iterdir()
    }


def test_solve_prints_one_json_object_and_warns_on_standard_error(cli):
    finished = cli(
        "solve", "us", "--set", "policy.consumption_tax={steps=[[10,0.3],[30,0.15],[50,0.05],[70,0]]}", "--json"
    )
    assert set(finished.json) >= HEADLINE
    assert finished.json["peak_period"] == 37
    assert not Path("sirmacro-out").exists()


@pytest.mark.thorough
def test_warnings_go_to_standard_error_and_into_the_report(tmp_path):
    command = [
        sys.executable,
        "-m",
        "experiments",
        "solve",
        "india",
        "--set",
        "horizon=90",
        "--json",
        "--out",
        tmp_path,
    ]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(finished.stdout)["peak_period"] == 89
    assert finished.stderr.count("Warning: The epidemic has not ended") == 1
    assert "The epidemic has not ended" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_run_has_the_documented_keys_and_its_report_reproduces_it(cli):
    result = cli(
        "run", "us", *SHORT, "--agents", "1_000", "--replicates", "2e1", "--initial", 2, "--out", "a", "--json"
    ).json
    assert set(result["meanfield"]) >= HEADLINE
    assert 0 < result["extinct_share"] < 1
    assert set(result["outcomes"]["attack_rate"]) >= {"mean", "sd", "q05", "q50", "q95"}
    assert result["outcomes_given_takeoff"]["attack_rate"]["mean"] > result["outcomes"]["attack_rate"]["mean"]
    command = Path("a/report.html").read_text(encoding="utf-8").partition("<pre>")[2].partition("</pre>")[0]
    again = cli(*shlex.split(command.replace("scenario.toml", "a/scenario.toml"))[1:], "--no-report", "--json").json
    assert again["outcomes"] == result["outcomes"]


@pytest.mark.thorough
def test_a_run_without_an_epidemic_is_valid_json(cli):
    result = cli("run", "us", "--set", "transmission.r0=0.5", "--agents", 1000, "--replicates", 1, "--json").json
    assert (result["extinct_share"], result["outcomes_given_takeoff"]["deaths"]["mean"]) == (1, None)


def test_an_interrupted_sweep_keeps_its_finished_points(cli, monkeypatch):
    from experiments.studies.shared import points

    evaluate, calls = points._evaluate, []

    def stop_at_the_third(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(points, "_evaluate", stop_at_the_third)
    command = ["sweep", "us", "--vary", "frisch=1,2,3,4", "--json"]
    assert cli(*command, "--out", "a").code == 130
    resumed = cli(*command, "--out", "a").json["rows"]
    assert len(calls) == 5
    assert resumed == cli(*command, "--out", "b").json["rows"]


@pytest.mark.thorough
def test_another_study_is_replaced_only_when_asked_and_a_run_never(cli):
    assert cli("solve", "us", "--out", "out").code == cli("solve", "us", "--out", "out").code == 0
    assert "--overwrite" in cli("solve", "peru", "--out", "out").err
    assert "not from this run" in cli("run", "us", "--agents", 100, "--out", "out").err
    assert cli("solve", "peru", "--out", "out", "--overwrite").code == 0
    cli("run", "us", "--agents", 100, "--replicates", 1, "--no-report", "--out", "run")
    assert "never overwritten" in cli("solve", "us", "--out", "run", "--overwrite").err


def test_scenarios_lists_and_writes_out_presets(cli):
    assert all(name in cli("scenarios").out for name in ("us", "peru", "algeria", "india", "developing"))
    assert cli("scenarios", "peru", "--out", "mine.toml").code == 0
    assert cli("solve", "mine.toml", "--json").json == cli("solve", "peru", "--json").json
    assert "left as it is" in cli("scenarios", "us", "--out", "mine.toml").err


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("solve us --set disease.fatalty=0.1", 2, "Did you mean 'fatality'"),
        ("solve us --set disease.fatality", 2, "KEY=VALUE"),
        ("solve us --set policy.consumption_tax={steps", 2, "not a TOML value"),
        ("solve nowhere.toml", 2, "neither a scenario file nor a preset"),
        ("solve developing --set policy.transfer={to=['informal_low'],amount=500}", 1, "did not converge"),
        ("run developing --agents 3", 2, "too few"),
        ("run us --agents 1.5", 2, "not a whole number"),
        ("run us --agents nan", 2, "not a whole number"),
        ("run us --agents 4e9 --set contacts.dispersion=1", 2, "counts engine"),
        ("converge us --agents 1e6", 2, "at least 2 different values"),
        ("variance us --agents 1,000,000", 2, "thousands marks"),
        ("sweep us", 2, "Vary a key"),
        ("sensitivity us --range frisch=2:1", 2, "a low end and a higher one"),
        ("study rules --rule markov", 2, "runs them all"),
        ("reproduce france", 2, "Unknown paper"),
        ("report .", 2, "no run and no study"),
    ],
)
def test_failures_have_their_exit_code_a_clear_message_and_no_output(cli, command, code, message):
    finished = cli(*shlex.split(command, posix=False), "--json")
    assert (finished.code, finished.out) == (code, "")
    assert message in finished.err
    assert not any(Path().glob("sirmacro-out/*"))


@pytest.mark.parametrize("name", [command.callback.__name__.replace("_", "-") for command in app.registered_commands])
def test_every_help_has_an_example(cli, name):
    assert f"Example: sirmacro {name}" in cli(name, "--help").out


def test_help_loads_no_numerical_library():
    code = "import sys, sirmacro.__main__; print({'numpy', 'numba', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_study_is_known_by_what_it_computes(cli, monkeypatch):
    from experiments.studies.shared import points

    def stop_after_three(*given):
        if len(solves) == 3:
            raise KeyboardInterrupt
        return solves.append(given) or evaluate(*given)

    solves, evaluate = [], points._evaluate
    monkeypatch.setattr(points, "_evaluate", stop_after_three)
    one = "sweep us --set horizon=30 --set caution=0.5 --set frisch=2 --vary disease.fatality=0.01,0.02 "
    one += "--vary transmission.r0=1.5,2 --seed 1"
    other = (
        "sweep us --vary transmission.r0=1.5:2:2 --set frisch=2.0 --replicates 2e2 --set caution=0.5 --engine agents "
    )
    other += "--vary disease.fatality=0.01,0.02 --set horizon=30 --set goods_elasticity=1"
    how = ["--out", "out", "--workers", 1, "--no-report", "--json"]
    assert cli(*one.split(), *how).code == 130
    assert "its own command resumes it" in cli(*one.replace("0.02", "0.03").split(), *how).err
    solves.clear()
    resumed = cli(*other.split(), *how).json["rows"]
    assert len(solves) == 1
    monkeypatch.setattr(points, "_evaluate", evaluate)
    assert resumed == cli(*one.split(), *how[2:]).json["rows"]


def test_a_run_finds_its_folder_whatever_the_order_of_its_changes(cli):
    changes, how = (
        ["--set=caution=0.5", "--set=frisch=2"],
        ["--set=horizon=60", "--agents=100", "--replicates=1", "--seed=1"],
    )
    first, second = (cli("run", "us", *order, *how, "--no-report", "--json").json for order in (changes, changes[::-1]))
    assert first["out"] == second["out"]


def test_solve_shows_the_value_of_a_life(cli):
    """Eichenbaum, Rebelo and Trabandt give 9.3 million dollars."""
    assert cli("solve", "us", "--json").json["value_of_life"] == pytest.approx(9.3e6, abs=0.1e6)
    assert "a life were worth 9,2" in cli("solve", "us").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--form trigger --max-risk 0.1", "need a --capacity"), ("--agents 1000", "Add --form trigger")],
)
def test_optimize_refuses_flags_that_would_do_nothing(cli, flags, message):
    finished = cli("optimize", "us", *flags.split())
    assert finished.code == 2
    assert message in " ".join(finished.err.split())
