"""The markov rule by marching, which serves many groups, against people who solve again in every period."""

import numpy as np
import pandas as pd
import pytest

import abm
import meanfield
from abm.engines.counts import CountsRun
from abm.rules.marches import Marches
from abm.settings.design import make_design
from abm.settings.options import Settings
from benchmarks.rules import CASES, gaps_to_replanning, marching
from meanfield.results.equilibrium import solution_of
from meanfield.results.solution import Outlook
from tests.conftest import solved

SHORT = {"horizon": 50, "transmission.r0": 2}
NEWS = {"policy.consumption_tax": {"steps": [[14, 1.0], [30, 0]]}, "policy.announced": 11}
TRIGGER = {"policy.trigger": {"above": 0.03, "periods": 5, "consumption_tax": 1.0}}


@pytest.fixture(autouse=True)
def without_the_fan():
    with marching():
        yield


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_it_is_within_a_tenth_of_an_sd_on_the_manuals_cases(case):
    gaps = gaps_to_replanning(solved(case.preset, case.changes), case.agents, case.replicates)
    assert gaps["markov"].max() <= 0.1 < gaps["feedback"].max()


@pytest.mark.parametrize("changes", [NEWS, TRIGGER], ids=["news", "trigger"])
def test_it_follows_news_and_firings(changes):
    gaps = gaps_to_replanning(solved("us", SHORT | changes), 20_000, 12)
    assert gaps["markov"].max() <= 0.1 < gaps["feedback"].max()


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_a_replicate_depends_on_its_seed_and_number_alone(engine):
    def outcomes(replicates, workers):
        equilibrium = solved("us", SHORT | TRIGGER)
        return abm.simulate(equilibrium, 3000, replicates, seed=1, engine=engine, workers=workers).outcomes

    pd.testing.assert_frame_equal(outcomes(20, 2)[:3], outcomes(3, 1), check_exact=True)


def test_a_copy_of_a_replicate_has_its_cost_of_infection():
    design = make_design(solved("us", SHORT), Settings(3000, 2, seed=1, engine="counts"))
    run = CountsRun(design, design.keys(range(2)))
    run.run_to(15)
    first, second = run.rule.beliefs.marched[:, 15:].copy()
    assert not np.allclose(first, second)
    run.reorder(np.array([1, 1]))
    np.testing.assert_array_equal(run.rule.beliefs.marched[0, 15:], second)


@pytest.mark.parametrize("first_cases", [1e-3, 1e-15], ids=["as the mean field", "far later"])
def test_a_march_stops_early_only_where_nothing_is_left_to_happen(monkeypatch, first_cases):
    solution = solution_of(solved("us", {"horizon": 1000}))
    masses = np.array([[1 - first_cases, first_cases, 0.0, 0.0]])
    exact = solution.solve_from(masses)
    lengths = []
    march_from = Outlook.march_from

    def noted(outlook, masses, later, policy, *rest):
        lengths.append(len(policy))
        return march_from(outlook, masses, later, policy, *rest)

    monkeypatch.setattr(Outlook, "march_from", noted)
    fear = Marches(solution).fear_from(0, solution.until_before(0), masses, solution.path.fear, 1e-6)
    burden = exact.path.fear[:, 0] * exact.infected
    assert exact.infected.argmax() < max(lengths) < 1000
    np.testing.assert_allclose(fear[:, 0] * exact.infected, burden, atol=1e-3 * burden.max())


def test_where_markets_do_not_clear_on_a_march_people_keep_their_fear_with_a_warning(monkeypatch):
    def fail(*_):
        raise meanfield.SolveError("no prices")

    monkeypatch.setattr(Outlook, "march_from", fail)
    equilibrium = solved("us", SHORT)
    with pytest.warns(meanfield.SirmacroWarning, match="2 of 2 replicates reached a state"):
        stuck = abm.simulate(equilibrium, 20_000, 2, seed=1)
    by_date = abm.simulate(equilibrium, 20_000, 2, seed=1, rule="feedback")
    pd.testing.assert_frame_equal(stuck.paths("output"), by_date.paths("output"))
