"""Drift in the contact rate: a random walk in logs that every engine follows."""

import numpy as np
import pytest

import sirmacro
from tests.conftest import solved
from tests.helpers.statistics import assert_mean

SD = 0.2
DRIFTING = {"horizon": 12, "transmission.r0": 2, "disease.initial_share": 0.02, "transmission.drift": SD}


def run(changes, *sizes, **options):
    return sirmacro.simulate(solved("us", changes), *sizes, **{"seed": 1, "engine": "counts"} | options)


def test_it_is_a_random_walk_in_logs_from_the_scenarios_rate():
    logs = np.log1p(run(DRIFTING, 10**6, 1000, rule="calendar").paths("contact_drift").to_numpy())
    steps = np.diff(logs, axis=0)
    assert not logs[0].any()
    assert_mean(steps.ravel(), 0)
    assert_mean(steps.ravel() ** 2, SD**2)
    assert_mean((steps[1:] * steps[:-1]).ravel(), 0)


@pytest.mark.parametrize(
    ("engine", "agents"), [("counts", 10**6), ("agents", 10**5), pytest.param("mesa", 2000, marks=pytest.mark.thorough)]
)
def test_it_multiplies_every_engines_chance_of_infection(engine, agents):
    ensemble, field = run(DRIFTING, agents, 20, engine=engine, rule="calendar"), solved("us", DRIFTING).paths
    rate = field["new_infections"] / (field["susceptible"] * field["infected"])
    plain = (ensemble.paths("susceptible") * ensemble.paths("infected")).mul(rate, axis=0)
    drift, new = ensemble.paths("contact_drift"), ensemble.paths("new_infections")
    assert drift.equals(run(DRIFTING, 10**6, 20, rule="calendar").paths("contact_drift"))
    assert_mean((np.sign(drift) * (new - (1 + drift) * plain)).sum(), 0)
    with pytest.raises(AssertionError):
        assert_mean((np.sign(drift) * (new - plain)).sum(), 0)


@pytest.mark.parametrize(("rule", "r0"), [("feedback", 2), ("markov", 0.5)])
def test_people_see_this_periods_drift(rule, r0):
    """In period 1 every replicate of so many people has the same state.

    Under markov, more contact in a large epidemic can make people give up, since they expect to be infected anyway.
    """
    ensemble = run(DRIFTING | {"transmission.r0": r0}, 10**14, 8, rule=rule)
    drift, spending = (ensemble.paths(name).loc[1] for name in ("contact_drift", "consumption"))
    assert spending[drift.sort_values().index].is_monotonic_decreasing
    assert np.ptp(spending) > 1e-3 * spending.mean()


def test_it_leaves_the_mean_field_alone_and_theory_says_that_it_cannot_follow():
    drifting = solved("us", DRIFTING)
    assert drifting.summary == solved("us", DRIFTING | {"transmission.drift": 0}).summary
    with pytest.raises(sirmacro.InputError, match="drift"):
        sirmacro.predict(drifting, 10**6).bands("infected")


def test_a_week_of_days_drifts_as_far_and_reports_as_late():
    daily = sirmacro.load("us", DRIFTING | {"reports.deaths.delay": 2}).with_period("day")
    assert 7 * daily.transmission.drift**2 == pytest.approx(SD**2)
    assert daily.reports.deaths.delay == 14


def test_a_run_says_that_its_intervals_cover_drift(cli):
    words = ["--set", "horizon=12", "--set", "transmission.drift=0.1", "--agents", 1000, "--replicates", 4]
    assert "drift" in cli("run", "us", *words, "--no-report", "--json").json["intervals"]["cover"]
