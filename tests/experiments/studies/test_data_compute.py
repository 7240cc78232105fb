"""The numbers of the data studies, with no report."""

import datetime

import numpy as np
import pandas as pd
import pytest

import sirmacro
from abm.inference.posterior import posterior_design
from abm.inference.sampling import LikelihoodValue
from abm.settings.options import Settings
from experiments.studies.data.estimate.compute import Sizes, pose
from experiments.studies.data.estimate.compute import compute as compute_estimate
from experiments.studies.data.estimate.data import Sources
from experiments.studies.data.files import Files, Levels
from experiments.studies.data.fit.compute import Cases, Dates, observe
from experiments.studies.data.fit.compute import compute as compute_fit
from experiments.studies.data.forecast.compute import compute as compute_forecast
from experiments.studies.data.forecast.split import SOURCES
from experiments.studies.data.read.compute import compute as compute_reading
from tests.helpers.estimates import NATION, reports
from tests.helpers.statistics import assert_share

SETTINGS = Settings(1, 4, 1, "counts", "feedback", workers=1, progress=False)
SIZES = Sizes(agents=None, particles=None, chains=2, draws=None, ess=50)


class Here:
    """Work that remembers nothing."""

    settings = SETTINGS
    has_more = False

    def __call__(self, tasks):
        return [task() for task in tasks]

    afresh = __call__


@pytest.fixture(scope="module")
def at_the_truth():
    problem = pose(NATION, Sources(cases=reports()["cases"], last=15), {}, SIZES, "feedback")
    return compute_estimate(problem, Here())


@pytest.mark.parametrize(("agents", "filter"), [(None, "gaussian"), (20_000, "particle")])
def test_few_first_cases_call_for_particles(agents, filter):
    sizes = Sizes(agents=agents, particles=None, chains=2, draws=None, ess=50)
    problem = pose(NATION, Sources(cases=reports()["cases"], last=5), {}, sizes, "feedback")
    assert (problem.likelihood.filter, problem.likelihood.periods) == (filter, 6)
    assert len(problem.data) == len(reports()["cases"])


def test_the_true_scenario_s_bands_hold_nine_counts_in_ten(at_the_truth):
    assert isinstance(at_the_truth.answer, LikelihoodValue)
    fit = at_the_truth.fit
    used = fit[fit["used"]]
    assert_share(used["count"].between(used["q05"], used["q95"]), 0.9)
    assert fit.loc[~fit["used"], "q50"].isna().all()


def test_a_forecast_s_variance_is_shared_among_the_sources_that_it_has(at_the_truth):
    design = posterior_design(at_the_truth.posterior, SETTINGS)
    forecast = compute_forecast(design, at_the_truth.fit, periods=3, other_sizes=[1000])
    assert set(forecast.ahead["ahead"]) == {1, 2, 3}
    split = forecast.split.query("sd > 0")
    np.testing.assert_allclose(split[list(SOURCES)].sum(axis=1), 1)
    assert not split[["parameters", "drift"]].to_numpy().any()
    sd = split.query("series == 'infected' and ahead == 3").set_index("agents")["sd"]
    assert sd[1000] > sd[NATION.population]


def test_a_fit_meets_mobility_in_every_period_that_has_it():
    scenario = sirmacro.load("india", {"horizon": 120})
    mobility = pd.Series(-30.0, pd.date_range(scenario.start, periods=40), name="workplaces")
    observed = observe(Files(None, scenario.name, scenario.start), Levels(mobility, "percent"), Levels(), Cases())
    fit = compute_fit(scenario, observed, Dates(last=scenario.start + datetime.timedelta(29)), pass_through=0.5)
    assert (fit.match.periods, fit.match.met) == (30, 30)
    np.testing.assert_allclose(fit.table["model"][:30], -0.3, atol=1e-6)


def test_a_reading_adds_days_up_into_weeks():
    deaths = pd.Series(np.arange(14), pd.date_range("2020-03-02", periods=14), name="new_deaths")
    reading = compute_reading(deaths, {}, period="week")
    assert (reading.of, reading.are_new) == ("deaths", True)
    assert reading.values["value"].tolist() == [21, 70]
