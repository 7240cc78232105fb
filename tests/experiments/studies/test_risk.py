"""Risk, outcomes of one's own, who pays, and the best trigger."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import experiments
import meanfield
from abm.results.risk import wilson_interval
from experiments.studies.policy.elimination import elimination
from meanfield import InputError, SirmacroWarning
from tests.conftest import solved
from tests.helpers.statistics import assert_share
from tests.meanfield.solving.test_surprises import TRIGGER

SHORT = {"horizon": 60}


@pytest.fixture(scope="module")
def ensemble():
    return abm.simulate(solved("us", SHORT), 10**7, 1000, seed=1, engine="counts")


def test_the_risk_of_passing_a_level_meets_linear_noise(ensemble):
    mean, sd = abm.predict(ensemble.equilibrium, 10**7).outcomes.loc["peak_infected"]
    risk, beyond = ensemble.risk("infected", above=[mean + sd, 0.04, 0.5]), ensemble.paths("infected") > 0.04
    assert_share(np.arange(1000) < round(1000 * risk["chance"].iloc[0]), stats.norm.sf(1))
    assert risk.loc[("above", 0.04), ["periods", "periods_se"]].tolist() == pytest.approx(
        [beyond.sum().mean(), beyond.sum().sem()]
    )
    assert risk.loc[("above", 0.5), "chance"] == 0 < risk.loc[("above", 0.5), "chance_high"]
    assert ensemble.risk("output_change", below=-0.05)["chance"].item() == 1


@pytest.mark.parametrize("seen", [0, 7, 40])
def test_the_interval_of_a_chance_is_wilsons(seen):
    assert wilson_interval(seen / 40, 40) == pytest.approx(stats.binomtest(seen, 40).proportion_ci(method="wilson"))


@pytest.mark.parametrize(("levels", "message"), [({}, "Give a level"), ({"above": 500}, "Divide by the population")])
def test_a_bad_level_is_refused(ensemble, levels, message):
    with pytest.raises(InputError, match=message):
        ensemble.risk("infected", **levels)


def test_an_outcome_of_ones_own_is_summarised_beside_the_mean_fields(ensemble):
    summary = ensemble.with_outcome("mine", lambda paths: paths["infected"].max()).summary()
    pd.testing.assert_series_equal(summary.loc["mine"], summary.loc["peak_infected"], check_names=False)
    assert "mine" not in ensemble.outcomes
    with pytest.raises(InputError, match="must be one number"):
        ensemble.with_outcome("path", lambda paths: paths["infected"])


@pytest.mark.parametrize(("engine", "rule"), [("agents", "markov"), ("agents", "replan"), ("mesa", "feedback")])
def test_individuals_losses_add_up_to_the_aggregate_series(engine, rule):
    policy = {"policy.trigger": {"above": 0.02, "periods": 8, "onsite_restriction": 0.5}, "disease.fatality": 0.05}
    equilibrium = solved("developing", policy | {"horizon": 25})
    ensemble = abm.simulate(
        equilibrium, 1500, 1, seed=1, initial=30, engine=engine, rule=rule, replan_every=10, workers=1
    )
    replicate = ensemble.replicate(0)
    losses, start = replicate.losses(), ensemble.equilibrium
    for group, own in losses.groupby("group", observed=True):
        before = start.series(f"consumption.{group}")[0] / (1 + start.series(f"consumption_change.{group}")[0])
        lost = (before - ensemble.paths(f"consumption.{group}")[0]).sum()
        assert own["consumption_lost"].sum() / 1500 == pytest.approx(lost, rel=1e-8)
    calm = solved("developing", {"horizon": 2, "transmission.r0": 0, "disease.initial_share": 0}).calibration["output"]
    assert losses["income_lost"].sum() / 1500 == pytest.approx((calm - replicate.paths["income"]).sum(), rel=1e-3)
    means = replicate.who_pays().loc["all", "earnings_mean"]
    assert means["died"] > means["never infected"] > 0


def test_the_poor_are_those_under_the_line_while_alive():
    replicate = abm.simulate(solved("us", SHORT | {"caution": 0}), 2000, 1, seed=1, initial=30).replicate(0)
    losses, history = replicate.losses(poverty_line=0.9 * 1115.38), replicate.history  # the sick consume 80%
    sick = history[history["state"] == "infectious"].set_index("person")
    assert (losses["periods_poor"] == (sick["last"] - sick["first"] + 1).reindex(losses.index, fill_value=0)).all()
    assert replicate.who_pays(0.9 * 1115.38).loc[("all", "infected"), "ever_poor"] == 1


def test_the_commands(cli):
    trigger = "policy.trigger={above=0.02,periods=8,consumption_tax=0.8}"
    changes = {"policy.trigger": {"above": 0.02, "periods": 8, "consumption_tax": 0.8}}
    scenario = ["us", "--set", trigger, "--set", "horizon=60"]
    assert (
        cli("solve", *scenario, "--json").json["trigger_periods"] == solved("us", SHORT | changes).trigger_periods != []
    )
    how = ["--agents", "1e4", "--replicates", "6", "--seed", "1", "--rule", "feedback", "--engine", "counts"]
    assert "periods_in_force" in cli("run", *scenario, *how, "--out", "run", "--no-report", "--json").json["outcomes"]
    fresh, stored = (
        cli("risk", *source, "--above", "0.025,0.1", "--json").json["rows"] for source in ([*scenario, *how], ["run"])
    )
    assert fresh == stored and fresh[0]["chance"] > fresh[1]["chance"] == 0
    assert cli("who-pays", *scenario, "--agents", "3000", "--seed", "1", "--json").json["rows"][0]["people"] == 3000
    assert cli("optimize", "us", "--agents", "1e4").code == cli("risk", "us").code == 2


def best_trigger(**options):
    scenario = meanfield.load("us", SHORT | {"disease.initial_share": 0.005})
    return experiments.optimize_trigger(scenario, 5000, 60, evaluations=6, seed=1, rule="feedback", **options)


@pytest.mark.thorough
def test_the_best_trigger_beats_none_on_fresh_seeds():
    study = best_trigger()
    best = study.summary["policies"]["best"]
    assert best["gain_over_none"] > 4 * best["gain_over_none_se"]
    assert best["gain_over_meanfield"] > -4 * best["gain_over_meanfield_se"] - 1e-12
    assert study.summary["fresh_seed"] != study.summary["seed"]
    again = abm.simulate(
        meanfield.solve(study.scenario), 5000, 60, seed=study.summary["fresh_seed"], engine="counts", rule="feedback"
    )
    assert again.outcomes["welfare_change"].mean() == pytest.approx(best["welfare_change"])


@pytest.mark.thorough
def test_a_limit_on_risk_is_kept_or_said_to_be_out_of_reach():
    policies = best_trigger(capacity=0.02, max_risk=0.1).summary["policies"]
    assert policies["best"]["risk_low"] <= 0.1 < policies["none"]["risk_low"]
    with pytest.warns(SirmacroWarning, match="No trigger tried keeps the chance"):
        study = best_trigger(capacity=0.001)
    assert study.summary["trigger"] is None and not study.summary["feasible"]


@pytest.mark.thorough
def test_elimination_ends_in_a_town_and_not_in_a_city_with_imports():
    scenario = meanfield.load("us", TRIGGER | {"horizon": 50, "transmission.r0": 1.5})
    rows = elimination(scenario, [2000, 10**7], 20, [1e-5], seed=1, engine="counts", rule="feedback").tables[
        "elimination"
    ]
    assert rows["eliminated"][0] > rows["eliminated"][1] == 0
    assert rows["periods_in_force"][0] < rows["periods_in_force"][1] == 50
    assert (rows["cost_of_mean_field"] >= rows["elimination_gain"].clip(lower=0) - 1e-12).all()
