import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
import meanfield
from abm.rules.plans import forget_plans
from abm.settings import memory
from abm.settings.population import apportion
from meanfield import PRESETS, InputError
from meanfield.results.equilibrium import solution_of
from tests.conftest import random_equilibrium, solved
from tests.helpers.statistics import REACH, assert_mean, assert_same_mean


@pytest.mark.parametrize("preset", PRESETS)
def test_the_agents_mean_is_the_mean_field_by_channel_and_group(preset):
    ensemble = abm.simulate(solved(preset), 500_000, 40, seed=1, initial=5000)
    equilibrium, catalog = ensemble.equilibrium, solution_of(ensemble.equilibrium).catalog
    peak = equilibrium.summary["peak_period"]
    for group in catalog.groups:
        for name in (f"via.{channel}.{group}" for channel in catalog.channels):
            assert_mean(ensemble.paths(name).sum(), equilibrium.series(name).sum())
        for name in (f"{series}.{group}" for series in ("infected", "dead", "consumption", "hours")):
            assert_mean(ensemble.paths(name).iloc[peak], equilibrium.series(name)[peak])
    for name in ("attack_rate", "output_loss", "first_year_inequality"):
        if name in ensemble.outcomes:
            assert_mean(ensemble.outcomes[name], equilibrium.summary[name])


# From an independent binomial chain with 4,000 replicates, to the digits given: (sd of attack rate, sd of peak).
SPREADS = [
    ("agents", 10**5, "calendar", (0.0059, 0.0022), 5e-5),
    ("agents", 10**5, "feedback", (0.0058, 0.0018), 5e-5),
    ("agents", 10**6, "calendar", (0.00189, 0.00070), 5e-6),
    ("agents", 10**6, "feedback", (0.00179, 0.00060), 5e-6),
    ("counts", 10**8, "calendar", (0.000192, 0.000072), 5e-7),
    ("counts", 10**8, "feedback", (0.000182, 0.000059), 5e-7),
]


@pytest.mark.parametrize(("engine", "agents", "rule", "expected", "rounding"), SPREADS)
@pytest.mark.thorough
def test_the_spreads_of_us_are_those_of_an_independent_chain(engine, agents, rule, expected, rounding):
    replicates = 600 if agents == 10**6 else 3000
    summary = abm.simulate(
        solved("us"), agents, replicates, seed=2, engine=engine, rule=rule, keep_paths=False
    ).summary()
    for name, sd in zip(("attack_rate", "peak_infected"), expected, strict=True):
        error = np.hypot(summary["sd_se"][name], sd / np.sqrt(2 * 4000))
        assert abs(summary["sd"][name] - sd) < REACH * error + rounding


@pytest.mark.parametrize(("rule", "expected"), [("calendar", (0.066, 0.018)), ("feedback", (0.061, 0.017))])
@pytest.mark.thorough
def test_the_spreads_of_a_thousand_agents_given_takeoff(rule, expected):
    ensemble = abm.simulate(solved("us"), 1000, 4000, seed=2, rule=rule, keep_paths=False)
    summary = ensemble.summary(given_takeoff=True)
    assert abs(ensemble.extinct_share - 0.62) < REACH * np.sqrt(2 * 0.62 * 0.38 / 4000) + 0.005
    for name, sd in zip(("attack_rate", "peak_infected"), expected, strict=True):
        assert abs(summary["sd"][name] - sd) < REACH * np.sqrt(2) * summary["sd_se"][name] + 0.0005


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.thorough
def test_the_three_engines_agree(preset):
    changes = {"horizon": 60 if preset == "india" else 25, "transmission.r0": 1.8}
    if preset == "regions":  # a t-test of 16 replicates does not hold for epidemics that seldom arrive
        changes["mixing.travel.within"] = 0.5
    equilibrium = solved(preset, changes)
    runs = {"counts": 2000, "agents": 500, "mesa": 16}
    counts, agents, mesa = (
        abm.simulate(equilibrium, 2000, n, seed=4, engine=e, initial=60, workers=1).outcomes for e, n in runs.items()
    )
    for name in counts.filter(regex="attack_rate|peak_infected|infected_via|first_year|output_"):
        assert_same_mean(counts[name], agents[name])
        assert_same_mean(counts[name], mesa[name])


@given(st.integers(0, 10**6), st.sampled_from(["agents", "counts"]))
@settings(max_examples=15)
@pytest.mark.thorough
def test_realised_markets_clear_and_people_are_conserved(seed, engine):
    ensemble = abm.simulate(random_equilibrium(seed, 40), 3000, 3, seed=seed, engine=engine, initial=30, workers=1)
    assert ensemble.outcomes["market_miss"].max() < 1e-8
    np.testing.assert_allclose(ensemble.paths("consumption"), ensemble.paths("output"), rtol=1e-8)
    np.testing.assert_allclose(
        sum(map(ensemble.paths, ("susceptible", "infected", "resolving", "recovered", "dead"))), 1
    )
    np.testing.assert_allclose(ensemble.paths("ever_infected"), 1 - ensemble.paths("susceptible"), atol=1e-12)


def test_a_dead_outbreak_has_no_recession_under_feedback_and_one_under_calendar():
    def troughs(rule):
        outcomes = abm.simulate(solved("developing"), 100_003, 60, seed=1, initial=1, rule=rule).outcomes
        return outcomes["output_trough"][outcomes["died_out"]]

    assert troughs("feedback").min() > -2e-3
    assert troughs("calendar").max() < -0.05


def test_under_calendar_markets_miss_by_the_root_of_the_population():
    small, large = (
        abm.simulate(solved("developing"), n, 200, seed=1, engine="counts", rule="calendar").outcomes["market_miss"]
        for n in (10**7, 10**9)
    )
    assert_same_mean(small, 10 * large)
    assert large.min() > 1e-8


def test_the_lanes_shortcut_for_calendar_records_what_the_equations_give():
    equilibrium = solved("developing", {"policy.consumption_tax": 0.1, "disease.resolving_days": 10})
    ensemble = abm.simulate(equilibrium, 10**15, 2, seed=1, engine="counts", rule="calendar")
    for name in solution_of(equilibrium).catalog.stored:
        np.testing.assert_allclose(
            ensemble.paths(name)[1], equilibrium.series(name), rtol=1e-4, atol=1e-7, err_msg=name
        )


def test_a_rule_proportional_to_infections_follows_the_realised_ones():
    ensemble = abm.simulate(solved("peru", {"policy.consumption_tax": {"per_infected": 12}}), 5000, 5, seed=1)
    np.testing.assert_allclose(ensemble.paths("consumption_tax"), 12 * ensemble.paths("infected"), atol=1e-12)


def test_replan_has_the_same_limit_and_differs_from_feedback_before_it():
    equilibrium = solved("us", {"horizon": 80})
    huge = abm.simulate(equilibrium, 10**14, 1, seed=1, engine="counts", rule="replan", workers=1)
    np.testing.assert_allclose(huge.paths("output")[0], equilibrium.series("output"), rtol=1e-5)
    replan, feedback = (
        abm.simulate(equilibrium, 10**4, 1, seed=1, rule=rule, workers=1).paths("output")[0]
        for rule in ("replan", "feedback")
    )
    assert replan[:4].equals(feedback[:4])
    assert replan[4] != feedback[4]


@pytest.mark.parametrize(
    ("engine", "rule", "changes"),
    [
        ("agents", "markov", {}),
        ("counts", "markov", {}),
        pytest.param("mesa", "markov", {}, marks=pytest.mark.thorough),
        ("agents", "markov", {"contacts.workplace_size": 5}),
        ("agents", "feedback", {}),
        ("counts", "feedback", {}),
        ("counts", "calendar", {}),
        ("agents", "replan", {}),
    ],
)
def test_a_replicate_depends_on_the_seed_and_its_number_alone(engine, rule, changes):
    equilibrium = solved("developing", {"horizon": 12, "transmission.r0": 2, **changes})
    many = 200 if engine == "counts" else 20

    def simulate(replicates, workers, seed=5):
        forget_plans()
        return abm.simulate(
            equilibrium, 400, replicates, seed=seed, engine=engine, rule=rule, initial=20, workers=workers
        )

    one, two = simulate(many, 1), simulate(many, 2)
    pd.testing.assert_frame_equal(one.outcomes, two.outcomes, check_exact=True)
    pd.testing.assert_frame_equal(one.paths("output"), two.paths("output"), check_exact=True)
    pd.testing.assert_frame_equal(one.outcomes[:3], simulate(3, 1).outcomes, check_exact=True)
    assert not one.outcomes[:3].equals(simulate(3, 1, seed=6).outcomes)


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    first = abm.simulate(solved("us"), 10_000, 3)
    assert first.outcomes.equals(abm.simulate(solved("us"), 10_000, 3, seed=first.seed).outcomes)


def test_counts_runs_the_whole_of_india():
    ensemble = abm.simulate(solved("india"), 1_380_000_000, 30, seed=1, engine="counts")
    assert ensemble.first_cases == 1380
    assert_mean(ensemble.outcomes["attack_rate"], solved("india").summary["attack_rate"])


def test_bands_are_the_quantiles_of_the_paths_however_they_are_read(monkeypatch):
    ensemble = abm.simulate(solved("us"), 2000, 50, seed=1)
    monkeypatch.setattr("abm.results.by_period.HELD_VALUES", 400)
    bands, paths = ensemble.bands("ever_infected", given_takeoff=True), ensemble.paths("ever_infected")
    np.testing.assert_allclose(bands["q05"], paths.loc[:, ~ensemble.outcomes["died_out"]].quantile(0.05, axis=1))


@given(st.integers(0, 10**15), st.lists(st.floats(1e-6, 1), min_size=1, max_size=8))
def test_whole_numbers_sum_to_the_total_and_stay_near_their_quotas(total, weights):
    whole = apportion(total, np.array(weights))
    assert whole.sum() == total
    assert np.abs(whole - total * np.array(weights) / sum(weights)).max() < 1.5


def test_rounding_the_first_cases_is_said_and_moves_the_mean_field_too():
    with pytest.warns(meanfield.SirmacroWarning, match="starts with 1 first case, a share of 0.0001"):
        ensemble = abm.simulate(solved("india"), 10_000, 2, seed=1)
    assert ensemble.equilibrium.series("infected")[0] == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": 3}, "too few for 4 groups.*at least 9"),
        ({"agents": 0}, "agents is 0"),
        ({"agents": 2.5}, "whole number"),
        ({"agents": 10**10}, "Use the counts engine"),
        ({"agents": 10**7, "engine": "mesa"}, "at most 1,000,000"),
        ({"agents": 10**16, "engine": "counts"}, "at most 1,000,000,000,000,000"),
        ({"replicates": 10**8}, "at most 10,000,000"),
        ({"engine": "count"}, "Did you mean 'counts'"),
        ({"rule": "feedbak"}, "Did you mean 'feedback'"),
        ({"initial": 2000}, "initial is 2,000"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 0}, "workers is 0"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        abm.simulate(solved("developing"), **{"agents": 1000, "replicates": 2} | arguments)


def test_what_will_not_fit_in_memory_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**30)
    with pytest.raises(InputError, match=r"2.6 GiB, and 1.0 GiB is free.*counts engine"):
        abm.simulate(solved("us"), 10**9, 1)
    with pytest.raises(InputError, match="keep_paths=False"):
        abm.simulate(solved("us"), 1000, 10**6)
