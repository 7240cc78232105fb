"""The engines and the theory among cells that mix unevenly."""

import collections
import functools
import itertools

import numpy as np
import pytest
from scipy import stats

import abm
import meanfield
import sirmacro
from abm.rules.stepper import Stepper
from abm.settings.population import apportion_jointly
from benchmarks.economies import in_regions, with_sixteen_ages
from benchmarks.rules import gaps_to_replanning
from meanfield.results.equilibrium import solution_of
from tests.helpers.statistics import LEVEL, REACH, assert_same_mean, goodness_of_fit

HOW = {"seed": 1, "workers": 1, "progress": False}
AGENTS, HORIZON, LEAVE = 5, 4, 0.5
MATRIX = ((3.0, 0.2), (1.5, 1.0))
TINY = {
    "horizon": HORIZON,
    "annual_discount": 1e-30,
    "transmission": {"contact_rate": 0.8, "consumption": 0.3, "work": 0.3},
    "disease": {"infectious_days": 7 / LEAVE, "fatality": 0, "initial_share": 0, "sick_productivity": 0.8},
    "splits.region": {"hill": {"share": 0.4, "disease": {"initial_share": 0.5}}, "dale": {"share": 0.6, "earning": 2}},
    "mixing.roads": {"by": "region", "matrix": MATRIX},
}


@functools.cache
def tiny(differing=False):
    return meanfield.solve(meanfield.load("us", TINY | ({"contacts.dispersion": 1e9} if differing else {})))


@functools.cache
def exact_distribution(matrix):
    """Of the last period's susceptible, infectious and recovered by region. Only the choices come from the product."""
    rates = tiny().calibration["transmission"]
    mixing = np.array(matrix) / [0.4, 0.6]
    states = {((1, 1, 0), (3, 0, 0)): 1.0}
    for t in range(HORIZON - 1):
        following = collections.defaultdict(float)
        for state, weight in states.items():
            counts = np.array(state)
            masses = np.insert(counts, [2, 3], 0, axis=1) / AGENTS
            choices = Stepper(solution_of(tiny()), "feedback", AGENTS).decide(t, masses, afresh=True)
            activities = choices.goods[:, :, 0], choices.households["onsite_hours"], np.ones((2, 2))
            taus = sum(
                rate * own[:, 0] * (mixing @ (masses[:, 1] * own[:, 1]))
                for rate, own in zip(rates.values(), activities, strict=True)
            )
            sizes = counts[:, :2].ravel()
            chances = [min(taus[0], 1), LEAVE, min(taus[1], 1), LEAVE]
            for moved in itertools.product(*(range(size + 1) for size in sizes)):
                new = counts + np.reshape(moved, (2, 2)) @ [[-1, 1, 0], [0, -1, 1]]
                following[tuple(map(tuple, new.tolist()))] += weight * stats.binom.pmf(moved, sizes, chances).prod()
        states = {state: weight for state, weight in following.items() if weight > 0}
    return states


@pytest.mark.parametrize(
    ("engine", "replicates", "differing"),
    [
        ("counts", 40_000, False),
        ("agents", 4000, False),
        pytest.param("agents", 10_000, True, marks=pytest.mark.thorough),
        pytest.param("mesa", 4000, False, marks=pytest.mark.thorough),
    ],
)
def test_two_regions_follow_the_exact_law_and_not_the_transposed_one(engine, replicates, differing):
    run = abm.simulate(tiny(differing), AGENTS, replicates, engine=engine, rule="feedback", **HOW)
    names = [
        f"{state}.region.{level}" for level in ("hill", "dale") for state in ("susceptible", "infected", "recovered")
    ]
    counts = np.array([(AGENTS * run.paths(name).iloc[-1]).round() for name in names], int).T.reshape(-1, 2, 3)
    seen = collections.Counter(tuple(map(tuple, state)) for state in counts.tolist())

    def p_value(exact):
        return goodness_of_fit([seen[state] for state in exact], list(exact.values()))

    assert set(seen) <= set(exact_distribution(MATRIX))
    assert p_value(exact_distribution(MATRIX)) > LEVEL
    assert p_value(exact_distribution(tuple(zip(*MATRIX, strict=True)))) < LEVEL


@functools.cache
def two_ways(contacts=()):
    """Families in two regions, so that channels are mixed by no split but the regions, or by two."""
    regions = {"north": {"share": 0.3, "outside_income": 10}, "south": {"share": 0.7, "disease": {"initial_share": 0}}}
    changes = {
        "horizon": 30,
        "disease.initial_share": 0.02,
        "splits.region": regions,
        "mixing.travel": {"by": "region", "matrix": [[6, 2], [1, 7]]},
        "contacts": dict(contacts),
    }
    return meanfield.solve(meanfield.load("families", changes))


@pytest.mark.parametrize(
    ("engine", "rule"), [("counts", "calendar"), ("counts", "feedback"), ("agents", "feedback"), ("agents", "markov")]
)
def test_many_agents_meet_the_mean_field_by_level_and_channel(engine, rule):
    run = abm.simulate(two_ways(), 10**6 if engine == "agents" else 10**9, 20, engine=engine, rule=rule, **HOW)
    rows = run.summary().filter(regex="attack_rate|infected_via|first_year_consumption|output_loss|welfare", axis=0)
    assert (abs(rows["mean"] - rows["meanfield"]) < stats.t.isf(LEVEL / len(rows) / 2, 19) * rows["mean_se"]).all()
    assert (run.outcomes["market_miss"] < (1e-3 if rule == "calendar" else 1e-8)).all()


@pytest.mark.parametrize(
    ("engine", "contacts"),
    [("agents", ()), ("agents", (("dispersion", 1e9),)), pytest.param("mesa", (), marks=pytest.mark.thorough)],
)
def test_infectors_come_from_the_levels_that_the_matrices_say(engine, contacts):
    run = abm.simulate(two_ways(contacts), 5000, 16, engine=engine, rule="feedback", **HOW)
    replicates = [run.replicate(number) for number in range(len(run))]
    for split in ("age", "region"):
        keys = [f"infector_{split}", split, "channel"]
        expected = run.equilibrium.who_infects_whom(split).set_index(keys)["share"]
        shares = np.array([one.who_infects_whom(split).set_index(keys)["share"][expected.index] for one in replicates])
        assert not shares[:, expected == 0].any()
        common = expected > 0.005
        reach = stats.t.isf(LEVEL / common.sum() / 2, len(run) - 1) * stats.sem(shares)
        assert (abs(shares.mean(axis=0) - expected) < reach)[common].all()


@pytest.mark.parametrize("engine", ["counts", "agents"])
def test_a_split_into_identical_levels_keeps_the_engines_law(engine):
    whole = meanfield.load("us", {"horizon": 60, "transmission.r0": 2, "disease.initial_share": 0.005})
    split = whole.replace({"splits.twin": {"a": {"share": 0.3}, "b": {"share": 0.7}}})
    one, other = (
        abm.simulate(
            meanfield.solve(scenario), 400, 1000, engine=engine, rule="feedback", seed=seed, workers=1
        ).outcomes
        for seed, scenario in enumerate((whole, split))
    )
    for name in ("attack_rate", "peak_infected", "output_loss"):
        assert stats.ks_2samp(one[name].round(9), other[name].round(9)).pvalue > LEVEL
    assert_same_mean(one["died_out"].astype(float), other["died_out"].astype(float))


def test_settings_beyond_a_cells_numbered_draws_get_their_shares():
    settings = {f"place{number}": {"share": 0.02} for number in range(30)}
    changes = {"horizon": 20, "transmission.settings": settings}
    run = abm.simulate(
        meanfield.solve(meanfield.load("ages", changes)), 10**8, 100, engine="counts", rule="calendar", **HOW
    )
    rows = run.summary().filter(like="infected_via", axis=0)
    assert (abs(rows["mean"] - rows["meanfield"]) < (REACH + 1) * rows["mean_se"]).all()


@pytest.mark.parametrize("engine", ["counts", "agents", "mesa"])
def test_first_cases_are_where_the_user_puts_them_and_stay_there_without_travel(engine):
    scenario = meanfield.load("regions", {"mixing.travel.within": 1, "horizon": 40, "transmission.r0": 2.5})
    run = abm.simulate(meanfield.solve(scenario), 1000, 2, engine=engine, initial=7, **HOW)
    assert (run.paths("infected.region.capital").iloc[0] == 0.007).all()
    assert (run.outcomes["attack_rate.region.capital"] > 0.3).all()
    assert not run.outcomes["attack_rate.region.coast"].any()
    assert run.outcomes["arrival_period.region.coast"].isna().all()


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_workplaces_lie_within_regions_that_keep_their_work_to_themselves(engine):
    changes = {
        "horizon": 30,
        "contacts.workplace_size": 10,
        "mixing.travel.channels": ["consumption", "random"],
        "mixing.travel.within": 0.5,
        "mixing.jobs": {"by": "region", "channels": ["work"], "within": 1},
    }
    run = abm.simulate(meanfield.solve(meanfield.load("regions", changes)), 2000, 1, engine=engine, initial=40, **HOW)
    replicate = run.replicate()
    assert (replicate.people.groupby("workplace.formal")["region"].nunique() == 1).all()
    at_work = replicate.tree.query("channel == 'work.formal'")
    assert len(at_work) > 20 and (at_work["region"] == at_work["infector_region"]).all()


def test_workplaces_within_regions_keep_a_first_periods_infections():
    changes = {"horizon": 2, "contacts.workplace_size": 10, "mixing.travel.within": 1}
    run = abm.simulate(
        meanfield.solve(meanfield.load("regions", changes)), 10**5, 200, initial=100, rule="feedback", **HOW
    )
    row = run.summary().loc["infected_via.work.formal"]
    assert abs(row["mean"] - row["meanfield"]) < REACH * row["mean_se"]


@pytest.mark.parametrize("engine", ["counts", "agents", "mesa"])
def test_a_town_has_empty_cells_and_true_margins(engine):
    scenario = with_sixteen_ages(in_regions(meanfield.load("developing", {"horizon": 8}), 5, 0.9))
    run = abm.simulate(meanfield.solve(scenario), 150, 2, engine=engine, initial=3, **HOW)
    for split in ("age", "region"):
        for name, level in scenario.splits[split].items():
            people = sum(150 * run.paths(f"{state}.{split}.{name}").iloc[0, 0] for state in ("susceptible", "infected"))
            assert abs(people - 150 * level.share) < 1.5
    assert run.paths("infected.region.r1").iloc[0, 0] == pytest.approx(3 / 150)
    assert run.outcomes[["attack_rate", "output_loss", "welfare_change"]].notna().all(axis=None)
    assert (run.outcomes["market_miss"] < 1e-8).all()


def test_a_level_with_nobody_has_no_outcomes():
    hamlet = {"splits.region.coast.share": 0.4499, "splits.region.islands.share": 0.0001, "horizon": 20}
    run = abm.simulate(meanfield.solve(meanfield.load("regions", hamlet)), 500, 3, **HOW)
    assert run.outcomes.filter(like="islands").isna().all(axis=None)
    assert run.outcomes["attack_rate.region.coast"].notna().all()


def test_first_cases_in_a_level_with_nobody_are_refused():
    hamlet = {"splits.region.coast.share": 0.6999, "splits.region.capital.share": 0.0001, "horizon": 20}
    with pytest.raises(meanfield.InputError, match="first cases have no place"):
        abm.simulate(meanfield.solve(meanfield.load("regions", hamlet)), 500, 3, **HOW)


def test_dependants_who_outlive_their_workers_are_said_to():
    changes = {"horizon": 30, "splits.age.adult.disease.fatality": 0.5, "caution": 0, "transmission.r0": 2.2}
    with pytest.warns(meanfield.SirmacroWarning, match="a sector or a family lost the workers"):
        run = abm.simulate(
            meanfield.solve(meanfield.load("families", changes)), 25, 30, rule="feedback", initial=5, **HOW
        )
    assert np.isfinite(run.outcomes["output_loss"]).all()


@pytest.mark.parametrize("seed", range(20))
def test_joint_rounding_keeps_totals_and_rounds_each_quota_down_or_up(seed):
    rng = np.random.default_rng(seed)
    blocks, *margins = np.indices(rng.integers(1, 7, 3)).reshape(3, -1)
    weights = rng.random(len(blocks)) * ((rng.random(len(blocks)) < 0.8) | (margins[0] + margins[1] == 0))
    totals = rng.integers(0, 10 ** rng.integers(1, 10), blocks.max() + 1)
    whole = apportion_jointly(totals, weights, blocks, margins)
    np.testing.assert_array_equal(np.bincount(blocks, whole), totals)
    assert (abs(whole - totals[blocks] * weights / np.bincount(blocks, weights)[blocks]) < 1).all()


def test_an_epidemic_in_one_small_region_has_not_died_out():
    scenario = in_regions(meanfield.load("us", {"transmission.r0": 2.2, "horizon": 150}), 25, 0.99999)
    run = abm.simulate(meanfield.solve(scenario), 50_000, 10, initial=20, engine="counts", rule="feedback", **HOW)
    assert (run.outcomes["attack_rate"] < 0.05).any()
    assert not run.outcomes["died_out"].any()


def test_linear_noise_meets_simulation_by_level():
    equilibrium = meanfield.solve(meanfield.load("regions", {"horizon": 60, "mixing.travel.within": 0.9}))
    predicted = abm.predict(equilibrium, 10**9, rule="feedback").outcomes["sd"]
    outcomes = abm.simulate(equilibrium, 10**9, 600, rule="feedback", engine="counts", **HOW).outcomes
    for name in ("attack_rate", "attack_rate.region.islands", "welfare_change.region.coast"):
        assert outcomes[name].std() == pytest.approx(predicted[name], rel=REACH / np.sqrt(2 * 600))


def test_theory_refuses_where_the_date_of_arrival_is_left_to_chance():
    equilibrium = meanfield.solve(meanfield.load("regions", {"horizon": 100}))
    with pytest.raises(meanfield.InputError, match="It holds from about"):
        abm.predict(equilibrium, 10**5).bands("infected")
    with pytest.raises(meanfield.InputError, match="an epidemic of their own"):
        _ = abm.predict(equilibrium, 10**5, initial=1).takeoff_sd


def test_the_branching_process_gives_the_chance_of_dying_out_from_one_level():
    changes = {"disease.initial_share": 0, "splits.age.old.disease.initial_share": 0.001, "horizon": 80}
    equilibrium = meanfield.solve(meanfield.load("families", changes | {"transmission.r0": 2}))
    from_the_old = abm.predict(equilibrium, 10**6, initial=1, rule="feedback").extinction_chance
    run = abm.simulate(equilibrium, 10**6, 1500, initial=1, rule="feedback", engine="counts", keep_paths=False, **HOW)
    over_early = int((run.outcomes["attack_rate"] < 0.001).sum())
    assert stats.binomtest(over_early, len(run), from_the_old).pvalue > LEVEL
    children = {"splits.age.old.disease.initial_share": 0, "splits.age.child.disease.initial_share": 0.001}
    from_a_child = abm.predict(
        meanfield.solve(equilibrium.scenario.replace(children)), 10**6, initial=1
    ).extinction_chance
    assert stats.binomtest(over_early, len(run), from_a_child).pvalue < LEVEL


@pytest.mark.thorough
def test_markov_is_near_replanning_on_eight_regions():
    gaps = gaps_to_replanning(meanfield.solve(in_regions(meanfield.load("us"), 8, 0.995)), 10**6, 12).max()
    assert gaps["markov"] < 0.2 < gaps["feedback"]


def test_a_mesa_person_knows_their_levels_as_they_are_made():
    class Islander(sirmacro.Person):
        def __init__(self, model, group, state):
            super().__init__(model, group, state)
            self.is_safe = self.levels["region"] == "islands"

        def exposure(self, channel):
            return 0.0 if self.is_safe else super().exposure(channel)

    class Model(sirmacro.EpidemicModel):
        person_class = Islander

    equilibrium = meanfield.solve(meanfield.load("regions", {"mixing.travel.within": 0, "horizon": 20}))
    run = abm.simulate(equilibrium, 600, 1, engine="mesa", model=Model, rule="feedback", initial=30, **HOW)
    assert run.outcomes["attack_rate.region.islands"][0] == 0 < run.outcomes["attack_rate.region.coast"][0]
