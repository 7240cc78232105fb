"""The studies of chance, through their computing modules alone."""

import numpy as np
import pandas as pd
import pytest

import meanfield
from abm.settings.options import Settings
from experiments.reports.formatting import MAIN_OUTCOMES
from experiments.studies.chance.converge.compute import measure_convergence
from experiments.studies.chance.converge.verdicts import judge_series, overall_verdict, replicates_needed
from experiments.studies.chance.departures.compute import measure_departures
from experiments.studies.chance.persistence.compute import critical_size, measure_persistence
from experiments.studies.chance.rules.compute import measure_distances
from experiments.studies.chance.sensitivity.compute import measure_sensitivity
from experiments.studies.chance.sweep.compute import evaluate_grid
from experiments.studies.chance.tree.compute import trace_infections
from experiments.studies.chance.variance.compute import SIZED_OUTCOMES, measure_spread
from tests.helpers.statistics import REACH


@pytest.fixture(scope="module")
def us():
    return meanfield.load("us", {"horizon": 60, "transmission.r0": 1.8})


def seeded(replicates, agents=10**6, engine="counts", **more):
    return Settings(agents, replicates, seed=1, engine=engine, rule="feedback", workers=1, **more)


def test_errors_are_those_of_linear_noise(us):
    errors = measure_convergence(us, seeded(100), [10**6, 10**8]).errors
    assert (abs(errors["rms_error"] - errors["predicted_rms_error"]) < REACH * errors["rms_error_se"]).all()


def errors_with(slope=-0.5, relative_se=0.01, bias_over_se=0.0):
    sizes = np.array([1e6, 1e8])
    columns = {"agents": sizes, "first_cases": sizes / 1000, "series": "infected", "rms_error": sizes**slope}
    return pd.DataFrame(columns).assign(rms_error_se=relative_se * sizes**slope, bias=bias_over_se, bias_se=1.0)


@pytest.mark.parametrize(
    ("planted", "verdict"),
    [
        ({}, "passed"),
        ({"slope": -0.4}, "failed"),
        ({"bias_over_se": 6}, "failed"),
        ({"relative_se": 0.3}, "inconclusive"),
    ],
)
def test_the_verdict_on_planted_errors(planted, verdict):
    verdicts = judge_series(errors_with(**planted), 100)
    assert verdicts["slope"]["infected"] == pytest.approx(planted.get("slope", -0.5))
    assert overall_verdict(verdicts) == verdict


def test_the_replicates_said_to_be_needed_decide():
    needed = replicates_needed(judge_series(errors_with(relative_se=0.3), 100), 100)
    with_those = errors_with(relative_se=0.3 * np.sqrt(100 / needed))
    assert overall_verdict(judge_series(with_those, needed)) == "passed"


def test_spreads_and_extinction_are_those_of_theory(us):
    few, many = measure_spread(us, seeded(300), [10**6], [1, 1000], within=0.01).points
    outbreaks = few.outbreaks
    assert abs(outbreaks.extinct_share - outbreaks.predicted_extinct_share) < REACH * outbreaks.extinct_share_se
    dead = many.outcomes.query("replicates == 'all' and outcome == 'people_dead'").iloc[0]
    assert abs(dead["sd"] - dead["predicted_sd"]) < REACH * dead["sd_se"]


def test_the_population_needed_is_given_for_the_main_outcomes():
    assert SIZED_OUTCOMES == MAIN_OUTCOMES


def test_every_infection_after_the_first_cases_has_a_channel_and_an_infector(us):
    result = trace_infections(us, seeded(1, 3000, "agents", initial=20), 0)
    assert result.by_channel.sum() == result.traced == result.tree["offspring"].sum() == len(result.tree) - 20
    assert 0.2 < result.share_from_top_fifth < 1


def test_unequal_susceptibility_lowers_the_toll_and_no_departure_leaves_it(us):
    table = measure_departures(us, seeded(12, 20_000, "agents")).table
    cases = table.xs("people_infected", level="outcome")
    gaps_in_errors = cases["relative_mean"] / cases["relative_mean_se"]
    assert abs(gaps_in_errors["None"]) < REACH
    assert gaps_in_errors["Susceptibility cv = 2"] < -REACH


def test_markov_is_nearer_to_replanning_than_calendar(us):
    table = measure_distances(us.replace({"horizon": 35, "transmission.r0": 2.2}), seeded(8), [10**5]).table
    gaps = table.pivot(index="outcome", columns="rule", values="rms_gap_over_sd")
    assert (gaps["markov"] < gaps["calendar"]).all()


@pytest.mark.parametrize(
    ("chances", "size"),
    [([0, 0.25, 0.75], 3200), ([0.6, 0.25, 0.75], 3200), ([0.5, 1, 1], 0), ([0, 0.6, 0.4], np.inf)],
)
def test_the_critical_size_is_where_the_chance_last_crosses_a_half(chances, size):
    assert critical_size(pd.DataFrame({"agents": [100, 1000, 10_000], "persists": chances})) == size


def test_a_disease_fades_in_a_hamlet_and_lasts_in_a_city():
    result = measure_persistence(meanfield.load("endemic"), seeded(10), [30, 10**6], [180])
    assert result.table["persists"].tolist() == [0, 1, 0, 1]
    assert result.critical_sizes.between(30, 10**6).all()


def test_each_point_of_a_grid_is_its_own_solve(us):
    with pytest.warns(meanfield.SirmacroWarning, match="1 failed"):
        result = evaluate_grid(us, {"disease.fatality": [0.002, 2.5]}, seeded(2), [])
    assert result.headlines["deaths"][0] == meanfield.solve(us.replace({"disease.fatality": 0.002})).summary["deaths"]
    assert result.headlines.loc[1].isna().all()
    assert [bool(error) for error in result.errors] == [False, True]


def test_chance_in_deaths_falls_with_the_population(us):
    pytest.importorskip("SALib")
    samples, replicates = 8, 40
    ranges = {"disease.fatality": (0.004, 0.006)}
    result = measure_sensitivity(us, ranges, seeded(replicates), [10**5, 10**7], samples, ["deaths"])
    town, city = result.shares["chance_variance"]
    log_ratio_se = np.sqrt(2 * 2 / (samples * (replicates - 1)))
    assert np.log(town / city) == pytest.approx(np.log(100), abs=REACH * log_ratio_se)
