import numpy as np
import pytest
from scipy import optimize

import abm
from experiments.reports.formatting import MAIN_OUTCOMES
from tests.conftest import solved
from tests.helpers.statistics import REACH, assert_share

LOCKDOWN = {
    "policy.onsite_restriction": {"steps": [[20, 0.4], [45, 0]]},
    "policy.transfer": {"to": ["informal_low"], "amount": {"per_infected": 50}},
}


@pytest.mark.parametrize("rule", ["markov", "feedback", "calendar"])
@pytest.mark.parametrize(
    ("preset", "changes"),
    [("us", {"horizon": 100}), ("developing", {"horizon": 70, **LOCKDOWN}), ("india", {"horizon": 190})],
)
@pytest.mark.thorough
def test_predicted_standard_deviations_are_within_five_percent(preset, changes, rule):
    """With 6,000 replicates 5% is five standard errors of a standard deviation."""
    equilibrium = solved(preset, changes)
    agents = round(1e4 / equilibrium.scenario.disease.initial_share)
    ensemble, prediction = (
        abm.simulate(equilibrium, agents, 6000, seed=1, engine="counts", rule=rule),
        abm.predict(equilibrium, agents, rule=rule),
    )
    names = [
        name for name in prediction.outcomes.index if name.partition(".")[0] in MAIN_OUTCOMES and "period" not in name
    ]
    np.testing.assert_allclose(prediction.outcomes["sd"][names], ensemble.outcomes[names].std(), rtol=0.05)
    assert prediction.takeoff_sd == pytest.approx(ensemble.outcomes["takeoff_period"].std(), rel=0.05)
    for name in ("infected", "ever_infected", "new_infections", "output_change"):
        predicted, simulated = prediction.bands(name)["sd"], ensemble.paths(name).std(axis=1)
        sizeable = simulated > 0.2 * simulated.max()  # where it passes through zero, second-order terms remain
        np.testing.assert_allclose(predicted[sizeable], simulated[sizeable], rtol=0.05, err_msg=name)


def test_the_predicted_spread_of_the_peaks_period():
    summary = (
        abm.simulate(solved("algeria"), 10**7, 4000, seed=1, engine="counts", keep_paths=False)
        .summary()
        .loc["peak_period"]
    )
    assert (
        abs(abm.predict(solved("algeria"), 10**7).outcomes["sd"]["peak_period"] - summary["sd"])
        < REACH * summary["sd_se"]
    )


@pytest.mark.thorough
def test_replan_has_a_prediction_of_its_own():
    equilibrium, name = solved("us", {"horizon": 52, "transmission.r0": 1.6}), "output_loss"
    summary = (
        abm.simulate(equilibrium, 10**8, 150, seed=1, engine="counts", rule="replan", replan_every=8)
        .summary()
        .loc[name]
    )
    replan, feedback = (
        abm.predict(equilibrium, 10**8, rule=rule, replan_every=8).outcomes["sd"][name]
        for rule in ("replan", "feedback")
    )
    assert abs(replan - summary["sd"]) < REACH * summary["sd_se"] < abs(feedback - summary["sd"])


def test_one_case_in_us_dies_out_with_chance_0_616():
    x = 7 / 18
    b = solved("us").summary["reproduction_number"] * x
    closed_form = optimize.brentq(lambda q: np.exp(b * (q - 1)) * (x + (1 - x) * q) - q, 0, 0.99)
    chance = abm.predict(solved("us"), 10**8, initial=1).extinction_chance
    assert chance == pytest.approx(closed_form, abs=1e-6)
    assert chance == pytest.approx(0.616, abs=1e-3)


@pytest.mark.parametrize(
    ("preset", "changes", "first_cases"),
    [
        ("us", {}, 1),
        ("developing", {}, 1),
        ("developing", {}, 4),
        ("us", {"policy.consumption_tax": {"steps": [[0, 3], [6, 0]]}}, 1),
    ],
)
@pytest.mark.thorough
def test_the_chance_of_dying_out_and_the_spread_of_takeoff(preset, changes, first_cases):
    equilibrium = solved(preset, changes | {"horizon": 110})
    ensemble = abm.simulate(equilibrium, 10**6, 5000, seed=1, engine="counts", initial=first_cases, keep_paths=False)
    prediction, takeoff = (
        abm.predict(equilibrium, 10**6, initial=first_cases),
        ensemble.summary(given_takeoff=True).loc["takeoff_period"],
    )
    assert_share(ensemble.outcomes["died_out"], prediction.extinction_chance)
    assert abs(prediction.takeoff_sd - takeoff["sd"]) < REACH * takeoff["sd_se"]


def test_the_population_needed_keeps_95_percent_within_the_margin():
    needed = abm.predict(solved("us")).population_needed("peak_infected", within=0.01)
    ensemble = abm.simulate(solved("us"), round(needed, -3), 4000, seed=1, engine="counts", keep_paths=False)
    assert_share(abs(ensemble.outcomes["peak_infected"] / solved("us").summary["peak_infected"] - 1) < 0.01, 0.95)
