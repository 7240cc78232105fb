"""The laws of counts with outliers, and of reported output and mobility, in both filters."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import sirmacro
from abm.inference.count_law import log_weights, weigh
from abm.inference.economy import Observed
from abm.inference.likelihood import Likelihood
from abm.inference.reports import Reports, draw_reports
from benchmarks.calibration import invented_reports
from experiments.storage.estimate_files import OF_DATA
from experiments.studies.data.estimate.data import Sources, read_data
from experiments.studies.data.files import Levels
from meanfield.tables.observed import with_periods
from tests.helpers.statistics import assert_mean, assert_share

WILD = {"size": 20, "outliers": 0.1, "turbulence": 1}
MONTH = 365.25 / 12


def chance_of(count, mean, size):
    wild = stats.lomax(2, scale=mean)
    return 0.9 * stats.nbinom.pmf(count, size, size / (size + mean)) + 0.1 * (wild.sf(count) - wild.sf(count + 1))


def one_count(count, period=26):
    """By that period the excess of its noise has halved."""
    scenario = sirmacro.load("us", {"reports.deaths": WILD})
    return Reports(scenario, pd.DataFrame([("deaths", period, period, 1.0, float(count))], columns=OF_DATA))


@settings(max_examples=20)
@given(st.integers(0, 3000), st.floats(0.5, 1000), st.floats(0.01, 0.5))
def test_a_count_is_weighed_by_its_mixture_at_a_known_mean_and_at_an_unknown_one(count, mean, sd):
    reports, size = one_count(count), 20 / 1.5**2
    (known,) = log_weights(reports.schedule, 0, 26, np.array([mean]))
    assert known + reports.constant == pytest.approx(np.log(chance_of(count, mean, size)), abs=1e-6)

    shifts = np.linspace(-12 * sd, 12 * sd, 2001)
    joint = stats.norm.pdf(shifts, 0, sd) * chance_of(count, mean * np.exp(shifts), size)
    total, first, second = (integrate.simpson(joint * shifts**power, x=shifts) for power in range(3))
    weight, shift, left = weigh(reports.schedule, 0, 26, np.log(mean), sd**2)
    assert weight + reports.constant == pytest.approx(np.log(total), abs=1e-3)
    assert shift == pytest.approx(first / total, abs=2e-3 * sd)
    assert left == pytest.approx(second / total - (first / total) ** 2, rel=1e-2)


def test_counts_are_drawn_from_the_law_that_weighs_them():
    scenario = sirmacro.load("us", {"reports.deaths": WILD})
    (drawn,) = draw_reports(scenario, "deaths", np.full((1, 10**5), 50.0), np.array([26]), np.random.default_rng(1))
    for most in (0, 20, 50, 100, 400):
        assert_share(drawn <= most, chance_of(np.arange(most + 1), 50, 20 / 1.5**2).sum())


def spans(report, edges, values, period_days=7):
    rows = pd.DataFrame({"report": report, "first_day": edges[:-1], "end_day": edges[1:], "count": values})
    return with_periods(rows, period_days).assign(covered=1.0)


def by_day(edges, by_period):
    """Means over the spans, of columns by week. Days before the start count as 0."""
    days = np.repeat(by_period, 7, axis=0)
    return np.array([days[max(a, 0) : b].sum(axis=0) / (b - a) for a, b in itertools.pairwise(edges)])


def covariance_of(edges, sd, weeks):
    steps = np.tril(np.ones((weeks, weeks))) * sd * np.sqrt([1, *[7 / MONTH] * (weeks - 1)])
    loads = by_day(edges, steps)
    return loads @ loads.T


@settings(max_examples=6)
@given(st.integers(-20, 10), st.lists(st.integers(7, 31), min_size=1, max_size=4), st.sampled_from([None, 2]))
def test_both_filters_give_the_economys_own_law_where_its_path_is_certain(first, lengths, particles):
    edges = np.cumsum([first, 21, *lengths])
    laws = {"reports.output": {"sd": 0.02}, "reports.mobility": {"sd": 0.05, "share": 1.7}}
    scenario = sirmacro.load("us", {"horizon": 30, "population": 10**15, "transmission.r0": 2.5} | laws)
    field = sirmacro.solve(scenario)
    values = -0.03 * np.arange(len(edges) - 1)
    expected = 0.0
    for name, sd, share in (("output_change", 0.02, 1), ("onsite_hours_change", 0.05, 1.7)):
        means = share * by_day(edges, field.series(name))
        expected += stats.multivariate_normal(means, covariance_of(edges, sd, 30)).logpdf(values)
    data = pd.concat([spans("output", edges, values), spans("mobility", edges, values)])
    for rule in ("feedback", "calendar"):
        likelihood = Likelihood(scenario, data, None, rule, "particle" if particles else "gaussian", particles)
        assert likelihood.filtered(likelihood.design_at({}), 1).log_likelihood == pytest.approx(expected, abs=1e-3)


def test_a_drawn_error_meets_the_data_and_then_walks_on():
    edges, values = np.array([-3, 28, 58, 89]), np.array([-0.1, -0.3, -0.2])
    observed = Observed(sirmacro.load("us", {"reports.output.sd": 0.04}), "output", spans("output", edges, values))
    model = np.tile(np.linspace(0, -0.1, 30)[:, None], 4000)
    errors = observed.errors(model, np.random.default_rng(1))
    np.testing.assert_allclose(by_day(edges, model + errors.drawn), np.tile(values[:, None], 4000), atol=1e-12)
    assert_mean((errors.drawn[29] - errors.drawn[16]) ** 2, 0.04**2 * 13 * 7 / MONTH)
    for t in (0, 8, 29):
        assert_mean(errors.drawn[t], errors.means[t, 0])
        assert_mean((errors.drawn[t] - errors.means[t]) ** 2, errors.variances[t, t])


@pytest.mark.thorough
def test_the_filters_agree_under_a_pulled_drift_with_outliers_and_output():
    """Within the one unit that the manual gives for drift."""
    changes = {
        "population": 10**6,
        "horizon": 40,
        "start": "2020-03-04",
        "transmission.r0": 2,
        "reports.output.sd": 0.01,
    }
    changes |= {"transmission.drift": 0.05, "transmission.damping": 0.1, "transmission.reaction": 0.02}
    changes |= {"transmission.tolerated": 0.03, "reports.cases": {"share": 0.2, "size": 100, "outliers": 0.05}}
    scenario = sirmacro.load("us", changes)
    for seed in (1, 2):
        reports = invented_reports(scenario, 24, seed, "counts")
        sources = Sources(reports["cases"], output=Levels(reports["output"], "percent"))
        data = read_data(scenario, sources, chooses_dates=False).table

        def log_likelihood(particles, luck=0, at=scenario, data=data):
            own = Likelihood(at, data, None, "markov", "particle" if particles else "gaussian", particles)
            return own.filtered(own.design_at({}), luck).log_likelihood

        gaussian = log_likelihood(None)
        assert_mean([log_likelihood(2000, luck) for luck in range(5)], gaussian, slack=1)
        assert log_likelihood(None, at=scenario.replace({"caution": 4})) < gaussian - 3
