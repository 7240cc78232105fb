"""People, their infection tree, and the Mesa model that users subclass."""

import gc

import numpy as np
import pytest

import abm
import sirmacro
from meanfield import InputError
from tests.conftest import solved
from tests.helpers.statistics import LEVEL, REACH, assert_mean, goodness_of_fit

EVERY_DEPARTURE = {
    "dispersion": 0.5,
    "susceptibility_cv": 0.5,
    "workplace_size": {"formal": 40, "informal": 4},
    "discoveries": True,
}
SEVERE = {
    "disease.resolving_days": 10,
    "disease.fatality": 0.03,
    "disease.crowding": 3,
    "transmission.r0": 2.2,
    "horizon": 30,
}


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize(
    "changes", [{}, SEVERE, SEVERE | {"contacts": EVERY_DEPARTURE, "disease.treatment": 0.05, "disease.vaccine": 0.05}]
)
def test_the_people_add_up_to_the_paths_and_every_infector_was_infectious(engine, changes):
    ensemble = abm.simulate(
        solved("developing", {"horizon": 60} | changes), 1500, 3, seed=2, engine=engine, initial=30, workers=1
    )
    for number in range(3):
        replicate = ensemble.replicate(number)
        people, tree, paths = replicate.people, replicate.tree, replicate.paths
        assert people.index.tolist() == list(range(1500))
        assert paths["output"].equals(ensemble.paths("output")[number].rename("output"))
        assert len(tree) == round(1500 * ensemble.outcomes["attack_rate"][number])
        for state, count in people["state"].value_counts().items():
            assert count == round(1500 * paths[state.replace("infectious", "infected")].iloc[-1])
        for t in (3, 10):
            still = (people["infected_in"] < t) & (people["last_infectious"].fillna(10**6) >= t)
            assert still.sum() == round(1500 * paths["infected"][t])

        traced = tree[tree["period"] >= 0]
        infectors = people.loc[traced["infector"]]
        assert (infectors["infected_in"].to_numpy() < traced["period"].to_numpy()).all()
        assert (infectors["last_infectious"].fillna(10**6).to_numpy() >= traced["period"].to_numpy()).all()
        for channel, count in traced["channel"].value_counts().drop("first case").items():
            assert count == round(1500 * paths[f"via.{channel}"][:-1].sum())
        at_work = traced[traced["channel"] == "work.formal"]
        assert {*at_work["group"], *at_work["infector_group"]} <= {"formal_high", "formal_low"}


@pytest.mark.parametrize("changes", [{}, {"contacts.dispersion": 1e9}])
@pytest.mark.thorough
def test_infectors_are_drawn_in_proportion_to_their_part(changes):
    replicate = abm.simulate(
        solved("developing", changes), 2_000_000, 1, seed=1, rule="calendar", initial=200_000
    ).replicate()
    first_week = replicate.tree.query("period == 0 and channel == 'consumption.informal'")
    sick = replicate.equilibrium.choices.query("period == 0 and state == 'infectious' and sector == 'informal'")
    parts = sick["consumption"].to_numpy() * [group.share for group in replicate.equilibrium.scenario.groups.values()]
    assert goodness_of_fit(first_week["infector_group"].value_counts(sort=False), parts) > LEVEL

    firsts = replicate.tree.query("period == -1 and group == 'informal_low'")["person"]
    caused = (
        replicate.tree.query("period == 0")["infector"].value_counts().reindex(firsts, fill_value=0).to_numpy(float)
    )
    assert_mean((caused - caused.mean()) ** 2, caused.mean())  # Poisson, as it is only if all are equally likely


def test_what_the_tree_shows():
    replicate = abm.simulate(solved("us"), 300_000, 1, seed=1, initial=3000).replicate()
    offspring, numbers = replicate.offspring(), replicate.reproduction_numbers().query("cases > 500")
    assert offspring.index @ offspring["cases"] == len(replicate.tree) - 3000
    assert (abs(numbers["realised"] - numbers["meanfield"]) < REACH * numbers["realised_se"] + 0.02).all()
    intervals = replicate.generation_intervals()["share"]
    assert intervals[2] / intervals[1] == pytest.approx(1 - 7 / 18, abs=0.03)
    assert replicate.who_infects_whom()["share"].sum() == pytest.approx(1)


def test_counts_has_no_people():
    with pytest.raises(InputError, match="Use the agents engine"):
        abm.simulate(solved("us"), 1000, 1, engine="counts").replicate()


def test_the_mesa_model_steps_by_hand_and_collects_its_data():
    import mesa

    model = abm.EpidemicModel(solved("us"), 500, initial=25, rng=np.int64(1))
    for _ in range(5):
        model.step()
    table = model.datacollector.get_model_vars_dataframe()
    assert isinstance(model, mesa.Model)
    assert len(model.agents) == 500
    assert table["period"].tolist() == [0, 1, 2, 3, 4]
    assert table["infected"][0] == 0.05
    assert table["output_change"][0] < 0


@pytest.mark.thorough
def test_a_subclass_in_which_the_infectious_stay_away_from_work():
    class StaysHome(abm.Person):
        def emission(self, channel):
            return 0.0 if channel.startswith("work") else super().emission(channel)

    class Isolation(abm.EpidemicModel):
        person_class = StaysHome

    equilibrium = solved("us", {"horizon": 15, "transmission.r0": 2})
    outcomes = abm.simulate(equilibrium, 500, 4, seed=1, engine="mesa", model=Isolation, initial=25, workers=2).outcomes
    assert outcomes["infected_via.work.formal"].max() == 0 < outcomes["infected_via.random"].min()


@pytest.mark.thorough
def test_the_mesa_engine_lets_each_replicates_people_go():
    def people():
        gc.collect()
        return sum(type(thing) is sirmacro.Person for thing in gc.get_objects())

    before = people()
    sirmacro.simulate(solved("us", {"horizon": 5, "transmission.r0": 2}), 200, 5, engine="mesa", seed=1, workers=1)
    assert people() <= before
