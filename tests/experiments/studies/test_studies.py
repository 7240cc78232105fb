import numpy as np
import pytest

import experiments
import meanfield
from abm.engines.history import Played
from abm.rules.stepper import Stepper
from meanfield import PRESETS, InputError
from meanfield.model.accounts import channel_row
from meanfield.results.equilibrium import solution_of
from tests.helpers.statistics import REACH

TAX = {"policy.consumption_tax": {"steps": [[0, 0.1], [52, 0]]}}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.thorough
def test_every_preset_converges(preset):
    summary = experiments.converge(meanfield.load(preset), replicates=150, seed=1).summary
    assert summary["slope"] == pytest.approx(-0.5, abs=0.05)
    assert summary["slope_interval"][0] < summary["slope"] < summary["slope_interval"][1]
    assert summary["passed"]


@pytest.mark.thorough
def test_individual_agents_converge():
    summary = experiments.converge(
        meanfield.load("developing"), [10**5, 10**6, 4 * 10**6], 160, seed=1, engine="agents"
    ).summary
    assert summary["passed"]
    assert summary["slope_interval"][0] - 0.05 < -0.5 < summary["slope_interval"][1] + 0.05


def chain_with(chance_of):
    """An engine for one group, whose chance of infection is `chance_of(τ, share alive)`."""

    class Chain:
        def __init__(self, design):
            self.design = design

        def run(self, keys):
            return Played(np.array([self.replicate(np.random.default_rng(key)) for key in keys]), np.zeros(len(keys)))

        def replicate(self, rng):
            design, counts = self.design, self.design.counts.copy()
            stepper, economy = (
                Stepper(solution_of(design.equilibrium), design.rule, design.agents),
                solution_of(design.equilibrium).steady.economy,
            )
            for t in range(design.horizon):
                exposure = stepper.decide(t, counts / design.agents).contacts["exposure"][0, 0]
                new = rng.binomial(
                    counts[0, 0],
                    chance_of(exposure @ stepper.work.totals.pressure[0], 1 - counts[0, 4] / design.agents),
                )
                leaving = rng.binomial(counts[0, 1], 7 / 18)
                dying = rng.binomial(leaving, design.equilibrium.scenario.disease.fatality)
                counts[0] += [-new, new - leaving, 0, leaving - dying, dying]
                stepper.record[channel_row(economy, 0, 0), t] = new / design.agents
            return stepper.record

    return Chain


@pytest.mark.parametrize(
    ("chance_of", "passes"),
    [
        (lambda tau, alive: tau, True),
        (lambda tau, alive: 1 - np.exp(-tau), False),
        (lambda tau, alive: tau / alive, False),
    ],
    ids=["the law", "tau as a rate", "division by the living"],
)
@pytest.mark.thorough
def test_the_verdict_fails_on_a_planted_bias(monkeypatch, chance_of, passes):
    monkeypatch.setattr("abm.execution.chunks.make_engine", chain_with(chance_of))
    scenario = meanfield.load("us", {"disease.fatality": 0.05, "horizon": 70, "transmission.r0": 1.8})
    study = experiments.converge(scenario, [10**6, 10**7, 10**8, 10**9], 80, seed=1, workers=1)
    infected = study.tables["verdicts"].loc["infected"]
    assert study.summary["verdict"] == ("passed" if passes else "failed")
    assert study.summary["passed"] == infected["slope_holds"] == infected["unbiased"] == passes


@pytest.mark.thorough
def test_variance_sets_theory_beside_each_number():
    study = experiments.variance(meanfield.load("us"), [10**6], 2000, initial=[1, 1000], seed=1)
    few, many = study.summary["results"]
    assert abs(few["extinct_share"] - few["predicted_extinct_share"]) < REACH * few["extinct_share_se"]
    assert abs(many["sd"]["deaths"] - many["predicted_sd"]["deaths"]) < REACH * many["sd_se"]["deaths"]
    assert many["timing_share"] == pytest.approx(many["predicted_timing_share"], abs=0.03)
    assert few["timing_share"] > many["timing_share"]
    assert few["sd"]["attack_rate"] > 10 * few["sd_given_takeoff"]["attack_rate"]
    assert 4e5 < study.summary["population_needed"]["attack_rate"] < 5e5


def test_variance_leaves_out_theory_that_does_not_hold():
    with pytest.warns(meanfield.SirmacroWarning, match="linear-noise approximation does not hold"):
        (result,) = experiments.variance(meanfield.load("us", {"contacts.dispersion": 1}), 2000, 20, seed=1).summary[
            "results"
        ]
    assert np.isnan(result["predicted_sd"]["deaths"])
    assert 0 < result["predicted_extinct_share"] < 1


def test_pairing_cuts_the_variance_of_a_difference_tenfold():
    us = meanfield.load("us")
    (difference,) = experiments.compare([us, us.replace(TAX)], 10**5, 400, seed=1).summary["differences"]
    assert difference["attack_rate"]["variance_reduction"] > 10
    saved = difference["lives_saved"]
    assert saved["meanfield"] == pytest.approx(-330e6 * difference["deaths"]["meanfield"])
    assert abs(saved["mean"] - saved["meanfield"]) < REACH * saved["mean_se"]


@pytest.mark.parametrize("engine", ["agents", "counts", "mesa"])
def test_a_scenario_differs_from_itself_by_exactly_zero(engine):
    scenario = meanfield.load("developing", {"horizon": 10, "transmission.r0": 2})
    study = experiments.compare([scenario, scenario], 300, 4, seed=1, engine=engine, initial=10, workers=1)
    assert (study.tables["replicates"] == 0).all(axis=None)


@pytest.mark.thorough
def test_rankings_flip_in_a_town_and_not_in_a_city():
    us = meanfield.load("us")
    early, late = (
        us.replace({"policy.consumption_tax": {"steps": [[first, 0.3], [first + 15, 0]]}}) for first in (20, 30)
    )
    town, city = (
        experiments.compare([early, late], n, 200, seed=1).summary["differences"][0]["attack_rate"]
        for n in (10**4, 10**6)
    )
    assert town["flip_chance"] > REACH * town["flip_chance_se"]
    assert city["flip_chance"] == 0


def test_a_sweep_records_a_failed_point_and_goes_on():
    grid = {"disease.fatality": [0.005, 2.5], "policy.transfer": [None, {"to": ["informal_low"], "amount": 500}]}
    with pytest.warns(meanfield.SirmacroWarning, match="3 failed"):
        table = experiments.sweep(meanfield.load("developing"), grid, [2000], 5, seed=1, workers=1).tables["sweep"]
    assert [error.split()[0] for error in table["error"].dropna()] == ["The", "disease.fatality", "disease.fatality"]
    row = table.query("outcome == 'attack_rate'").iloc[0]
    assert (row["agents"], row["meanfield"]) == (2000, pytest.approx(0.5069, abs=0.001))
    assert row["sd"] > 0


def test_a_study_saves_itself_and_keeps_another_safe(tmp_path):
    study = experiments.sweep(meanfield.load("us"), {"frisch": [1, 2]})
    assert {"sweep.csv", "sweep.png", "sweep.pdf", "report.html"} <= {
        path.name for path in study.save(tmp_path).iterdir()
    }
    with pytest.raises(InputError, match="holds another study"):
        study.save(tmp_path)


def test_a_sweep_over_a_misspelt_key_stops_at_once():
    with pytest.raises(InputError, match="Did you mean 'fatality'"):
        experiments.sweep(meanfield.load("us"), {"disease.fatalty": [0.01], "frisch": [1, 2]})


@pytest.mark.thorough
def test_sobol_indices_match_a_product_of_uniforms():
    """In plain SIR, deaths = attack rate × fatality, whose indices are known."""
    pytest.importorskip("SALib")
    plain = meanfield.load(
        "us", {"transmission.consumption": 0, "transmission.work": 0, "horizon": 120, "disease.initial_share": 0.01}
    )
    ranges = {"transmission.attack_rate": (0.4, 0.9), "disease.fatality": (0.002, 0.01), "frisch": (0.5, 2)}
    study = experiments.sensitivity(plain, ranges, [1000, 100_000], 20, samples=128, outcomes=["deaths"], seed=1)
    (mean_a, var_a), (mean_f, var_f) = (
        ((low + high) / 2, (high - low) ** 2 / 12) for low, high in list(ranges.values())[:2]
    )
    alone, together = np.array([var_a * mean_f**2, var_f * mean_a**2, 0]), var_a * var_f * np.array([1, 1, 0])
    total, indices = alone.sum() + var_a * var_f, study.tables["sobol"].loc["deaths"]
    # A Sobol sequence does far better than the bootstrap margins, which assume independent draws.
    assert (abs(indices["first_order"] - alone / total) <= indices["first_order_margin"] / 2 + 1e-9).all()
    assert (abs(indices["total"] - (alone + together) / total) <= indices["total_margin"] / 2 + 1e-9).all()
    for _, row in study.tables["variance_shares"].iterrows():
        binomial_deaths = mean_a * mean_f / row["agents"]
        assert row["chance_variance"] == pytest.approx(binomial_deaths, rel=REACH * np.sqrt(3 / (64 * 20)))
