"""Forecasts, runs and comparisons from an estimate."""

import numpy as np
import pandas as pd
import pytest

import sirmacro
from benchmarks.calibration import invented_reports
from experiments.studies.data.forecast.split import SOURCES, nested_variances
from tests.helpers.estimates import NATION, QUICK, estimated, reports
from tests.helpers.statistics import assert_mean, assert_share

HOW = {"seed": 1, "workers": 1, "progress": False}
TAX = {"policy.consumption_tax": 0.5}
TRIGGER = {"policy.trigger": {"above": 0.01, "periods": 4, "consumption_tax": 0.5}}


def known(scenario, periods=12, seed=1, **options):
    """An estimate of the state alone."""
    cases = invented_reports(scenario, periods + 4, seed, "counts")["cases"]
    return sirmacro.estimate(scenario, cases=cases, last=periods - 1, **QUICK | options)


def test_nested_variances_find_each_level():
    rng, shape = np.random.default_rng(1), (50, 200, 4, 2)
    values = sum(sd * rng.standard_normal(shape[: 2 + n] + (1,) * (2 - n)) for n, sd in enumerate((1, 2, 3)))
    for found, variance in zip(nested_variances(values), (1, 4, 9), strict=True):
        assert_mean(found, variance)


@pytest.mark.thorough
def test_a_forecast_covers_what_came_and_splits_its_variance():
    study = sirmacro.forecast(estimated(), 4, 30, sizes=(10**3, 10**5), **HOW)
    table, split, scores = (study.tables[name] for name in ("forecast", "variance", "scores"))
    cases = table[table["series"] == "reported_cases"]
    assert cases["first"].tolist() == [16, 17, 18, 19]
    assert (np.abs(reports()["cases"][16:20].to_numpy() - cases["mean"]) < 4.5 * cases["sd"]).all()
    assert np.allclose(split[list(SOURCES)].sum(axis=1), 1)
    assert not split["drift"].any()
    missed = (scores["q05"] - scores["count"]).clip(0) + (scores["count"] - scores["q95"]).clip(0)
    assert np.allclose(scores["score"], scores["q95"] - scores["q05"] + 20 * missed)
    assert (scores["baseline_q50"] == reports()["cases"][15]).all()
    last = split.query("series == 'infected' and ahead == 4").set_index("agents")
    scaled = np.log(last["chance"] * last["sd"] ** 2 * last.index)
    assert np.ptp(scaled) < 4.5 * np.sqrt(2 * 2 / (30 * 8))  # chance's variance is as 1 / N, from 240 pairs each
    for name in study.figures:
        assert study.figure(name).axes


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("changes", "particles"),
    [({"transmission.drift": 0.1}, None), ({"population": 5000, "disease.initial_share": 0.004}, 300)],
)
def test_forecasts_of_invented_epidemics_cover_as_often_as_they_say(changes, particles):
    scenario, inside = NATION.replace(changes), []
    for seed in range(24):
        truth = sirmacro.simulate(sirmacro.solve(scenario), scenario.population, 1, seed=seed, engine="counts")
        table = sirmacro.forecast(
            known(scenario, 12, seed, particles=particles), 4, 8, sizes=(), **HOW | {"seed": seed}
        )
        row = table.tables["forecast"].query("series == 'infected' and ahead == 4").iloc[0]
        inside.append((truth.paths("infected")[0][15] - row["mean"]) / row["sd"])
    assert_share(np.abs(inside) < 1.645, 0.9)
    assert_mean(inside, 0)
    assert_mean(np.square(inside), 1)


def test_a_policy_changes_only_the_future_and_pairs_with_none(tmp_path):
    estimate = estimated()
    plain, taxed = (
        sirmacro.run(one, tmp_path / name, replicates=4, report=False, **HOW)
        for name, one in (("plain", estimate), ("taxed", estimate.replace(TAX)))
    )
    assert (plain.agents, plain.from_estimate) == (10**7, True)
    assert plain.bands("infected")["meanfield"].isna().all()
    assert plain.paths("infected").loc[:16].equals(taxed.paths("infected").loc[:16])
    assert (taxed.paths("consumption_tax").eq(0.5).all(axis=1) == (np.arange(30) >= 16)).all()
    saved = 10**7 * (plain.outcomes["deaths"] - taxed.outcomes["deaths"])
    assert (saved > 0).all()
    for other in (estimate.replace(TAX), NATION.replace(TAX)):
        [differences] = sirmacro.compare([estimate, other], replicates=4, **HOW).summary["differences"]
        assert differences["lives_saved"]["mean"] == pytest.approx(saved.mean())


@pytest.mark.thorough
def test_a_run_from_an_estimate_extends_and_opens_without_it(tmp_path):
    sirmacro.run(estimated(), tmp_path / "run", replicates=2, report=False, **HOW)
    extended = sirmacro.run(
        sirmacro.load_estimate(tmp_path / "run" / "estimate"), tmp_path / "run", replicates=4, workers=2
    )
    whole = sirmacro.run(estimated(), tmp_path / "whole", replicates=4, report=False, **HOW)
    pd.testing.assert_frame_equal(extended.outcomes, whole.outcomes)
    assert sirmacro.load_run(tmp_path / "run").paths("dead").equals(whole.paths("dead"))
    for other in (estimated().replace(TAX), estimated().scenario):
        with pytest.raises(sirmacro.InputError, match="estimate differs"):
            sirmacro.run(other, tmp_path / "run", 10**7, engine="counts")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (NATION.replace({"transmission.drift": 0.05}), {"rule": "markov"}),
        (NATION, {"rule": "calendar"}),
        (NATION.replace(TRIGGER | {"population": 50_000}), {"particles": 200}),
        (NATION.replace(TRIGGER | {"population": 50_000}), {"particles": 200, "rule": "markov"}),
        (NATION.with_period("day"), {}),
        (sirmacro.load("developing", {"horizon": 30, "reports.cases.size": 50}), {}),
        (sirmacro.load("testing", {"horizon": 30, "reports.cases.size": 50}), {}),
    ],
)
def test_every_kind_of_scenario_goes_on_from_the_past_that_made_its_data(scenario, options, tmp_path):
    estimate = known(scenario, **options)
    truth = sirmacro.simulate(sirmacro.solve(scenario), scenario.population, 1, seed=1, engine="counts")
    ensemble = sirmacro.run(estimate, tmp_path, replicates=12, report=False, **HOW)
    bands = ensemble.bands("infected").loc[12]
    assert abs(bands["mean"] - truth.paths("infected")[0][12]) < 6 * bands["sd"]  # t, with 11 degrees of freedom
    assert ensemble.bands("trigger")["mean"].any() == bool(scenario.policy.trigger)
    taxed = sirmacro.forecast(estimate.replace(TAX), 3, 4, sizes=(), **HOW).tables["forecast"].set_index("series")
    plain = sirmacro.forecast(estimate, 3, 4, sizes=(), **HOW).tables["forecast"].set_index("series")
    assert taxed.loc["output_change", "mean"].sum() < plain.loc["output_change", "mean"].sum()


@pytest.mark.thorough
def test_a_trigger_can_be_tried_on_an_estimate_without_one(tmp_path):
    ensemble = sirmacro.run(estimated().replace(TRIGGER), tmp_path, replicates=2, report=False, **HOW)
    assert (ensemble.outcomes["first_firing"] == 16).all()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"agents": 1000}, "is for 10,000,000 people"),
        ({}, {"rule": "markov"}, "estimate again"),
        ({}, {"engine": "agents"}, "counts engine"),
        ({"horizon": 50}, {}, "horizon cannot change"),
        ({"contacts.dispersion": 0.5}, {}, "cannot take contacts.dispersion"),
    ],
)
def test_what_an_estimate_cannot_go_on_with_is_refused(changes, options, message, tmp_path):
    with pytest.raises(sirmacro.InputError, match=message):
        sirmacro.run(estimated().replace(changes), tmp_path, **options)


@pytest.mark.thorough
def test_the_commands_take_an_estimates_folder(cli):
    estimated().save("fitted")
    how = ["--seed", 1, "--workers", 1, "--no-report", "--json"]
    forecast = cli("forecast", "fitted", "--periods", 2, "--samples", 4, "--sizes", "none", *how).json
    assert (forecast["first_period"], forecast["agents"]) == (16, 10**7)
    assert "estimated keys" in forecast["intervals"]["cover"]
    assert cli("run", "fitted", "--replicates", 2, *how).json["agents"] == 10**7
    compared = cli("compare", "fitted", "fitted", "--set-other", "policy.consumption_tax=0.5", "--replicates", 2, *how)
    assert compared.json["differences"][0]["lives_saved"]["mean"] > 0
    assert "scenario.toml" in cli("solve", "fitted").err
