"""`estimate`: calibration, its warnings, its folder, and the same draws however it is run."""

import json
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import sirmacro
from abm.inference import chains as sampler
from abm.inference import diagnostics
from abm.inference.chains import Chains
from abm.inference.priors import Prior
from benchmarks import calibration
from experiments.reports.formatting import with_range
from tests.conftest import ROOT
from tests.helpers.estimates import NATION, QUICK, R0, estimated, reports
from tests.helpers.processes import SIRMACRO, started, wait_until
from tests.helpers.statistics import LEVEL, assert_mean

STORED = ROOT / "tests" / "fixtures" / "estimate_format_1"


@pytest.mark.thorough
def test_the_posterior_of_one_key_meets_quadrature():
    estimate = estimated()
    row, likelihood = estimate.posterior.loc["transmission.r0"], estimate._stored.posterior.likelihood
    grid = row["mean"] + row["sd"] * np.linspace(-6, 6, 25)
    logs = [likelihood.filtered(likelihood.design_at({"transmission.r0": r0}), 0).log_likelihood for r0 in grid]
    mean = special.softmax(logs) @ grid
    sd = np.sqrt(special.softmax(logs) @ (grid - mean) ** 2)
    assert (estimate.summary["filter"], estimate.warnings) == ("gaussian", [])
    assert abs(row["mean"] - mean) < 4.5 * sd / np.sqrt(row["ess"])
    assert abs(row["sd"] / sd - 1) < 4.5 / np.sqrt(2 * row["ess"])


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.thorough
def test_chains_find_a_curved_posterior_even_through_a_noisy_likelihood(noise):
    """x is standard normal, and y given x is normal around x² / 2 with an sd of 0.3."""

    def target(scores, seed):
        x, y = scores
        return y**2 / 2 - (y - x**2 / 2) ** 2 / 0.18 + noise * np.random.default_rng(seed).standard_normal(), ""

    means = []
    for seed in range(8):
        chains = Chains(target, 2, 2, seed, lambda tasks: [task() for task in tasks])
        for number in range(16):
            chains.play_round()
            if number == 3:
                chains.end_warm_up()
        x, y = np.concatenate(chains.scores(chains.warm_up)).T
        means.append([x.mean(), (x**2).mean(), ((y - x**2 / 2) ** 2).mean()])
    for found, expected in zip(np.transpose(means), (0, 1, 0.09), strict=True):
        assert_mean(found, expected)


@pytest.mark.thorough
def test_ranks_are_uniform_and_a_planted_bias_is_caught():
    """The quick version of benchmarks/calibration.py."""
    case = calibration.Case(calibration.NATION.changes | {"horizon": 30}, {"reports.cases.share": (0.2, 0.4)}, "counts")
    for bias, sets in ((1.0, 10), (1.3, 6)):
        ranks = [calibration.ranks(case._replace(bias=bias), number, ess=20) for number in range(sets)]
        p_values = calibration.verdicts(pd.DataFrame(ranks))[["coverage_p", "uniform_p"]]
        assert (p_values > LEVEL).all(axis=None) == (bias == 1)


@given(
    st.sampled_from(
        [
            ("uniform", stats.uniform(2, 6)),
            ("log", stats.loguniform(2, 8)),
            ("normal", stats.truncnorm(-0.5, 2.5, 3, 2)),
        ]
    ),
    st.floats(-4, 4),
)
def test_a_standard_normal_score_has_the_priors_law(law, score):
    value = Prior("key", 2, 8, law[0], 3, 2).value(np.array(score))
    assert law[1].cdf(value) == pytest.approx(stats.norm.cdf(score), abs=1e-9)


def test_each_whole_number_in_a_range_is_as_likely():
    scores = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    assert np.bincount(Prior("key", 0, 2, whole=True).value(scores)).tolist() == [100] * 3


@pytest.mark.thorough
def test_a_delay_and_the_scale_of_a_policy_file_can_be_estimated(tmp_path):
    (file := tmp_path / "index.csv").write_text("period,index\n" + "".join(f"{t},{50 * (t > 8)}\n" for t in range(30)))
    truth = NATION.replace({"reports.cases.delay": 2, "policy.consumption_tax": {"file": file, "scale": 0.02}})
    vary = {"reports.cases.delay": (0, 4), "policy.consumption_tax.scale": (0, 0.04)}
    cases = calibration.invented_reports(truth, 24, 1, "counts")["cases"][4:]
    table = sirmacro.estimate(truth, cases=cases, vary=vary, **QUICK).posterior
    assert table.loc["reports.cases.delay", "q50"] == 2
    scale = table.loc["policy.consumption_tax.scale"]
    assert abs(scale["mean"] - 0.02) < 4.5 * scale["sd"] < 0.02


def test_few_first_cases_get_the_particle_filter_and_the_gaussian_one_warns_there():
    town = NATION.replace({"population": 5000})
    cases = calibration.invented_reports(town, 12, 1, "counts")["cases"]
    chosen = sirmacro.estimate(town, cases=cases, particles=300, **QUICK)
    assert "particle filter with 300 particles" in " ".join(chosen.notes)
    assert chosen.warnings == []
    assert sirmacro.estimate(town, cases=cases[:2], **QUICK).summary["filter"] == "particle"
    with pytest.warns(sirmacro.SirmacroWarning, match="needs large counts"):
        sirmacro.estimate(town, cases=cases, filter="gaussian", **QUICK)


def test_a_filter_that_collapses_and_a_model_that_does_not_fit_are_said():
    wrong, cases = NATION.replace({"transmission.r0": 1.5, "reports.cases.size": None}), reports()["cases"]
    with pytest.warns(sirmacro.SirmacroWarning) as caught:
        estimate = sirmacro.estimate(wrong, cases=cases, particles=50, **QUICK)
    assert estimate.warnings == [str(one.message) for one in caught]
    assert "filter collapses" in estimate.warnings[0]
    assert "does not fit the cases" in estimate.warnings[1]
    with pytest.raises(sirmacro.SolveError, match="likelihood is 0"):
        sirmacro.estimate(NATION.replace({"disease.fatality": 0}), deaths=reports()["deaths"], **QUICK)


@pytest.mark.thorough
def test_short_chains_and_a_piled_posterior_warn_in_all_that_comes_from_them(tmp_path):
    how = QUICK | {"ess": 400, "draws": 10}
    with pytest.warns(sirmacro.SirmacroWarning):
        estimate = sirmacro.estimate(NATION, cases=reports()["cases"], vary={"transmission.r0": (1.2, 1.9)}, **how)
    assert "have not mixed" in estimate.warnings[0]
    assert "upper edge" in estimate.warnings[1]
    with pytest.warns(sirmacro.SirmacroWarning):
        forecast = sirmacro.forecast(estimate, 1, 4, sizes=(), seed=1, workers=1)
    assert forecast.warnings[:2] == [f"In the estimate: {warning}" for warning in estimate.warnings[:2]]


def test_chains_that_sit_apart_have_not_mixed():
    draws = np.random.default_rng(1).standard_normal((4, 500))
    assert diagnostics.has_mixed(*diagnostics.mixing(draws), 400)
    assert not diagnostics.has_mixed(*diagnostics.mixing(draws + np.arange(4)[:, None] / 4), 400)
    assert not diagnostics.has_mixed(*diagnostics.mixing(np.ones((4, 500))), 400)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": None}, "no counts"),
        ({"cases": pd.Series(["a"])}, "needs numbers"),
        ({"vary": {"transmission.r0": (3, 1)}}, "low end"),
        ({"vary": {"transmission.r0": (1, 3, "beta")}}, "LOW:HIGH"),
        ({"vary": {"disease.fatality": (0, 2)}}, "cannot vary from 0 to 2"),
        ({"vary": {"disease.fatalty": (0, 1)}}, "fatality"),
        ({"vary": {"horizon": (30, 40)}}, "no parameter"),
        ({"filter": "gaussian", "particles": 100}, "no particles"),
        ({"filter": "kalman"}, "gaussian"),
        ({"chains": 1}, "chains"),
        ({"rule": "replan"}, "markov"),
        ({"first": 25}, "No count in"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(sirmacro.InputError, match=message):
        sirmacro.estimate(NATION, **{"cases": pd.Series([1, 2, 3])} | arguments)


def test_a_saved_estimate_loads_whole_and_damage_is_noticed(tmp_path):
    estimate = estimated()
    loaded = sirmacro.load_estimate(estimate.save(tmp_path))
    assert (loaded.summary, loaded.findings, loaded.scenario) == (
        estimate.summary,
        estimate.findings,
        estimate.scenario,
    )
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "draws.parquet"), estimate.draws)
    assert {"fit.png", "posterior.png", "report.html"} <= {path.name for path in tmp_path.iterdir()}
    (tmp_path / "draws.parquet").write_bytes((tmp_path / "draws.parquet").read_bytes()[:-1])
    with pytest.raises(sirmacro.InputError, match=r"draws.parquet is missing or damaged"):
        sirmacro.load_estimate(tmp_path)


def test_format_1_opens_and_a_later_format_is_refused(tmp_path):
    stored = sirmacro.load_estimate(STORED)
    assert stored.posterior.loc["transmission.r0", "mean"] == pytest.approx(stored.draws["transmission.r0"].mean())
    forecast = sirmacro.forecast(stored, 1, 4, sizes=(), seed=1, workers=1).tables["forecast"].set_index("series")
    later = stored.tables["fit"].query("not used")["count"].iloc[0]
    assert abs(later - forecast.loc["reported_cases", "mean"]) < 4.5 * forecast.loc["reported_cases", "sd"]
    manifest = shutil.copytree(STORED, tmp_path / "later") / "estimate.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    with pytest.raises(sirmacro.InputError, match="version"):
        sirmacro.load_estimate(manifest.parent)


@pytest.mark.thorough
def test_a_killed_estimate_resumes_to_the_draws_of_one_worker(tmp_path, cli):
    NATION.save("nation.toml")
    reports()["cases"].rename("new_cases").to_csv("cases.csv")
    words = ["estimate", "nation.toml", "--cases", "cases.csv", "--to", 15, "--vary", "transmission.r0=1.5:2.5"]
    words += ["--chains", 2, "--ess", QUICK["ess"], "--rule", QUICK["rule"], "--out", "fitted", "--json"]
    points = tmp_path / "fitted" / "points.jsonl"
    with started([*SIRMACRO, *words, "--seed", 1, "--workers", 1], stderr=subprocess.DEVNULL):
        wait_until(lambda: points.exists() and points.read_text().count("\n") > 4)
    assert not (tmp_path / "fitted" / "draws.parquet").exists()
    found = cli(*words, "--workers", 2).json
    assert list(found["posterior"]["transmission.r0"]) == ["mean", "sd", "q05", "q50", "q95", "rhat", "ess", "ess_tail"]
    pd.testing.assert_frame_equal(sirmacro.load_estimate("fitted").draws, estimated().draws, check_exact=True)


@pytest.mark.thorough
def test_dask_gives_the_same_draws():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        there = sirmacro.estimate(NATION, cases=reports()["cases"], last=15, vary=R0, **QUICK, client=client)
    pd.testing.assert_frame_equal(there.draws, estimated().draws, check_exact=True)


def test_a_checkpoint_of_other_data_is_refused(tmp_path):
    cases, how = reports()["cases"][:4], QUICK | {"checkpoint": tmp_path / "work"}
    assert (
        sirmacro.estimate(NATION, cases=cases, **how).summary == sirmacro.estimate(NATION, cases=cases, **how).summary
    )
    with pytest.raises(sirmacro.InputError, match="not the checkpoint"):
        sirmacro.estimate(NATION, cases=cases + 1, **how)


def test_deaths_too_early_for_the_course_are_left_out():
    slow = NATION.replace({"disease.resolving_days": 14, "reports.deaths": {"delay": 1, "size": 1}})
    with pytest.warns(sirmacro.SirmacroWarning, match="7 cases or deaths are reported too early"):
        assert sirmacro.estimate(slow, deaths=pd.Series([3, 4, 10, 20]), **QUICK).summary["counts"] == 2


def test_a_collapsed_filter_gives_no_error_bar():
    wrong = NATION.replace({"transmission.r0": 1.5, "reports.cases.size": None})
    estimate = sirmacro.estimate(wrong, cases=reports()["cases"], particles=50, **QUICK)
    assert estimate.summary["log_likelihood_se"] is None
    assert "±" not in estimate.findings[0]
    assert f"{estimate.draws['log_likelihood'].min():,.0f}" in estimate.findings[0]


def test_more_draws_extend_the_chains_whatever_the_order_of_the_flags(cli, monkeypatch):
    NATION.save("nation.toml")
    reports()["cases"][:8].rename("new_cases").to_csv("cases.csv")
    r0, share = ["--vary", "transmission.r0=1.5:2.5"], ["--vary", "reports.cases.share=0.1:0.5"]
    common = ["estimate", "nation.toml", "--cases", "cases.csv", "--chains", 2, "--workers", 1, "--no-report"]
    assert cli(*common, *r0, *share, "--draws", 20, "--seed", 1, "--out", "fitted").code == 0
    first, rounds, play = sirmacro.load_estimate("fitted").draws, [], sampler._round
    monkeypatch.setattr(sampler, "_round", lambda *given: rounds.append(given) or play(*given))
    assert cli(*common, "--out", "fitted", *share, "--draws", "6e1", *r0).code == 0
    longer = sirmacro.load_estimate("fitted").draws
    assert (len(longer), len(rounds)) == (120, 2)
    pd.testing.assert_frame_equal(longer.query("draw < 20").reset_index(drop=True), first)
    with warnings.catch_warnings(action="default"):
        assert "once run for more" in cli(*common, *r0, *share, "--draws", 20, "--out", "fitted").err
    assert "another study" in cli(*common, *r0, "--out", "fitted").err


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((412.3, 189.2, 1004.0), "412 (5% to 95%: 189 to 1,000)"),
        ((0.012345, 0.00999, 23456.0), "0.0123 (5% to 95%: 0.00999 to 23,500)"),
    ],
)
def test_an_interval_has_no_needless_exponent(values, text):
    assert with_range(values) == text
