"""The engines under measures, local triggers and rationed doses."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import meanfield
import sirmacro
from benchmarks.rules import gaps_to_replanning
from tests.conftest import solved
from tests.helpers.measures import SICK, during, measure, with_measures
from tests.helpers.statistics import LEVEL, assert_mean, assert_same_mean, goodness_of_fit

NAMES = ["lockdown", "one_sector_shut", "targeted", "doses", "local_lockdowns"]
HOW = {"seed": 1, "rule": "feedback", "workers": 1}
ENGINES = ["agents", "counts", "mesa"]


@functools.cache
def equilibrium_of(name):
    return meanfield.solve(with_measures(name, {"horizon": 45}))


@pytest.mark.parametrize("name", NAMES)
def test_a_nation_has_the_mean_fields_outcomes_and_firings(name):
    nation = abm.simulate(equilibrium_of(name), 10**11, 20, engine="counts", **HOW)
    for outcome, expected in nation.equilibrium.summary.items():
        if outcome.startswith(("attack_rate", "deaths", "output_loss", "net_", "debt", "doses", "periods_in")):
            assert_mean(nation.outcomes[outcome], expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("engine", "agents", "replicates"),
    [("agents", 200_000, 20), pytest.param("mesa", 3000, 8, marks=pytest.mark.thorough)],
)
def test_individuals_have_the_law_of_counts(name, engine, agents, replicates):
    run = functools.partial(abm.simulate, equilibrium_of(name), agents, initial=agents // 100, **HOW)
    own, counts = run(replicates, engine=engine).outcomes, run(100, engine="counts").outcomes
    for outcome in ("attack_rate", "output_loss"):
        assert_same_mean(own[outcome], counts[outcome])


def test_the_calendar_rule_records_levels_and_debt_too():
    run = abm.simulate(equilibrium_of("targeted"), 10**10, 2, engine="counts", **HOW | {"rule": "calendar"})
    for name in ("closure", "protection", "transfer", "debt"):
        np.testing.assert_allclose(run.paths(name)[0], run.equilibrium.series(name), rtol=1e-4)
    assert run.outcomes["market_miss"].max() < 1e-3


def test_a_measure_draws_as_its_short_form_does():
    when = {"above": 0.02, "periods": 6}
    policies = [
        {"trigger": when | {"consumption_tax": 0.7}},
        {"measures": {"a": measure("consumption_tax", 0.7, when=when)}},
    ]
    short, long = (abm.simulate(solved("us", {"horizon": 40, "policy": one}), 5000, 3, seed=1) for one in policies)
    pd.testing.assert_frame_equal(short.paths("infected"), long.paths("infected"), check_exact=True)


@pytest.mark.thorough
def test_with_local_triggers_markov_is_near_solving_again_in_every_period():
    gaps = gaps_to_replanning(meanfield.solve(with_measures("local_lockdowns", {"horizon": 80})), 10**5, 12).max()
    assert gaps["markov"] < 0.2 < gaps["feedback"]


def waning(moves, **changes):
    """People come back to the susceptible, so some of those are in a pool, and their queue can grow."""
    states = {"sick": SICK, "recovered": {"days": 21, "next": "susceptible", "initial_share": 0.3}}
    states |= {move["to"]: {} for move in moves.values()}
    disease = {"initial_share": 0.05, "onset": "sick", "states": states}
    ages = {"young": {"share": 0.8}, "old": {"share": 0.2}}
    own = {"horizon": 16, "transmission.r0": 2, "disease": disease, "splits.age": ages, "policy.moves": moves}
    return solved("us", own | changes)


SHOTS = {"from": "susceptible", "to": "vaccinated", "people": during(1, 12, 0.0325), "order": [{"age": "old"}]}
RIVALS = {
    "shield": {"from": "susceptible", "to": "shielded", "chance": 0.05},
    "shots": SHOTS,
    "others": {"from": "susceptible", "to": "boosted", "people": 0.01},
}


@pytest.mark.parametrize(
    ("engine", "changes"), [*((engine, {}) for engine in ENGINES), ("agents", {"contacts.susceptibility_cv": 1})]
)
def test_no_replicate_gives_more_doses_than_there_are(engine, changes):
    """There are 6.5 a period, so six and seven in turn."""
    run = abm.simulate(waning(RIVALS, **changes), 200, 20, engine=engine, **HOW)
    given = (200 * run.paths("doses.shots")).round()
    assert given.max(axis=1).tolist() == [0, *[6, 7] * 5, 6, 0, 0, 0, 0]
    assert (200 * run.paths("doses.others")).round().max(axis=None) == 2
    np.testing.assert_allclose(run.paths("vaccinated").diff()[1:], run.paths("doses.shots")[:-1], atol=1e-12)
    assert not run.paths("doses.shots.age.young")[:3].any(axis=None)


@pytest.mark.parametrize(
    ("engine", "agents", "replicates"), [("counts", 10**8, 20), ("agents", 10**5, 20), ("mesa", 2000, 10)]
)
def test_doses_and_their_rivals_move_as_many_as_in_the_mean_field(engine, agents, replicates):
    run = abm.simulate(waning(RIVALS), agents, replicates, engine=engine, **HOW)
    for name in ("shielded", "boosted", "vaccinated.age.old"):
        assert_mean(run.paths(name).iloc[-1], run.equilibrium.series(name)[-1], slack=1 / agents)


def test_each_person_in_a_queue_is_as_likely_to_get_a_dose():
    """Half of them have come back from the recovered, and are kept apart from those who never left."""
    states = {"sick": SICK, "recovered": {"days": 7, "next": "susceptible", "initial_share": 0.5}, "vaccinated": {}}
    shots = {"from": "susceptible", "to": "vaccinated", "people": [0, 0.3]}
    disease = {"initial_share": 0, "onset": "sick", "states": states}
    run = abm.simulate(
        solved("us", {"horizon": 3, "transmission.r0": 1, "disease": disease, "policy.moves.a": shots}), 10, 150, **HOW
    )
    came_back = []
    for number in range(150):
        stays = run.replicate(number).history
        had_recovered = stays.query("state == 'recovered'")["person"]
        came_back.append(stays.query("state == 'vaccinated'")["person"].isin(had_recovered).sum())
    assert goodness_of_fit(np.bincount(came_back, minlength=4), stats.hypergeom.pmf(range(4), 10, 5, 3)) > LEVEL


def test_doses_do_not_favour_those_who_resist_infection():
    """The line is in order of resistance, so a biased choice would change how many of the rest fall ill."""
    equilibrium = waning({"shots": SHOTS | {"people": [0.3], "order": []}}, **{"disease.states.recovered": None})
    one, other = (abm.simulate(equilibrium, 2000, 400, engine=engine, **HOW).outcomes for engine in ENGINES[:2])
    assert_same_mean(one["attack_rate"], other["attack_rate"])


def test_what_cannot_follow_a_supply_or_a_measures_trigger_says_so():
    with pytest.raises(sirmacro.InputError, match=r"fixed supply of policy.moves.shots.people"):
        abm.predict(equilibrium_of("doses")).bands("infected")
    with pytest.raises(sirmacro.InputError, match="Gaussian filter cannot follow the fixed supply"):
        sirmacro.estimate(equilibrium_of("doses").scenario, deaths=pd.Series([0, 5, 9]), filter="gaussian")
    with pytest.raises(sirmacro.InputError, match=r"calendar rule.*policy.measures.lockdown.when"):
        abm.simulate(equilibrium_of("local_lockdowns"), 1000, 1, rule="calendar")


def test_a_run_folder_keeps_the_policys_series(tmp_path):
    policy = {
        "financing": "debt",
        "measures": {"cash": measure("transfer", 3, when={"above": 0.06, "periods": 2, "each": "age"})},
        "moves": {"shots": SHOTS},
    }
    scenario = waning({"shots": SHOTS}).scenario.replace({"policy": policy})
    held = abm.simulate(meanfield.solve(scenario), 500, 3, **HOW)
    sirmacro.run(scenario, tmp_path, agents=500, replicates=3, **HOW)
    stored = sirmacro.load_run(tmp_path)
    for name in ("debt", "doses", "doses.shots.age.old", "trigger.cash.old", "transfer"):
        assert held.paths(name).any(axis=None)
        pd.testing.assert_frame_equal(stored.paths(name), held.paths(name))
