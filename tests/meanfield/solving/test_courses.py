"""Courses of disease in the mean field, and what is said of badly written ones."""

import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import abm
import meanfield
from meanfield import InputError, SirmacroWarning
from tests.conftest import ROOT, solved
from tests.helpers.courses import AS_STATES, CASES, LATENT, VACCINATION

# From an independent solver, good to 1e-7: the peak and its period, the attack rate, deaths and the trough.
INDEPENDENT = {
    "ages": (0.052215057, 33, 0.535795176, 0.003075491, -0.092987204),
    "latent": (0.075150049, 37, 0.694694327, 0.003473472, -0.112939205),
    "endemic": (0.073904613, 30, 1.900869112, 0.009417831, -0.105817993),
    "vaccination": (0.052419718, 28, 0.491700079, 0.0024585, -0.114920011),
    "testing": (0.054892359, 22, 0.55085576, 0.001927995, -0.146659006),
    "testing_and_isolation": (0.012340883, 19, 0.14389032, 0.000503616, -0.051799084),
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_an_independent_solver_is_met_from_a_cold_start(name):
    summary = solved(*CASES[name]).summary
    found = [summary[key] for key in ("peak_infected", "peak_period", "attack_rate", "deaths", "output_trough")]
    assert found == pytest.approx(INDEPENDENT[name], abs=1e-6, rel=0)
    assert summary["max_residual"] < 1e-9


def test_tests_without_isolation_deepen_the_recession():
    untested = solved("testing", {f"policy.moves.{name}.chance": 0 for name in solved("testing").scenario.policy.moves})
    troughs = [
        case.summary["output_trough"] for case in (solved("testing"), untested, solved(*CASES["testing_and_isolation"]))
    ]
    assert troughs == sorted(troughs)


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_the_short_keys_are_a_table_like_any_other(engine):
    short, long = solved("us", {"transmission.r0": 1.6, "horizon": 60}), solved("us", AS_STATES | {"horizon": 60})
    np.testing.assert_allclose(long.series("sick"), short.series("infectious"), atol=1e-12)
    one, other = (
        abm.simulate(case, 10**4, 3, seed=1, engine=engine, rule="feedback").outcomes for case in (short, long)
    )
    pd.testing.assert_frame_equal(one, other, rtol=1e-8)
    assert "resolving" not in long.paths


def test_prior_immunity_is_not_in_the_attack_rate_and_lowers_the_reproduction_number():
    immune = solved("us", AS_STATES | {"disease.states.recovered.initial_share": 0.2})
    assert immune.series("ever_infected")[0] == pytest.approx(0.001)
    assert immune.paths["reproduction_number"][0] == pytest.approx(
        0.799 * immune.summary["reproduction_number"], rel=0.005
    )


def test_r0_is_met_over_stages_and_groups():
    stages = {"latent": {"days": 7, "next": "sick", "infectiousness": 0.5}}
    own = {"groups.formal_high.disease.states.sick.days": 28, "disease.states.latent": stages["latent"]}
    periods = 0.5 + 0.15 * 4 + 0.85 * 18 / 7
    assert solved("developing", LATENT | own | {"horizon": 5}).calibration["contact_rate"] == pytest.approx(
        1.8 / periods
    )


def test_a_season_is_a_cosine_by_week_or_by_day():
    changes = {"transmission.change": {"season": 0.3, "peak": "2020-02-12"}, "start": "2020-01-01", "caution": 0}
    for scenario in (weekly := meanfield.load("us", changes | {"transmission.r0": 1.2}), weekly.with_period("day")):
        paths = meanfield.solve(scenario).paths
        factor = paths["via.random"] / paths["susceptible"] / paths["infected"]
        days = (paths["date"] - pd.Timestamp("2020-02-12")).dt.days
        np.testing.assert_allclose(
            factor / factor[days == 0].item(), (1 + 0.3 * np.cos(2 * np.pi * days / 365.25)) / 1.3
        )


def test_imports_start_an_epidemic_without_first_cases():
    equilibrium = solved("us", {"transmission.r0": 1.5, "disease.initial_share": 0, "transmission.imports": 1e-5})
    np.testing.assert_allclose(equilibrium.series("via.imported"), 1e-5 * equilibrium.series("susceptible"))
    assert equilibrium.summary["attack_rate"] > 0.4
    assert abm.simulate(equilibrium, 1000, 2, seed=1, rule="feedback").first_cases == 0


def test_a_moves_chance_can_come_from_a_file_and_survives_a_change_of_period(tmp_path):
    (tmp_path / "shots.csv").write_text("period,chance\n0,0\n1,0.07\n2,0.07\n")
    weekly = meanfield.load("us", VACCINATION | {"policy.moves.shots.chance": {"file": tmp_path / "shots.csv"}})
    assert weekly.policy.moves["shots"].chance == (0, 0.07, 0.07)
    assert weekly.with_period("day").policy.moves["shots"].chance == pytest.approx([0] * 7 + [1 - 0.93 ** (1 / 7)] * 14)
    weekly.save(tmp_path / "saved.toml")
    assert meanfield.load(tmp_path / "saved.toml").to_dict() == weekly.to_dict()


def test_those_who_cannot_work_live_on_the_rebate():
    equilibrium = solved("developing", AS_STATES | {"disease.states.sick.productivity": 0, "horizon": 30})
    sick = equilibrium.groups.query("state == 'sick' and period == 10")
    assert (sick["hours"] == 0).all()
    np.testing.assert_allclose(sick["income"], equilibrium.paths["rebate"][10])


def test_an_endemic_scenario_is_told_which_periods_the_horizon_distorts():
    with pytest.warns(SirmacroWarning, match=r"distorts periods (\d+) to 249") as caught:
        short = meanfield.solve(meanfield.load("endemic"))
    message = str(caught[0].message)
    first = int(message.split("periods ")[1].split()[0])
    gap = np.abs(solved("endemic", {"horizon": 510}).series("output_change")[:250] - short.series("output_change"))
    assert gap[:first].max() < 0.001 < gap[first]
    assert "Raise horizon" not in message


def test_an_epidemic_that_ends_gets_no_word_about_the_horizon():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        meanfield.solve(meanfield.load("testing"))


@pytest.mark.parametrize("preset", ["testing", "endemic"])
def test_the_best_proportional_tax_beats_its_neighbours(preset):
    scenario = meanfield.load(preset, {"horizon": 80})
    best = meanfield.optimize(scenario, form="proportional")
    for factor in (0.9, 1.1):
        near = meanfield.solve(scenario.replace({"policy.consumption_tax": {"per_infected": factor * best.slope}}))
        assert near.welfare < best.equilibrium.welfare
    richer = meanfield.solve(scenario.replace({"utility_constant": np.log1p(best.welfare_gain["all"])}))
    assert richer.welfare - best.baseline.welfare == pytest.approx(
        best.equilibrium.welfare - best.baseline.welfare, rel=1e-3
    )


MANY = {f"s{n}": {"initial_share": 0.001} for n in range(30)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disease.states.sick.next": {"dead": 0.1, "recovered": 0.8}}, r"states.sick.next sum to 0.9, .*sum to 1"),
        ({"disease.states.sick.next": {"dead": 0.7, "latent": 0.7, "recovered": "rest"}}, "sum to 1.4"),
        ({"disease.states.latent.next": "sik"}, r"states.latent.next names the state 'sik'.*Did you mean 'sick'"),
        ({"disease.onset": "latnt"}, r"disease.onset names the state 'latnt'.*Did you mean"),
        ({"disease.onset": None}, "disease.onset is missing"),
        ({"disease.states.ward": {"productivity": 0.5}}, r"Nobody can reach disease.states.ward. Lead to it"),
        ({"disease.states.latent.days": 3}, r"states.latent.days is 3, shorter than one period.*at least 7"),
        ({"disease.states.latent.days": None}, "latent has next but no days"),
        ({"disease.states.latent.next": None}, "latent has days but no next"),
        ({"disease.states.latent.next": "latent"}, "leads back to 'latent'"),
        ({"disease.states.sick.mistaken_for": "latent"}, r"sick.mistaken_for is 'latent', which is itself.*Point both"),
        ({"disease.states.latent.productivity": 0.5}, "latent.productivity would tell people.*Remove that key"),
        ({"disease.fatality": 0.01}, "disease.fatality cannot stand beside disease.states.*Remove it"),
        ({"groups.everyone.disease.fatality": 0.01}, "groups.everyone.disease.fatality cannot stand beside"),
        ({"groups.everyone.disease.states.sik.days": 9}, "groups.everyone.disease.states names the state 'sik'"),
        ({"groups.everyone.disease.states.sick.productivity": 1}, "unknown key 'productivity'"),
        ({"transmission.attack_rate": 0.5}, "Set transmission.r0 instead"),
        ({"disease.states.dead": {"days": 7}}, "dead takes no keys"),
        ({"disease.states.output": {"initial_share": 0.1}}, "the name 'output'"),
        ({"disease.states.infected": {"initial_share": 0.1}}, "the name 'infected'"),
        ({"disease.states.recovered.initial_share": 1}, "sum to 1.001"),
        (
            {"disease.states.sick.productivity": 0},
            "groups.everyone.*'sick' would have no income.*sick.productivity",
        ),
        ({"disease.states.sick.infectiousness": 0}, "No state in disease.states is infectious"),
        ({"disease.states.sick": {"infectiousness": 1}}, "infectious for ever"),
        ({f"disease.states.{name}": state for name, state in MANY.items()}, "has 35 states.*at most 32"),
        ({"policy.moves.a": {"from": "sick", "to": "home", "chance": 0.1}}, "moves.a.to names the state 'home'"),
        ({"policy.moves.a": {"from": "sick", "to": "dead", "chance": 0.1}}, "two different living states"),
        ({"policy.moves.a": {"form": "sick", "to": "latent", "chance": 0.1}}, "Did you mean 'from'"),
        (
            {f"policy.moves.{n}": {"from": "sick", "to": "recovered", "chance": 0.6} for n in "ab"},
            r"moves.a.chance and policy.moves.b.chance .* sum to 1.2",
        ),
        ({"transmission.change": -2}, "transmission.change is -2"),
        ({"transmission.change": {"peak": 3}}, "Write a season like"),
    ],
)
def test_a_bad_course_names_the_key_and_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        meanfield.solve(meanfield.load("us", LATENT).replace(changes))


def test_states_of_a_group_need_the_scenarios_own():
    with pytest.raises(InputError, match=r"groups.everyone.disease.states goes with disease.states"):
        meanfield.load("us", {"groups.everyone.disease.states.infectious.days": 9})


def merged(base, more):
    inner = {key: merged(base[key], more[key]) for key in more if key in base and key in TABLES}
    return base | more | inner


TABLES = ("disease", "states", "transmission", "groups", "everyone")
BASE, *RECIPES = map(
    tomllib.loads, re.findall(r"```toml\n(.*?)```", (ROOT / "docs/recipes.md").read_text("utf-8"), re.S)
)


@pytest.mark.parametrize("recipe", RECIPES)
def test_each_recipe_solves_and_changes_the_outcome(recipe):
    base = meanfield.load("us", {"horizon": 60}).to_dict() | BASE
    plain, changed = (meanfield.solve(meanfield.Scenario.from_dict(data)) for data in (base, merged(base, recipe)))
    assert abs(changed.summary["attack_rate"] - plain.summary["attack_rate"]) > 1e-3
