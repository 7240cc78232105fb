"""The markov rule against its yardstick: people who solve the whole equilibrium again in every period."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
import meanfield
from abm.rules import plans
from abm.rules.marches import Marches
from abm.rules.stepper import Stepper
from meanfield.numerics.search import Search
from meanfield.results.equilibrium import solution_of
from tests.conftest import random_equilibrium, solved
from tests.helpers.statistics import REACH

OUTCOMES = ["peak_infected", "attack_rate", "output_trough", "output_loss", "first_year_consumption"]
STATES = ("susceptible", "infected", "resolving", "recovered", "dead")
TAX = "policy.consumption_tax"
# The sds among a million people in us, to first order, from an independent solver.
TRUE_SDS = pd.Series({"attack_rate": 0.001744, "output_loss": 0.0002695, "first_year_consumption": 0.0002626})
# Nobody knows that the most susceptible fall ill first, so every replicate ends up far from any plan from period 0.
STRAYING = {"contacts.susceptibility_cv": 1.5, "horizon": 70, "transmission.r0": 1.8}


@pytest.fixture
def fresh_plans():
    plans.forget_plans()
    yield
    plans.forget_plans()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("scenario", "agents", "replicates"),
    [
        (["us"], 10**4, 8),
        (["us"], 10**3, 24),
        (["us", "--set", f"{TAX}={{steps=[[20,0.8],[45,0]]}}"], 10**4, 8),
        (["peru", "--set", f"{TAX}={{per_infected=12}}"], 10**4, 8),
    ],
)
def test_markov_is_within_a_tenth_of_an_sd_of_replanning_and_feedback_is_not(cli, scenario, agents, replicates):
    command = ["study", "rules", *scenario, "--agents", agents, "--replicates", replicates, "--seed", 1, "--json"]
    gaps = pd.DataFrame(cli(*command).json["rows"]).pivot(index="outcome", columns="rule", values="rms_gap_over_sd")
    assert gaps["markov"][OUTCOMES].max() <= 0.1 < gaps["feedback"]["output_loss"]


def test_the_study_of_rules_takes_a_scenario_without_an_epidemic(cli):
    command = "study rules us --set transmission.r0=0.6 --set horizon=20 --agents 500 --initial 5 --replicates 4"
    finished = cli(*command.split(), "--seed", 1, "--workers", 1)
    assert finished.code == 0
    assert "markov rule gives the results of replanning, to within 0.1 SD" in finished.out


@pytest.mark.parametrize(("rule", "is_right"), [("markov", True), ("feedback", False)])
def test_simulated_and_predicted_sds_are_the_true_ones(rule, is_right):
    simulated = abm.simulate(solved("us"), 10**6, 3000, seed=1, engine="counts", rule=rule, keep_paths=False).summary()
    errors = (simulated["sd"] - TRUE_SDS).abs() / simulated["sd_se"]
    assert (errors[TRUE_SDS.index] < REACH).all() == is_right
    predicted = abm.predict(solved("us"), 10**6, rule=rule).outcomes["sd"][TRUE_SDS.index]
    assert np.allclose(predicted, TRUE_SDS, rtol=1e-3, atol=0) == is_right


def test_markov_is_the_default_and_its_theory_is_that_of_replanning_in_every_period():
    default, yardstick = abm.predict(solved("peru")), abm.predict(solved("peru"), rule="replan", replan_every=1)
    assert default.rule == abm.simulate(solved("us"), 1000, 1).rule == "markov"
    pd.testing.assert_frame_equal(default.outcomes, yardstick.outcomes, rtol=1e-8)


def largest_error_over_tolerance(ensemble):
    """Of the cost of infection that replicate 0 acts on, at four stages of its epidemic, against a solve from there."""
    equilibrium, groups = ensemble.equilibrium, ensemble.equilibrium.scenario.groups
    masses = np.array([[ensemble.paths(f"{state}.{group}")[0] for state in STATES] for group in groups])
    infected, problem = masses[:, 1].sum(axis=0), solution_of(equilibrium).problem
    checked = np.searchsorted(infected.cumsum() / infected.sum(), [0.1, 0.4, 0.7, 0.95])
    stepper, errors = Stepper(solution_of(equilibrium), "markov", ensemble.agents), []
    for t in range(checked[-1] + 1):
        stepper.decide(t, masses[..., t].copy())
        if t in checked:
            from_here = dataclasses.replace(problem, policy=problem.policy[t:], initial_masses=masses[:, :4, t].copy())
            exact = Search().solve(from_here).fear[0]
            errors.append(np.abs(stepper.rule.beliefs.fear[0] - exact).max() * infected[t])
    return max(errors) / stepper.rule.beliefs.tolerance


@given(st.integers(0, 10**6), st.sampled_from([1000, 30_000, 10**6]))
@settings(max_examples=10)
@pytest.mark.thorough
def test_the_cost_of_infection_is_within_its_tolerance_in_any_economy(seed, agents):
    ensemble = abm.simulate(random_equilibrium(seed, 60), agents, 1, seed=seed, initial=5)
    assert largest_error_over_tolerance(ensemble) <= 1


def test_a_replicate_that_strays_from_the_fan_gets_plans_of_its_own(fresh_plans, monkeypatch):
    ensemble = abm.simulate(solved("us", STRAYING), 50_000, 1, seed=1)
    assert ensemble.outcomes["unplanned_periods"][0] == 0
    assert largest_error_over_tolerance(ensemble) <= 1.6  # the rule's estimate runs low here: see docs/rules.md
    monkeypatch.setattr(plans.Plans, "from_state", lambda *_: None)
    assert largest_error_over_tolerance(ensemble) <= 1.6  # a march stands in for the plan
    monkeypatch.setattr(Marches, "fear_from", lambda *_: None)
    assert largest_error_over_tolerance(ensemble) > 10


@pytest.mark.parametrize("engine", ["agents", "counts", "mesa"])
def test_where_no_plan_can_be_solved_and_no_march_made_a_warning_says_so(fresh_plans, monkeypatch, engine):
    monkeypatch.setattr(plans, "_solve", lambda *_: None)
    monkeypatch.setattr(Marches, "fear_from", lambda *_: None)
    equilibrium = solved("us", {"horizon": 40, "transmission.r0": 2.2})
    with pytest.warns(meanfield.SirmacroWarning, match=r"of 6 replicates reached a state from which no future"):
        ensemble = abm.simulate(equilibrium, 2000, 6, seed=1, engine=engine, initial=2, workers=1)
    assert ensemble.outcomes["unplanned_periods"].max() > 0
    assert ensemble.outcomes["market_miss"].max() < 1e-8


@pytest.mark.parametrize(
    ("engine", "changes"), [("agents", STRAYING), ("counts", {"horizon": 50, "transmission.r0": 2})]
)
@pytest.mark.thorough
def test_no_replicate_depends_on_which_plans_others_have_asked_for(fresh_plans, monkeypatch, engine, changes):
    monkeypatch.setattr("abm.rules.rule.precision", lambda *_: 2e-3)  # so that small populations stray too

    def simulate(replicates, workers):
        return abm.simulate(solved("us", changes), 1000, replicates, seed=1, engine=engine, initial=3, workers=workers)

    cold = simulate(24, 2)
    assert plans.plans_of(solution_of(cold.equilibrium))._from_state.cache_info().misses > 5
    pd.testing.assert_frame_equal(simulate(24, 1).paths("output"), cold.paths("output"), check_exact=True)
    plans.forget_plans()
    pd.testing.assert_frame_equal(simulate(5, 1).outcomes, cold.outcomes[:5], check_exact=True)
