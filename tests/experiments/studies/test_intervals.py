"""Every interval is for the people that it names, and every verdict has the power that it claims."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
import experiments
import meanfield
from tests.helpers.statistics import REACH

COVERAGE = "They cover chance alone, with the parameters taken as known."
SHORT = {"horizon": 60, "transmission.r0": 1.8}


def pair(**changes):
    free = meanfield.load("us", SHORT | changes)
    return [free, free.replace({"policy.consumption_tax": 0.3})]


@pytest.mark.parametrize("population", [3000, 50_000_000])
def test_lives_saved_have_the_spread_of_the_population_that_they_are_for(population):
    scenarios = pair(population=population)
    study = experiments.compare(scenarios, 10**5, 200, seed=1)
    (difference,) = study.summary["differences"]
    free, taxed = (
        abm.simulate(meanfield.solve(scenario), population, 1000, seed=2, engine="counts").outcomes
        for scenario in scenarios
    )
    for name, share in (("lives_saved", "deaths"), ("cases_averted", "attack_rate")):
        found, direct = difference[name], population * (free[share] - taxed[share])
        assert found["people"] == population
        assert abs(found["sd"] - direct.std()) < REACH * found["sd_se"] * np.sqrt(1 + 200 / 1000)
        assert abs(found["mean"] - direct.mean()) < REACH * found["mean_se"] * np.sqrt(1 + 200 / 1000)
    assert difference["people_dead"]["sd"] == pytest.approx(10**5 * difference["deaths"]["sd"])
    assert f"Among {population:,} people" in study.findings[0]
    assert "Among 100,000 agents" in study.findings[0]


def test_a_population_that_is_not_simulated_gets_no_interval():
    with pytest.warns(meanfield.SirmacroWarning, match="have no interval.*--agents 20000"):
        study = experiments.compare(pair(population=20_000, contacts={"dispersion": 1}), 2000, 5, seed=1, initial=20)
    saved = study.summary["differences"][0]["lives_saved"]
    assert np.isfinite(saved["mean"])
    assert np.isnan([saved["sd"], saved["q05"], saved["q95"], *study.tables["replicates"]["lives_saved"]]).all()
    assert "lives and averts" in study.findings[0]
    assert study.figure("differences").axes[0].get_xlabel() == "Deaths (people)"
    advised = experiments.compare(pair(population=20_000, contacts={"dispersion": 1}), 20_000, 5, seed=1)
    assert advised.summary["differences"][0]["lives_saved"]["sd"] > 0


def test_a_run_says_what_its_intervals_cover_and_counts_persons(cli):
    command = ["run", "us", "--agents", 20_000, "--replicates", 10, "--seed", 1, "--out", "out"]
    for text in (cli(*command).out, Path("out/report.html").read_text(encoding="utf-8")):
        assert f"are for 20,000 people. {COVERAGE}" in text
        assert "Deaths (people)" in text
        assert "Cases (people)" in text
    result = cli(*command, "--json", "--no-report").json
    assert result["intervals"]["people"] == [20_000]
    assert result["outcomes"]["people_dead"]["q95"] == pytest.approx(20_000 * result["outcomes"]["deaths"]["q95"])
    assert {*pd.read_csv("out/bands.csv")["agents"], *pd.read_csv("out/summary.csv")["agents"]} == {20_000}


@pytest.mark.parametrize(
    "study",
    [
        lambda us: experiments.variance(us, [2000, 30_000], 10, seed=1),
        lambda us: experiments.converge(us, [30_000, 10**7], 10, seed=1),
        lambda us: experiments.compare([us, us], 30_000, 3, seed=1),
        lambda us: experiments.sweep(us, {"frisch": [1, 2]}, 30_000, 3, seed=1, workers=1),
    ],
    ids=["variance", "converge", "compare", "sweep"],
)
def test_every_figure_of_a_spread_says_what_it_covers(study):
    made = study(meanfield.load("us", SHORT))
    assert "30,000" in made.findings[-1]
    for name in made.figures:
        note = " ".join(made.figure(name).legends[0].get_title().get_text().split())
        assert note.endswith(COVERAGE)
        assert ",000" in note


def test_a_test_with_too_little_power_is_inconclusive(cli):
    finished = cli("converge", "us", "--agents", "1e4,1e5,1e6", "--replicates", 50, "--seed", 1, "--no-report")
    assert "INCONCLUSIVE" in finished.out
    assert "replicates would decide" in finished.out
    assert "passed" not in finished.out.partition("By series")[0].lower()


def test_the_replicates_that_an_inconclusive_test_asks_for_decide_it():
    scenario, sizes = meanfield.load("us", SHORT), [10**6, 10**7, 10**8]
    weak = experiments.converge(scenario, sizes, 15, seed=1).summary
    assert (weak["verdict"], weak["passed"]) == ("inconclusive", False)
    strong = experiments.converge(scenario, sizes, weak["replicates_needed"], seed=1).summary
    assert (strong["verdict"], strong["passed"], strong["replicates_needed"]) == ("passed", True, None)
    assert -0.6 <= strong["slope_interval"][0] < strong["slope_interval"][1] <= -0.4
