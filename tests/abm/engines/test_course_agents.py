"""Courses of disease among agents: their histories, their theory, and the studies."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import abm
import experiments
import meanfield
from abm.kernels import random
from abm.settings import room
from benchmarks.courses import random_course
from experiments.studies.chance.persistence import persistence
from experiments.studies.chance.rules import rule_distances
from meanfield.scenario.course import course_of
from tests.conftest import random_equilibrium, solved
from tests.helpers.courses import AS_STATES, CASES, LATENT, VACCINATION
from tests.helpers.statistics import LEVEL, REACH, assert_mean, assert_same_mean, assert_share

DEPARTURES = {"contacts": {"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 10}}
SHORT_IMMUNITY = {"horizon": 60, "disease.states.recovered.days": 70, "transmission.imports": 0.001}
OUTCOMES = ["peak_infected", "attack_rate", "deaths", "output_loss", "first_year_consumption"]
LARGE_CASES = ["latent", "endemic", "testing_and_isolation"]


def test_the_series_for_exponential_draws_is_exact():
    keys = random.subkey(np.array([5], np.uint64), np.arange(5000, dtype=np.uint64))
    drawn = [random.exponential_of(key) for key in keys]
    np.testing.assert_allclose(drawn, -np.log(random.uniform_of(keys)), rtol=4e-15)


def assert_people_add_up(ensemble):
    replicate, course = ensemble.replicate(0), course_of(ensemble.equilibrium.scenario)
    history, tree, people, agents = replicate.history, replicate.tree, replicate.people, ensemble.agents
    for state in course.names:
        stays, periods = history[history["state"] == state], replicate.paths.index.to_numpy()[:, None]
        present = ((stays["first"].to_numpy() <= periods) & (periods <= stays["last"].to_numpy())).sum(axis=1)
        np.testing.assert_allclose(present / agents, ensemble.paths(state)[0], atol=1e-12)
    assert len(tree) == people["infections"].sum() == round(agents * ensemble.outcomes["attack_rate"][0])
    for channel, count in tree.loc[tree["period"] >= 0, "channel"].value_counts().drop("first case").items():
        assert count == round(agents * ensemble.outcomes[f"infected_via.{channel}"][0])
    assert (tree["infector"].isna() == tree["channel"].isin(["first case", "imported"])).all()
    assert tree["offspring"].sum() == tree["infector"].count()
    assert history.groupby("person")["state"].last().tolist() == people["state"].tolist()

    def states_then(column):
        cases = tree[(tree["period"] >= 0) & tree[column].notna()]
        found = cases[[column, "period"]].set_axis(["person", "period"], axis=1).astype(int).merge(history)
        return set(found.query("first <= period <= last")["state"])

    assert states_then("infector") <= course.infectious
    assert states_then("person") <= course.at_risk
    return replicate


@pytest.mark.parametrize(("engine", "changes"), [("agents", {}), ("agents", DEPARTURES), ("mesa", DEPARTURES)])
def test_the_tree_has_a_row_for_each_infection_and_the_history_each_stay(engine, changes):
    equilibrium = solved("endemic", SHORT_IMMUNITY | changes)
    replicate = assert_people_add_up(
        abm.simulate(equilibrium, 1000, 1, seed=1, initial=20, engine=engine, rule="feedback")
    )
    assert replicate.people["infections"].max() > 2
    assert (replicate.tree["channel"] == "imported").any()
    latest = replicate.tree.groupby("person")["period"].max()
    assert (replicate.people["infected_in"][latest.index] == latest).all()
    assert replicate.who_infects_whom()["share"].sum() == pytest.approx(1)


@given(st.integers(0, 10**6), st.sampled_from([{}, DEPARTURES["contacts"], {"discoveries": True}]))
@settings(max_examples=12)
@pytest.mark.thorough
def test_people_add_up_in_random_courses(seed, contacts):
    equilibrium = random_equilibrium(seed, 30, lambda *draw: random_course(*draw).replace({"contacts": contacts}))
    assert_people_add_up(abm.simulate(equilibrium, 2000, 1, seed=seed, initial=40, rule="feedback"))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_individuals_and_counts_have_the_same_means_in_random_courses(seed):
    found = {"contacts.discoveries": True, "disease.treatment": 0.02 * (seed % 2), "disease.vaccine": 0.02 * (seed % 2)}
    equilibrium = meanfield.solve(random_course(seed, 30).replace(found))
    one, other = (
        abm.simulate(equilibrium, 3000, 600, seed=seed, initial=60, engine=engine, rule="calendar")
        for engine in ("agents", "counts")
    )
    for name in (*course_of(equilibrium.scenario).names, "ever_infected"):
        if one.paths(name).iloc[-1].std() > 0:
            assert_same_mean(one.paths(name).iloc[-1], other.paths(name).iloc[-1])


@pytest.mark.thorough
def test_departures_act_alike_on_the_agents_and_mesa_engines_with_reinfection():
    equilibrium = solved("endemic", SHORT_IMMUNITY | DEPARTURES | {"horizon": 30, "transmission.r0": 2.5})
    one, other = (
        abm.simulate(equilibrium, 300, count, seed=1, initial=15, engine=engine, rule="calendar").outcomes
        for engine, count in (("agents", 3000), ("mesa", 300))
    )
    for name in ("attack_rate", "infected_via.work.formal", "infected_via.imported"):
        assert_same_mean(one[name], other[name])


def test_the_room_that_a_replicate_starts_with_changes_nothing(monkeypatch):
    def tables():
        ensemble = abm.simulate(solved("endemic", SHORT_IMMUNITY), 5000, 2, seed=1, rule="feedback")
        return ensemble.outcomes, ensemble.replicate(1).tree

    usual = tables()
    monkeypatch.setattr(room, "MARGIN", 0.01)
    monkeypatch.setattr(room, "SPARE", 8)
    for one, other in zip(usual, tables(), strict=True):
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(
    ("preset", "one", "other"),
    [
        ("us", AS_STATES, VACCINATION | {"policy.moves.shots.chance": 0.002}),
        ("endemic", {}, {"policy.consumption_tax": 0.05}),
        ("testing", {}, {"policy.consumption_tax": 0.05}),
        ("endemic", DEPARTURES, DEPARTURES | {"policy.consumption_tax": 0.05}),
    ],
)
@pytest.mark.thorough
def test_comparisons_stay_paired(preset, one, other):
    first, second = (
        abm.simulate(
            solved(preset, changes | {"horizon": 90}), 20_000, 100, seed=1, rule="calendar", initial=100
        ).outcomes["attack_rate"]
        for changes in (one, other)
    )
    assert stats.pearsonr(first, second, alternative="greater").pvalue < LEVEL
    if "contacts" not in one:  # reinfections are paired by number, and those who differ bring their own traits
        assert (first - second).var() < (first.var() + second.var()) / 3


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_a_move_changes_nothing_before_it_starts(engine):
    before, after = (
        abm.simulate(solved("us", changes | {"caution": 0, "horizon": 30}), 10**4, 5, seed=1, engine=engine).paths(
            "sick"
        )
        for changes in (AS_STATES, VACCINATION)
    )
    pd.testing.assert_frame_equal(before.loc[:16], after.loc[:16])
    assert not before.equals(after)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["latent", "testing_and_isolation"])  # the presets are tested with the studies
def test_the_engine_converges(name):
    assert experiments.converge(meanfield.load(*CASES[name]), seed=1).summary["passed"]


@pytest.mark.thorough
@pytest.mark.parametrize("name", LARGE_CASES)
def test_predicted_sds_are_within_5_percent(name):
    equilibrium, replicates = solved(*CASES[name]), 6000
    simulated = abm.simulate(equilibrium, 10**8, replicates, seed=1, engine="counts", keep_paths=False).outcomes
    ratios = simulated[OUTCOMES].std() / abm.predict(equilibrium, 10**8).outcomes["sd"][OUTCOMES]
    assert np.abs(ratios - 1).max() < REACH / np.sqrt(2 * replicates) < 0.05


@pytest.mark.parametrize(("engine", "changes"), [("counts", {}), ("agents", {"contacts.dispersion": 0.4})])
@pytest.mark.thorough
def test_staged_infectiousness_dies_out_as_the_branching_process_says(engine, changes):
    early = {"disease.states.latent": {"days": 10, "next": "sick", "infectiousness": 0.4}, "horizon": 90}
    equilibrium = solved("us", LATENT | early | changes | {"transmission.r0": 2.2, "caution": 0})
    agents, replicates = (10**5, 20_000) if engine == "counts" else (3000, 1500)
    ensemble = abm.simulate(
        equilibrium, agents, replicates, seed=1, engine=engine, rule="calendar", initial=1, keep_paths=False
    )
    assert_share(ensemble.outcomes["died_out"], abm.predict(equilibrium, agents, initial=1).extinction_chance)


def test_an_outbreak_is_not_over_while_somebody_incubates():
    equilibrium = solved("us", LATENT | {"horizon": 2, "disease.states.latent.days": 70})
    outcomes = abm.simulate(equilibrium, 1000, 50, seed=1, engine="counts", initial=1).outcomes
    assert not outcomes["died_out"].any()


@pytest.mark.thorough
def test_markov_is_near_replanning_when_the_disease_comes_back():
    table = rule_distances(meanfield.load("endemic"), [10**5], 8, seed=1).tables["rules"]
    worst = table.groupby("rule")["rms_gap_over_sd"].max()
    assert worst["markov"] < 0.2 < worst["feedback"]


class Vaccinating(abm.Person):
    def end_period(self):
        if self.state == "susceptible" and self.random.random() < 0.1:
            self.become("recovered")


class VaccinatingModel(abm.EpidemicModel):
    person_class = Vaccinating


def test_the_mesa_hook_runs_for_every_living_person():
    equilibrium = solved("us", {"transmission.r0": 0, "horizon": 6})
    ensemble = abm.simulate(equilibrium, 200, 20, seed=1, initial=2, engine="mesa", model=VaccinatingModel, workers=1)
    assert_mean(ensemble.paths("susceptible").iloc[-1], 0.99 * 0.9**5)
    assert (ensemble.outcomes["attack_rate"] == 0.01).all()
    assert_people_add_up(ensemble)


def test_a_subclass_may_expose_people_of_any_state():
    model = abm.EpidemicModel(solved("us"), 100, rule="calendar", initial=5, rng=1)
    model.step()
    person = next(person for person in model.people if person.state == "susceptible")
    usual = person.exposure("work.formal"), person.emission("work.formal")
    person.become("recovered")
    assert (person.exposure("work.formal"), person.emission("work.formal")) == usual
    assert min(usual) > 0


def test_a_move_on_that_means_to_vaccinate_is_told_of_the_hook():
    with pytest.warns(meanfield.SirmacroWarning, match="override end_period"):

        class Mistaken(abm.Person):
            def move_on(self):
                if self.state == "susceptible":
                    self.become("recovered")


@pytest.mark.thorough
def test_a_town_loses_the_disease_and_a_city_keeps_it():
    study = persistence(meanfield.load("endemic"), [300, 10**5], 30, [180], seed=1, engine="counts")
    chances = study.tables["persistence"].groupby("agents")["persists"]
    assert chances.max()[300] < 0.3 and chances.min()[10**5] > 0.9
    assert study.tables["even_odds"]["agents"].between(300, 10**5).all()
    with pytest.raises(meanfield.InputError, match=r"varies disease.states.recovered.days"):
        persistence(meanfield.load("us"), [300], 30, [180])


@pytest.mark.thorough
@pytest.mark.parametrize(
    "command",
    [
        "solve testing",
        "run testing --agents 1e4 --replicates 4",
        "tree endemic --agents 3000",
        "variance endemic --agents 1e5 --replicates 30",
        "optimize testing",
        "compare testing testing --set-other policy.moves.test_hidden.chance=0.1 --agents 1e4 --replicates 4",
        "sweep endemic --vary disease.states.sick.next.dead=0.002,0.01 --agents 1e4 --replicates 3",
        "sensitivity endemic --range disease.states.recovered.days=200:400 --range transmission.r0=1.4:1.8 --samples 8",
        "study departures endemic --agents 3000 --replicates 2 --rule feedback",
    ],
)
def test_every_command_takes_any_course(cli, tmp_path, command):
    assert cli(
        *command.split(), "--set", "horizon=60", "--out", "out", "--json", *["--seed", 1] * ("--agents" in command)
    ).json
    assert (tmp_path / "out" / "report.html").exists()
    if command.startswith("run"):
        assert experiments.load_run("out").paths("hidden").iloc[0].eq(0.001).all()
        assert (tmp_path / "out" / "states.png").exists()
