"""The filters, against an exact forward calculation, an outside figure and each other."""

import collections
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import sirmacro
from abm.inference.likelihood import Likelihood
from abm.inference.particles import systematic
from abm.inference.posterior import OF_DRAWS, Posterior
from abm.rules.stepper import Stepper
from abm.settings.design import keys_of
from benchmarks.calibration import invented_reports
from benchmarks.filters import WEEKS, consett
from experiments.storage.estimate_files import OF_DATA
from meanfield.results.equilibrium import solution_of
from tests.helpers.statistics import assert_mean

PEOPLE, LEAVE, FATALITY = 8, 0.5, 0.3
VILLAGE = {
    "horizon": 8,
    "population": PEOPLE,
    "annual_discount": 1e-30,  # keeps fear moderate at this fatality, so that every channel matters
    "transmission": {"contact_rate": 0.9, "consumption": 0.3, "work": 0.3},
    "disease": {"infectious_days": 7 / LEAVE, "fatality": FATALITY, "initial_share": 0.25, "sick_productivity": 0.8},
    "reports": {"cases": {"share": 0.7, "size": 3}, "deaths": {"delay": 1}},
}
# Period 1's cases are missing, two counts are sums, and one lacks some of its days.
COUNTS = pd.DataFrame(
    [
        ("cases", 0, 0, 1, 1),
        ("cases", 2, 3, 1, 2),
        ("cases", 4, 4, 0.5, 0),
        ("deaths", 0, 2, 1, 1),
        ("deaths", 4, 5, 1, 1),
    ],
    columns=OF_DATA,
).astype({"count": float})
RANDOM_ONLY = {"transmission.consumption": 0, "transmission.work": 0}


def chance_of(report, count, mean):
    if report.size:
        return stats.nbinom.pmf(count, report.size, report.size / (report.size + mean))
    return stats.poisson.pmf(count, mean)


def forward(scenario, rule, counts):
    """The chance of the data and of each last state (S, I, R), by enumeration. Only the choices are the product's."""
    equilibrium, rows = sirmacro.solve(scenario), list(counts.itertuples())
    rates, stepper = equilibrium.calibration["transmission"], Stepper(solution_of(equilibrium), rule, PEOPLE)
    binomial, weight_of = functools.cache(stats.binom.pmf), functools.cache(chance_of)

    @functools.cache
    def tau(t, state):
        if not state[0] * state[1]:
            return 0.0
        choices = stepper.decide(t, np.array([[*state[:2], 0, state[2], PEOPLE - sum(state)]]) / PEOPLE, afresh=True)
        goods, hours = choices.goods[0, :2, 0].prod(), choices.households["onsite_hours"][0, :2].prod()
        contact = rates.get("consumption.formal", 0) * goods + rates.get("work.formal", 0) * hours + rates["random"]
        return min(1.0, contact * state[1] / PEOPLE)

    states = {((6, 2, 0), (0,) * len(rows)): 1.0}
    for t in range(counts["last"].max() + 1):
        following = collections.defaultdict(float)
        for ((s, i, r), sums), before in states.items():
            for new, gone, dead in ((n, g, d) for n in range(s + 1) for g in range(i + 1) for d in range(g + 1)):
                chance = binomial(new, s, tau(t, (s, i, r))) * binomial(gone, i, LEAVE) * binomial(dead, gone, FATALITY)
                later = list(sums)
                for k, row in enumerate(rows):
                    report = getattr(scenario.reports, row.report)
                    later[k] += (row.first <= t + report.delay <= row.last) * (new if row.report == "cases" else dead)
                    if t + report.delay == row.last:
                        chance *= weight_of(report, row.count, report.share * row.covered * later[k])
                        later[k] = 0
                following[(s - new, i + new - gone, r + gone - dead), tuple(later)] += before * chance
        states = {state: chance for state, chance in following.items() if chance}
    return pd.Series({state: chance for (state, _), chance in states.items()})


def log_likelihoods(scenario, counts, particles, runs, rule="feedback"):
    likelihood = Likelihood(scenario, counts, None, rule, "particle" if particles else "gaussian", particles)
    design = likelihood.design_at({})
    return np.array([likelihood.filtered(design, luck).log_likelihood for luck in range(runs)])


@pytest.mark.parametrize("changes", [{}, pytest.param(RANDOM_ONLY, marks=pytest.mark.thorough)])
def test_the_particle_filter_meets_the_exact_likelihood(changes):
    scenario = sirmacro.load("us", VILLAGE).replace(changes)
    ratios = np.exp(log_likelihoods(scenario, COUNTS, 1000, 100)) / forward(scenario, "feedback", COUNTS).sum()
    assert_mean(ratios, 1)
    with pytest.raises(AssertionError):
        assert_mean(ratios, 1.05)


@pytest.mark.thorough
def test_paths_given_the_data_end_in_the_exact_filtered_state():
    scenario = sirmacro.load("us", VILLAGE)
    exact, likelihood = (
        forward(scenario, "feedback", COUNTS),
        Likelihood(scenario, COUNTS, None, "feedback", "particle", 4000),
    )
    ends = []
    for luck, key in enumerate(keys_of(1, range(40))):
        posterior = Posterior(likelihood, pd.DataFrame([(0, 0, 0.0, luck)], columns=OF_DRAWS))
        ends.append(posterior.past(key, 200).run.state()[:, 0, [0, 1, 3]].mean(axis=0))
    for state in range(3):
        assert_mean(np.array(ends)[:, state], np.average(exact.index.get_level_values(state), weights=exact))


@pytest.mark.thorough
def test_measles_in_consett_has_the_published_likelihood(public_data, cli):
    consett().save("consett.toml")
    file = public_data / "Measles_Consett_1948.csv"
    found = cli("estimate", "consett.toml", "--cases", file, "--to", WEEKS, "--seed", 1, "--json").json
    assert found["filter"] == "particle"
    assert found["log_likelihood"] == pytest.approx(-104.31, abs=0.2)


def counts_of(scenario, periods, seed):
    reports = invented_reports(scenario, periods, seed, "counts")
    rows = [(name, t, t, 1.0, float(count)) for name, series in reports.items() for t, count in series.items()]
    return pd.DataFrame(rows, columns=OF_DATA)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("us", {}),
        pytest.param("peru", {"reports.deaths.delay": 2}, marks=pytest.mark.thorough),
        pytest.param("testing", {}, marks=pytest.mark.thorough),
    ],
)
def test_the_two_filters_agree_among_a_million(preset, changes):
    scenario = sirmacro.load(preset, {"population": 10**6, "horizon": 60, "reports.cases": {"share": 0.2, "size": 100}})
    scenario = scenario.replace(changes)
    counts = counts_of(scenario, 24, seed=1)
    gaussian = log_likelihoods(scenario, counts, None, 1)[0]
    assert_mean(np.exp(log_likelihoods(scenario, counts, 1000, 20) - gaussian), 1)
    assert log_likelihoods(scenario.replace({"reports.cases.share": 0.3}), counts, None, 1)[0] < gaussian - 3


@pytest.mark.thorough
def test_under_drift_the_gaussian_filter_is_within_the_one_unit_that_the_manual_says():
    """Drift does not shrink with the population, so linear noise stays an approximation."""
    changes = {"population": 10**6, "horizon": 60, "reports.cases": {"share": 0.2, "size": 100}}
    scenario = sirmacro.load("us", changes | {"transmission.drift": 0.05, "reports.deaths.size": 50})
    for seed in (1, 2, 3):
        counts = counts_of(scenario, 24, seed)
        assert_mean(log_likelihoods(scenario, counts, 3000, 5), log_likelihoods(scenario, counts, None, 1)[0], slack=1)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 10**7), min_size=1, max_size=4), st.sampled_from([None, 0.5, 30, 1e12]))
def test_both_filters_give_the_reports_own_law_where_the_flow_is_certain(counts, size):
    """Everybody recovers after exactly one week, so the first week's flow is the number of first cases."""
    changes = {"horizon": 8, "population": 10**8, "transmission.r0": 1.2, "disease.infectious_days": 7}
    changes |= {"disease.fatality": 0, "reports.cases": {"of": "recovered", "share": 0.5}, "reports.cases.size": size}
    scenario = sirmacro.load("us", changes)
    for count in counts:
        data = pd.DataFrame([("cases", 0, 0, 1.0, float(count))], columns=OF_DATA)
        if size:
            expected = -special.betaln(count + 1, size) - np.log(count + size) - size * np.log1p(5e4 / size)
            expected += count * np.log(5e4 / (size + 5e4))
        else:
            expected = stats.poisson.logpmf(count, 5e4)
        for particles in (None, 2):
            assert log_likelihoods(scenario, data, particles, 1)[0] == pytest.approx(expected, rel=1e-6, abs=1e-2)


@given(
    st.lists(st.floats(0, 1), min_size=1, max_size=20).filter(lambda w: sum(w) > 1e-9),
    st.floats(0, 1, exclude_max=True),
)
def test_resampling_gives_each_particle_its_due_to_within_one(weights, luck):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(systematic(weights, 50, luck), minlength=len(weights))
    assert copies.sum() == 50
    assert np.abs(copies - 50 * weights).max() <= 1 + 1e-9
    assert not copies[weights == 0].any()
