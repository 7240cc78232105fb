"""News and triggers, in the mean field and among agents."""

import collections
import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import meanfield
import sirmacro
from experiments.studies.chance.rules import rule_distances
from meanfield import InputError, SirmacroWarning
from meanfield.results.equilibrium import solution_of
from meanfield.solving import legs
from tests.conftest import solved
from tests.helpers.courses import VACCINATION
from tests.helpers.statistics import REACH, assert_mean, assert_share

SURPRISE = {"policy": {"announced": 24, "consumption_tax": {"steps": [[25, 0.5], [45, 0]]}}}
TRIGGER = {"policy.trigger": {"above": 0.02, "renew_above": 0.015, "periods": 8, "consumption_tax": 0.8}}
KEYS = ["peak_infected", "peak_period", "attack_rate", "deaths", "output_trough"]
INDEPENDENT = [  # from an independent solver, good to 1e-7
    (SURPRISE, [0.0406935, 31, 0.478455693, 0.002392278, -0.243430991], []),
    (TRIGGER, [0.030295897, 32, 0.436167297, 0.002180836, -0.292590311], [20, 28, 36, 44]),
]


@pytest.mark.parametrize(("changes", "expected", "firings"), INDEPENDENT)
def test_an_independent_solver_is_met_and_a_billion_people_agree(changes, expected, firings):
    equilibrium = solved("us", changes)
    assert [equilibrium.summary[key] for key in KEYS] == pytest.approx(expected, abs=1e-6, rel=0)
    assert equilibrium.trigger_periods == firings
    assert equilibrium.max_residual < 1e-9
    ensemble = abm.simulate(equilibrium, 10**9, 300, seed=1, engine="counts")
    assert (equilibrium.series("trigger") == ensemble.paths("trigger").T).all(axis=None)
    for key in ("attack_rate", "deaths", "output_trough", "welfare_change"):
        assert_mean(ensemble.outcomes[key], equilibrium.summary[key])
    names = ["attack_rate", "output_loss", "welfare_change"]
    ratios = ensemble.outcomes[names].std() / abm.predict(equilibrium, 10**9).outcomes["sd"][names]
    assert np.abs(ratios - 1).max() < REACH / np.sqrt(2 * len(ensemble))


@pytest.mark.parametrize(
    ("engine", "rule", "base", "news"),
    [
        *[(engine, "markov", {}, SURPRISE) for engine in ("agents", "counts", "mesa")],
        *[("agents", rule, {}, SURPRISE) for rule in ("feedback", "calendar", "replan")],
        ("agents", "markov", {}, TRIGGER | {"policy.announced": 24}),
        (
            "agents",
            "markov",
            VACCINATION | {"policy.moves.shots.chance": 0},
            {"policy.moves.shots.chance": 0.1, "policy.announced": 24},
        ),
    ],
)
def test_a_replicate_is_the_same_until_the_announcement(engine, rule, base, news):
    without, informed = (
        abm.simulate(
            solved("us", base | {"horizon": 50} | changes),
            1000,
            2,
            seed=2,
            engine=engine,
            rule=rule,
            initial=15,
            workers=1,
        )
        for changes in ({}, news)
    )
    for name in ("infected", "output"):
        pd.testing.assert_frame_equal(without.paths(name)[:24], informed.paths(name)[:24], check_exact=True)
    assert not without.paths("output")[24:27].equals(informed.paths("output")[24:27])


AGENTS, HORIZON, RATE, LEAVE, LOCKDOWN = 6, 12, 0.9, 0.5, 3.0
SMALL = {
    "horizon": HORIZON,
    "caution": 0,
    "disease": {"infectious_days": 14, "fatality": 0, "initial_share": 1 / AGENTS, "sick_productivity": 1},
    "transmission": {"contact_rate": RATE, "consumption": 1, "work": 0},
    "policy.trigger": {"above": 1 / AGENTS, "renew_above": 0, "periods": 2, "consumption_tax": LOCKDOWN},
}


@functools.cache
def exact_chain(renew_above=0):
    """The chance of elimination and the expected periods in force. A rebated tax μ divides c² by 1 + μ."""
    chain, in_force = {(AGENTS - 1, 1, -1): 1.0}, 0.0
    for t in range(HORIZON):
        following = collections.defaultdict(float)
        for (susceptible, infected, until), weight in chain.items():
            if t >= until and infected > (renew_above if t == until else 1):
                until = t + 2
            in_force += weight * (t < until)
            tau = RATE * infected / AGENTS / (1 + LOCKDOWN * (t < until))
            for new in range(susceptible + 1):
                for left in range(infected + 1):
                    chance = stats.binom.pmf(new, susceptible, tau) * stats.binom.pmf(left, infected, LEAVE)
                    following[susceptible - new, infected + new - left, until] += weight * chance
        eliminated, chain = sum(weight for (_, infected, _), weight in chain.items() if not infected), following
    return eliminated, in_force


@pytest.mark.parametrize(
    ("engine", "replicates"),
    [
        ("agents", 5000),
        *(pytest.param(*case, marks=pytest.mark.thorough) for case in (("counts", 50_000), ("mesa", 2000))),
    ],
)
def test_elimination_and_the_periods_in_force_meet_an_exact_chain(engine, replicates):
    outcomes = abm.simulate(solved("us", SMALL), AGENTS, replicates, seed=1, engine=engine, workers=1).outcomes
    eliminated, in_force = exact_chain()
    assert_share(outcomes["eliminated"], eliminated)
    assert_mean(outcomes["periods_in_force"], in_force)
    with pytest.raises(AssertionError):
        assert_mean(outcomes["periods_in_force"], exact_chain(renew_above=1)[1])


@pytest.mark.parametrize("engine", ["agents", "counts", "mesa"])
def test_each_replicate_fires_on_its_own_series_and_takes_the_greater_level(engine):
    trigger = {
        "on": "new_infections.informal_low",
        "above": 0.004,
        "periods": 3,
        "onsite_restriction": 0.3,
        "transfer": 2,
    }
    policy = {
        "trigger": trigger,
        "onsite_restriction": {"steps": [[20, 0.1], [25, 0.5]]},
        "transfer": {"to": ["informal_low"]},
    }
    equilibrium = solved("developing", {"horizon": 30, "policy": policy})
    ensemble = abm.simulate(equilibrium, 1500, 3, seed=1, engine=engine, rule="feedback", initial=20, workers=1)
    planned = np.repeat([0, 0.1, 0.5], [20, 5, 5])
    for r in range(3):
        watched, until, expected = ensemble.paths(trigger["on"])[r], 0, np.zeros(30)
        for t in range(1, 30):
            until = t + 3 if t >= until and round(watched[t - 1] * 1500) > 6 else until
            expected[t] = t < until
        assert 0 < expected.sum() == ensemble.outcomes["periods_in_force"][r]
        np.testing.assert_allclose(ensemble.paths("onsite_restriction")[r], np.maximum(planned, 0.3 * expected))
        np.testing.assert_allclose(ensemble.paths("transfer")[r], 2 * expected)


@pytest.mark.thorough
@pytest.mark.parametrize("changes", [TRIGGER, SURPRISE])
def test_markov_is_near_solving_again_in_every_period(changes):
    table = rule_distances(meanfield.load("us", changes | {"horizon": 120}), [10**5], 10, seed=1).tables["rules"]
    worst = table.groupby("rule")["rms_gap_over_sd"].max()
    assert worst["markov"] < 0.2 < worst["feedback"]


def test_no_replicate_depends_on_the_others_under_a_trigger():
    def outcomes(replicates, workers):
        equilibrium = solved("us", TRIGGER | {"horizon": 50})
        return abm.simulate(equilibrium, 5000, replicates, seed=1, engine="counts", workers=workers).outcomes

    pd.testing.assert_frame_equal(outcomes(12, 2)[:3], outcomes(3, 1), check_exact=True)


@pytest.mark.parametrize(
    ("preset", "changes"), [("developing", {}), ("endemic", {}), ("us", TRIGGER), ("us", SURPRISE)]
)
def test_the_welfare_of_the_path_is_that_of_the_values(preset, changes):
    equilibrium = solved(preset, changes | {"horizon": 60})
    calm = solved(
        preset, {"horizon": 60, "transmission": {"r0": 0, "consumption": 0, "work": 0}, "disease.initial_share": 0}
    )
    lasting = np.expm1((equilibrium.welfare - calm.welfare) * (1 - calm.calibration["discount"]))
    assert equilibrium.summary["welfare_change"] == pytest.approx(lasting, abs=1e-10)


@pytest.mark.parametrize("rule", ["markov", "calendar"])
def test_mean_realised_welfare_is_the_mean_fields(rule):
    ensemble = abm.simulate(solved("developing", {"horizon": 60}), 10**8, 300, seed=1, engine="counts", rule=rule)
    for name in ensemble.outcomes.filter(like="welfare_change"):
        assert_mean(ensemble.outcomes[name], ensemble.equilibrium.summary[name])


def test_the_best_path_after_an_announcement_starts_there_and_gains_less():
    known, late = (meanfield.optimize(meanfield.load("us", {"horizon": 80, "policy.announced": t})) for t in (0, 30))
    assert not late.policy[:30].any() and late.policy[30] > 0
    assert 0 < late.welfare_gain["all"] < known.welfare_gain["all"]
    np.testing.assert_allclose(late.equilibrium.series("infected")[:31], late.baseline.series("infected")[:31])


def test_linear_noise_says_where_it_cannot_follow_a_threshold():
    with pytest.raises(InputError, match=r"cannot follow the threshold.*holds from about [\d,]+ people.*Simulate"):
        abm.predict(solved("us", TRIGGER), 10**5).bands("infected")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy.trigger.above": 0.5}, r"never fires in the mean field: infected reaches 0.0523"),
        ({"policy.trigger.renew_above": 0, "horizon": 60}, "never lifts.*from period 20.*never reach zero"),
        (
            {"policy.announced": 10, "policy.onsite_restriction": 0.1},
            "onsite_restriction starts before policy.announced",
        ),
        ({"policy.announced": 300}, "past the horizon, so no policy applies"),
    ],
)
def test_an_idle_or_endless_policy_gets_a_plain_statement(changes, message):
    with pytest.warns(SirmacroWarning, match=message):
        equilibrium = meanfield.solve(meanfield.load("us", TRIGGER).replace(changes))
    assert not equilibrium.series("onsite_restriction")[:10].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy.trigger.on": "infectd"}, "Did you mean 'infected'"),
        ({"policy.trigger.on": "output"}, "watches people or new infections"),
        ({"policy.trigger.consumption_tax": None}, "has no instrument"),
        ({"policy.trigger.transfer": 5}, "has no recipients"),
        ({"policy.trigger.periods": 0}, "policy.trigger.periods is 0"),
        ({"policy.trigger.onsite_restriction": 1}, "policy.trigger.onsite_restriction reaches 1"),
        ({"policy.announced": "2020-03-01"}, "policy.announced uses the date.*Set start"),
    ],
)
def test_a_bad_trigger_names_the_key(changes, message):
    with pytest.raises(InputError, match=message):
        meanfield.solve(meanfield.load("us", TRIGGER).replace(changes))


def test_what_cannot_follow_a_trigger_says_so():
    with pytest.raises(InputError, match=r"calendar rule.*Use the markov"):
        abm.simulate(solved("us", TRIGGER), 1000, 1, rule="calendar")
    with pytest.raises(InputError, match="--form trigger"):
        meanfield.optimize(solved("us", TRIGGER).scenario)


def test_a_trigger_by_day_is_the_same_trigger():
    policy = meanfield.load("us", TRIGGER | {"policy.announced": 3}).with_period("day").policy
    assert (policy.announced, policy.trigger.periods, policy.trigger.above) == (21, 56, 0.02)


WARDS = VACCINATION | {
    "horizon": 40,
    "caution": 0,
    "transmission.r0": 2.2,
    "policy.moves.shots.chance": {"steps": [[15, 0.02], [25, 0]]},
    "disease.initial_share": 0.01,
    "disease.crowding": 0.5,
    "disease.states.sick.next": {"ward": 0.3, "recovered": "rest"},
    "disease.states.ward": {"days": 10, "next": {"dead": 0.2, "recovered": "rest"}},
    "policy.moves.admit": {"from": "sick", "to": "ward", "chance": 0.05},
}


@pytest.mark.parametrize(
    ("on", "above"), [("new_deaths", 1e-3), ("new_ward", 6e-3), ("new_vaccinated.formal_low", 2e-4)]
)
def test_a_trigger_watches_the_entries_into_a_state_and_lifts(on, above):
    trigger = {"on": on, "above": above, "periods": 2, "consumption_tax": 1}
    equilibrium = solved("developing", WARDS | {"policy.trigger": trigger})
    watched, in_force = equilibrium.series(on), equilibrium.series("trigger")
    assert equilibrium.trigger_periods[0] == (watched > above).argmax() + 1
    assert in_force.any() and not in_force[-1]
    if on == "new_deaths":
        np.testing.assert_allclose(watched[:-1], np.diff(equilibrium.series("dead")))
    first = equilibrium.trigger_periods[0]
    for engine, agents, replicates in (("counts", 10**6, 200), ("agents", 10**5, 30), ("mesa", 3000, 6)):
        run = abm.simulate(equilibrium, agents, replicates, seed=1, engine=engine, rule="feedback", workers=1)
        assert_mean(run.paths(on)[:first].sum(), run.equilibrium.series(on)[:first].sum())


def test_linear_noise_has_the_spread_of_entries():
    trigger = {"on": "new_ward", "above": 1, "periods": 2, "consumption_tax": 1}
    equilibrium = solved("us", WARDS | {"policy.trigger": trigger})
    simulated = abm.simulate(equilibrium, 10**7, 1000, seed=1, engine="counts", rule="feedback").bands("new_ward")
    predicted = abm.predict(equilibrium, 10**7, rule="feedback").bands("new_ward")
    assert np.abs(simulated["sd"] / predicted["sd"] - 1).max() < REACH / np.sqrt(2 * 1000)


def test_the_particle_filter_fires_a_trigger_on_a_flow():
    trigger = {"on": "new_infections", "above": 0.008, "periods": 10, "consumption_tax": 3}
    town = meanfield.load(
        "us", {"horizon": 24, "population": 30_000, "transmission.r0": 2.2, "policy.trigger": trigger}
    )
    truth = abm.simulate(meanfield.solve(town), 30_000, 1, seed=4, engine="counts", rule="feedback")
    cases = pd.Series(np.random.default_rng(1).poisson(30_000 * truth.paths("new_infections")[0][:20]))
    right, blind = (
        sirmacro.estimate(one, cases=cases, particles=300, seed=1, workers=1).summary["log_likelihood"]
        for one in (town, town.replace({"policy.trigger": None}))
    )
    assert truth.outcomes["periods_in_force"][0] > 0
    assert right > blind + 20


FIRING_OFTEN = {"transmission.r0": 2, "policy.trigger": {"above": 0.01, "periods": 6, "consumption_tax": 0.2}}


def test_a_trigger_that_keeps_firing_keeps_only_the_periods_of_each_plan_that_were_followed():
    solution = solution_of(solved("endemic", FIRING_OFTEN | {"horizon": 100, "transmission.imports": None}))
    assert len(solution.firings) > 5
    assert sum(len(leg.outlook.path.fear) for leg in solution.legs) < 2 * 100


@pytest.mark.thorough
def test_firings_solved_over_windows_meet_those_solved_to_the_horizon(monkeypatch):
    scenario, lengths = meanfield.load("endemic", FIRING_OFTEN | {"horizon": 600}), []
    solve = legs._Unfolding._solve
    monkeypatch.setattr(legs._Unfolding, "_solve", lambda *given: lengths.append(given[3] - given[1]) or solve(*given))
    windowed = meanfield.solve(scenario)
    assert np.quantile(lengths, 0.9) <= 5 * 52 + 6
    monkeypatch.setattr(legs, "AGREEMENT", 0)  # no window is then long enough
    whole = meanfield.solve(scenario)
    assert windowed.trigger_periods == whole.trigger_periods
    for name in ("attack_rate", "deaths", "output_loss", "welfare"):
        assert windowed.summary[name] == pytest.approx(whole.summary[name], rel=1e-6)
