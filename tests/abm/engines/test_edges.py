"""The edges of the valid range give sensible results, in the mean field and among agents."""

import numpy as np
import pytest

import abm
import meanfield
from meanfield.results.equilibrium import solution_of
from tests.conftest import solved

ENGINES = ["agents", "counts", "mesa"]


def few(equilibrium, engine, agents=300, replicates=3, **options):
    return abm.simulate(equilibrium, agents, replicates, seed=1, engine=engine, workers=1, **options)


@pytest.mark.parametrize("engine", ENGINES)
def test_without_an_epidemic_every_outbreak_dies_out(engine):
    equilibrium = solved("us", {"transmission.r0": 0.7})
    assert equilibrium.summary["peak_period"] == 0
    assert equilibrium.summary["attack_rate"] < 0.004
    ensemble = few(equilibrium, engine)
    assert ensemble.extinct_share == abm.predict(equilibrium, 300).extinction_chance == 1
    assert ensemble.summary(given_takeoff=True)["mean"].isna().all()


@pytest.mark.parametrize("engine", ENGINES)
def test_without_fatality_nobody_dies(engine):
    equilibrium = solved("developing", {"disease.fatality": 0})
    assert equilibrium.summary["deaths"] == few(equilibrium, engine, initial=10).outcomes["deaths"].max() == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_everyone_infected_at_the_start(engine):
    equilibrium = solved("india", {"disease.initial_share": 1, "horizon": 250})
    assert equilibrium.summary["deaths"] == pytest.approx(0.0046, rel=1e-6)
    assert equilibrium.summary["output_trough"] == pytest.approx(-0.2)
    ensemble = few(equilibrium, engine)
    assert ensemble.outcomes["attack_rate"].tolist() == pytest.approx([1, 1, 1])
    assert ensemble.extinct_share == 0


def test_everyone_infected_needs_no_contact_rate():
    assert solved("us", {"disease.initial_share": 1}).summary["deaths"] == pytest.approx(0.005)


@pytest.mark.thorough
def test_a_group_that_is_dead_from_the_start_leaves_the_rest_in_equilibrium():
    equilibrium = meanfield.solve(
        meanfield.load("developing"), initial={"formal_high": {"dead": 1}, "informal_low": {"infectious": 0.01}}
    )
    assert equilibrium.max_residual < 1e-9
    assert equilibrium.series("consumption.formal_high").max() == 0
    assert few(equilibrium, "agents", 2000).outcomes["market_miss"].max() < 1e-8


@pytest.mark.parametrize("rule", ["markov", "feedback", "replan"])
@pytest.mark.parametrize("engine", ENGINES)
def test_groups_that_die_out_among_agents(engine, rule):
    deadly = solved(
        "developing", {"disease.fatality": 0.9, "disease.initial_share": 0.9, "transmission.r0": 1, "horizon": 30}
    )
    with pytest.warns(meanfield.SirmacroWarning, match="a sector lost the workers it needs"):
        ensemble = few(deadly, engine, agents=12, replicates=8, rule=rule)
    assert (
        ensemble.paths("dead.formal_high").iloc[-1] == solution_of(ensemble.equilibrium).catalog.cell_shares[0]
    ).any()
    assert np.isfinite(ensemble.paths("output")).all(axis=None)


def test_a_restriction_of_one_moves_all_work_home():
    closed = solved("india", {"policy.onsite_restriction": {"steps": [[20, 1], [60, 0]]}})
    assert closed.series("onsite_hours")[20:60].max() == closed.series("via.work.all")[20:60].max() == 0
    assert closed.series("output")[20:60].min() > 0
    assert few(closed, "agents", 10_000, initial=50).outcomes["market_miss"].max() < 1e-8


def test_a_restriction_of_one_without_remote_work_is_refused():
    with pytest.raises(meanfield.InputError, match=r"sectors.formal could produce nothing.*below 1"):
        solved("us", {"policy.onsite_restriction": 1})
