import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import abm
from meanfield import InputError
from meanfield.results.equilibrium import solution_of
from tests.conftest import solved
from tests.helpers.statistics import assert_mean, assert_same_mean, assert_share

LEAVE = 7 / 18
DEPARTURES = {
    "dispersion": {"contacts.dispersion": 0.2},
    "susceptibility": {"contacts.susceptibility_cv": 1.5},
    "workplaces": {"contacts.workplace_size": {"formal": 10, "informal": 3}},
    "discoveries": {"contacts.discoveries": True, "disease.treatment": 0.05, "disease.vaccine": 0.05},
}


def test_with_every_departure_off_results_are_unchanged():
    off = {"contacts": {"susceptibility_cv": 0, "discoveries": False, "workplace_size": {}}}
    plain, spelt_out = (abm.simulate(solved("developing", changes), 5000, 5, seed=1).outcomes for changes in ({}, off))
    pd.testing.assert_frame_equal(plain, spelt_out, check_exact=True)


@pytest.mark.parametrize("name", ["dispersion", "susceptibility", "workplaces"])
def test_a_first_case_infects_as_many_in_its_first_period(name):
    equilibrium = solved("developing", DEPARTURES[name] | {"horizon": 2, "transmission.r0": 1.5})
    ensemble = abm.simulate(equilibrium, 100_000, 150, seed=1, initial=1000)
    for channel in solution_of(equilibrium).catalog.channels:
        assert_mean(ensemble.paths(f"via.{channel}").iloc[0], ensemble.equilibrium.series(f"via.{channel}")[0])


def test_dispersion_leaves_the_large_population_mean():
    ensemble = abm.simulate(
        solved("us", {"contacts.dispersion": 0.5, "horizon": 80}), 300_000, 30, seed=1, initial=3000
    )
    for name in ("attack_rate", "first_year_consumption", "infected_via.work.formal"):
        assert_mean(ensemble.outcomes[name], ensemble.equilibrium.summary[name])


@pytest.mark.thorough
def test_dispersion_makes_outbreaks_die_out_as_the_gamma_mixed_branching_process_says():
    k, equilibrium = 0.3, solved("us", {"contacts.dispersion": 0.3, "transmission.r0": 2.0, "horizon": 50})
    rate, levels = (
        equilibrium.summary["reproduction_number"] * LEAVE,
        stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, k) / k,
    )

    def offspring_generating_function(q):
        each_period = np.exp(levels * rate * (q - 1))
        return np.mean(LEAVE * each_period / (1 - (1 - LEAVE) * each_period))

    expected = optimize.brentq(lambda q: offspring_generating_function(q) - q, 0.01, 0.99)
    assert abm.predict(equilibrium, 10**7, initial=1).extinction_chance == pytest.approx(expected, abs=2e-4)
    assert_share(
        abm.simulate(equilibrium, 10_000, 2500, seed=1, initial=1, keep_paths=False).outcomes["died_out"], expected
    )


def test_unequal_susceptibility_gives_the_final_size_of_a_deterministic_model_with_classes():
    changes = {"contacts.susceptibility_cv": 1, "transmission": {"r0": 2.0, "consumption": 0, "work": 0}, "horizon": 70}
    levels = stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, 1)
    susceptible, infectious = np.full(len(levels), 0.99 / len(levels)), 0.01
    for _ in range(69):
        new = susceptible * np.minimum(1, levels * 2.0 * LEAVE * infectious)
        susceptible, infectious = susceptible - new, infectious * (1 - LEAVE) + new.sum()
    ensemble = abm.simulate(solved("us", changes), 200_000, 30, seed=1, initial=2000)
    assert_mean(ensemble.outcomes["attack_rate"], 1 - susceptible.sum())
    assert ensemble.outcomes["attack_rate"].max() < ensemble.equilibrium.summary["attack_rate"] - 0.2


@pytest.mark.parametrize(("r0", "cv"), [(1.6, 0.5), (3, 2.5), (4.2, 1)])
def test_each_person_is_infected_with_their_own_chance_however_large_it_is(r0, cv):
    """Work and random contacts, with choices that no fear moves. Each chance comes from its definition."""
    changes = {
        "contacts": {"dispersion": 0.4, "susceptibility_cv": cv, "workplace_size": 8},
        "transmission": {"r0": r0, "consumption": 0, "work": 0.5},
        "disease.sick_productivity": 1,
        "disease.fatality": 0,
        "horizon": 9,
    }
    people = abm.simulate(solved("us", changes), 200_000, 1, seed=1, initial=10_000).replicate().people
    start, last = people["infected_in"].fillna(99), people["last_infectious"].fillna(99)
    chances, struck = [], []
    for t in range(8):
        load = people["infectiousness"].where((start < t) & (t <= last), 0.0)
        colleagues = load.groupby(people["workplace.formal"]).transform("sum")
        pressure = r0 * LEAVE * 0.5 * (load.mean() + colleagues / 7)
        chances += [np.minimum(1, people["susceptibility"] * pressure)[start >= t]]
        struck += [start[start >= t] == t]
    chances, struck = pd.concat(chances, ignore_index=True), pd.concat(struck, ignore_index=True)
    assert struck[chances == 1].all()
    for _, alike in chances.groupby(np.digitize(chances, [0.01, 0.03, 0.1, 0.3, 0.6, 0.9])):
        assert len(alike) > 300
        assert_mean(struck[alike.index] - alike, 0)


@pytest.mark.thorough
def test_workplaces_approach_the_mean_field_as_they_grow():
    runs = [
        abm.simulate(
            solved("developing", {"contacts.workplace_size": size, "horizon": 70, "transmission.r0": 1.8}),
            100_000,
            20,
            seed=1,
            initial=1000,
        )
        for size in (3, 20, 20_000)
    ]
    small, medium, large = (run.outcomes["attack_rate"] for run in runs)
    assert small.max() < medium.min()
    assert medium.mean() < large.mean() - 0.005
    assert_mean(large, runs[0].equilibrium.summary["attack_rate"])


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize("preset", ["developing", "peru"])
@pytest.mark.thorough
def test_every_work_infection_links_two_colleagues(engine, preset):
    equilibrium = solved(preset, DEPARTURES["workplaces"] | {"horizon": 20, "transmission.r0": 2.5})
    replicate = abm.simulate(equilibrium, 3000, 1, seed=1, engine=engine, initial=60).replicate()
    for sector, size in (("formal", 10), ("informal", 3)):
        places, at_work = replicate.people[f"workplace.{sector}"], replicate.tree.query(f"channel == 'work.{sector}'")
        assert len(at_work) > 20
        assert places[at_work["person"]].tolist() == places[at_work["infector"]].tolist()
        assert set(places.value_counts()) <= {size - 1, size, size + 1}


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_discoveries_arrive_at_their_chances_and_end_sickness_or_susceptibility(engine):
    ensemble = abm.simulate(
        solved("us", DEPARTURES["discoveries"] | {"horizon": 40, "transmission.r0": 2}),
        2000,
        1000,
        seed=1,
        engine=engine,
        initial=40,
    )
    for discovery, gone in (("treatment", "infected"), ("vaccine", "susceptible")):
        dates, paths = ensemble.outcomes[f"{discovery}_period"].to_numpy(), ensemble.paths(gone).to_numpy()
        assert_mean(dates, 20)
        assert paths[np.arange(40)[:, None] >= dates].max() == 0
    assert ensemble.outcomes.query("vaccine_period == 1")["attack_rate"].max() == pytest.approx(0.02)
    assert ensemble.outcomes.query("treatment_period == 1")["deaths"].max() == 0


@pytest.mark.parametrize("name", DEPARTURES)
@pytest.mark.thorough
def test_the_engines_agree_on_each_departure(name):
    equilibrium = solved("developing", DEPARTURES[name] | {"horizon": 14, "transmission.r0": 2.5})
    others = [("mesa", 80)] + [("counts", 2000)] * (name == "discoveries")
    agents = abm.simulate(equilibrium, 600, 1000, seed=1, initial=30).outcomes
    for engine, replicates in others:
        other = abm.simulate(equilibrium, 600, replicates, seed=2, engine=engine, initial=30, workers=1).outcomes
        for outcome in agents.filter(regex="attack_rate|infected_via|output_loss"):
            assert_same_mean(agents[outcome], other[outcome])
        assert_same_mean(*((table["attack_rate"] - agents["attack_rate"].mean()).abs() for table in (agents, other)))


@pytest.mark.parametrize("name", ["dispersion", "susceptibility", "workplaces"])
def test_counts_and_linear_noise_refuse_individuals_who_differ(name):
    equilibrium = solved("developing", DEPARTURES[name])
    with pytest.raises(InputError, match="agents engine"):
        abm.simulate(equilibrium, 1000, 1, engine="counts")
    with pytest.raises(InputError, match="agents engine"):
        abm.predict(equilibrium).bands("infected")


@pytest.mark.parametrize("name", ["workplaces", "discoveries"])
def test_the_branching_process_refuses_what_it_cannot_take(name):
    with pytest.raises(InputError, match="agents engine"):
        _ = abm.predict(solved("developing", DEPARTURES[name])).extinction_chance
