"""The numbers of the studies of policy, with no words or figures."""

import numpy as np
import pandas as pd
import pytest

from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.studies.basics.solve import compute as solving
from experiments.studies.policy.compare.compute import compare_designs
from experiments.studies.policy.elimination.compute import TAXES, eliminate_or_mitigate
from experiments.studies.policy.lockdown.compute import burden_of_lockdown
from experiments.studies.policy.optimize.compute import best_policy
from experiments.studies.policy.optimize_trigger.compute import best_trigger
from experiments.studies.policy.optimize_trigger.space import trigger_space
from experiments.studies.policy.risk.compute import risk_of_scenario
from experiments.studies.policy.search.descent import search
from experiments.studies.policy.search.goal import BROKEN, UNSOLVABLE, Capacity, Goal, Score
from experiments.studies.policy.who_pays.compute import losses_in_replicate
from meanfield import SolveError, load
from tests.conftest import solved
from tests.helpers.statistics import assert_mean

SHORT = {"horizon": 60, "transmission.r0": 1.8}
QUICK = {"seed": 1, "engine": "counts", "rule": "feedback", "workers": 1}


def designs(*changes):
    settings = Settings(10**7, 30, **QUICK)
    return [make_design(solved("us", SHORT | {"population": 10**7} | change), settings) for change in changes]


def test_a_life_is_valued_in_money_and_in_years_of_output():
    result = solving.solved(load("us", SHORT))
    annual_output = 52 * result.equilibrium.calibration["output"]
    assert result.value_of_life == pytest.approx(result.value_of_life_years * annual_output)


def test_a_scenario_differs_from_itself_in_no_replicate():
    same = designs({}, {})
    (gaps,) = compare_designs(same, same).replicates.values()
    assert (gaps == 0).all(axis=None)


def test_the_paired_lives_saved_are_the_mean_fields():
    pair = designs({}, {"name": "taxed", "policy.consumption_tax": 0.2})
    result = compare_designs(pair, pair)
    expected = result.differences["taxed"].loc["lives_saved", "meanfield"]
    assert expected > 0
    assert_mean(result.replicates["taxed"]["lives_saved"], expected)


def test_lives_saved_have_no_spread_unless_the_population_is_simulated():
    result = compare_designs(designs({}, {"name": "taxed", "policy.consumption_tax": 0.2}), None)
    statistics = result.differences["taxed"]
    assert statistics.loc["lives_saved", "mean"] == pytest.approx(-statistics.loc["people_dead", "mean"])
    assert np.isnan(statistics.loc["lives_saved", "sd"])
    assert statistics.loc["people_dead", "sd"] > 0


def test_the_best_policy_saves_lives_and_gains_welfare():
    result = best_policy(load("us", SHORT), "consumption_tax", "proportional")
    assert result.lives_saved > 0
    assert result.gains.loc["all", "consumption_equivalent"] > 0


def test_breaking_a_limit_is_worse_than_any_welfare_and_more_so_the_higher_the_peaks():
    goal = Goal(capacity=Capacity("infected", 0.1, max_risk=0.25))

    def loss(*peaks):
        return goal.score(pd.DataFrame({"net_welfare_change": -0.02, "peak": peaks})).loss

    assert loss(0.05, 0.05, 0.05, 0.2) == pytest.approx(0.02)
    assert BROKEN < loss(0.2, 0.2) < loss(0.3, 0.3)


def test_the_search_finds_a_known_level_within_its_budget_and_passes_over_failures():
    def loss_of(trial):
        level = trial.policy.trigger.consumption_tax
        if level > 2:
            raise SolveError("too high")
        return Score((level - 0.5) ** 2)

    ticks = []
    found = search(
        trigger_space(load("us", SHORT), "consumption_tax", "infected", 1e-5, 0.1), loss_of, 60, ticks.append
    )
    assert found.best[1] == pytest.approx(0.5, abs=0.02)
    assert UNSOLVABLE in found.losses.values()
    assert len(found.losses) <= sum(ticks) == 60


def test_the_best_trigger_has_the_least_loss_and_is_judged_on_fresh_draws():
    settings = Settings(10**4, 10, **QUICK)
    result = best_trigger(load("us", SHORT), settings, "consumption_tax", Capacity(), 5)
    least = result.trials.loc[result.trials["loss"].idxmin()]
    assert tuple(least[["above", "level", "periods"]]) == result.choice
    assert result.fresh_seed != settings.seed
    assert result.policies.loc["none", "gain_over_none"] == 0


def test_a_lockdowns_burden_among_many_agents_brackets_the_mean_fields():
    table = burden_of_lockdown(load("developing", SHORT), Settings(10**8, 100, **QUICK)).table
    simulated = table[table["measure"] != "welfare"]
    assert simulated["meanfield"].between(simulated["q05"], simulated["q95"]).all()


def test_eliminations_gain_is_its_welfare_less_that_of_mitigation():
    result = eliminate_or_mitigate(load("us", SHORT), Settings(2000, 4, **QUICK), [2000], [0])
    row = result.table.iloc[0]
    assert row["elimination_gain"] == pytest.approx(row["welfare_elimination"] - row["welfare_mitigation"])
    assert row["cost_of_mean_field"] >= 0
    assert row["elimination_tax"] in TAXES


def test_a_level_well_under_the_peak_is_always_passed_and_one_well_over_it_never():
    peak = solved("us", SHORT).summary["peak_infected"]
    result = risk_of_scenario(load("us", SHORT), "infected", [peak / 2, 2 * peak], [], 10**6, 20, **QUICK)
    assert result.table["chance"].tolist() == [1, 0]


def test_everybodys_mean_loss_is_that_of_the_people():
    settings = Settings(2000, 1, seed=1, rule="feedback", initial=20)
    result = losses_in_replicate(load("developing", SHORT), settings, 0, poverty_line=0)
    everybody = result.by_group.loc[("all", "all"), :]
    assert everybody["people"] == len(result.by_person) == 2000
    assert everybody["consumption_mean"] == pytest.approx(result.by_person["consumption_lost_years"].mean())
    assert everybody["ever_poor"] == 0
