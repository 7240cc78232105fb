"""Homes in both engines of individuals."""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

import sirmacro
from abm.kernels.homes import deal_seats
from abm.settings.home_sizes import homes_by_size
from tests.helpers.homes import SIZES, assert_infectors_share_the_place, with_homes
from tests.helpers.measures import during, measure
from tests.helpers.statistics import LEVEL, REACH, assert_same_mean

HOW = {"seed": 1, "workers": 1, "progress": False, "rule": "feedback"}
ENGINES = ["agents", "mesa"]
FAMILY_HOMES = {"setting": "home", "sizes": SIZES, "across": "age"}
EVERY_DEPARTURE = {"contacts.dispersion": 0.5, "contacts.susceptibility_cv": 0.7, "contacts.workplace_size": 6}


def families(changes=None):
    own = {"horizon": 30, "disease.initial_share": 0.02, "contacts.homes": FAMILY_HOMES}
    return sirmacro.solve(sirmacro.load("families", own | (changes or {})))


def test_two_million_agents_meet_the_exact_limit():
    """The limit of many homes comes from an independent solver, which follows the share of homes in each state."""
    equilibrium = sirmacro.solve(with_homes())
    assert equilibrium.summary["attack_rate"] == pytest.approx(0.836509, abs=1e-6)
    outcomes = sirmacro.simulate(equilibrium, 2_000_000, 12, **HOW).outcomes
    for name, limit in (("attack_rate", 0.796528), ("peak_infected", 0.149033)):
        assert stats.ttest_1samp(outcomes[name], limit).pvalue > LEVEL
        assert outcomes[name].sem() < 5e-4


def law_of_two_homes(rate, share, leave, periods):
    """Of the numbers susceptible and infectious after so many periods, among a home of two and one of three."""
    home_of = (0, 0, 1, 1, 1)
    at_home = rate * share / (8 / 5)
    law = {tuple("I" if person == first else "S" for person in range(5)): 1 / 5 for first in range(5)}
    for _ in range(periods):
        following = defaultdict(float)
        for states, chance in law.items():
            options = []
            for home, state in zip(home_of, states, strict=True):
                sick = [other for other, theirs in zip(home_of, states, strict=True) if theirs == "I"]
                risk = min(1, rate * (1 - share) * len(sick) / 5 + at_home * sick.count(home))
                options.append(
                    {"S": {"S": 1 - risk, "I": risk}, "I": {"I": 1 - leave, "R": leave}, "R": {"R": 1}}[state]
                )
            for outcome in itertools.product(*(option.items() for option in options)):
                following[tuple(state for state, _ in outcome)] += chance * math.prod(own for _, own in outcome)
        law = following
    by_counts = Counter()
    for states, chance in law.items():
        by_counts[states.count("S"), states.count("I")] += chance
    return by_counts


@pytest.mark.parametrize(("engine", "replicates"), [("agents", 3000), ("mesa", 600)])
def test_a_small_chain_with_two_homes_has_its_exact_law(engine, replicates):
    equilibrium = sirmacro.solve(with_homes([0, 0.5, 0.5], 0.7, 0.9, {"horizon": 4, "disease.initial_share": 0.2}))
    run = sirmacro.simulate(equilibrium, 5, replicates, engine=engine, **HOW | {"rule": "calendar"})
    last = (np.rint(5 * run.paths(name).iloc[-1]).astype(int) for name in ("susceptible", "infected"))
    seen = Counter(zip(*last, strict=True))

    def p_value(law):
        common = [counts for counts, chance in law.items() if chance * replicates > 5]
        observed, expected = [seen[counts] for counts in common], [law[counts] * replicates for counts in common]
        return stats.chisquare([*observed, replicates - sum(observed)], [*expected, replicates - sum(expected)]).pvalue

    assert p_value(law_of_two_homes(0.9, 0.7, 7 / 18, 3)) > LEVEL
    assert p_value(law_of_two_homes(0.9, 0.0, 7 / 18, 3)) < LEVEL


@pytest.mark.parametrize("engine", ENGINES)
def test_homes_have_their_sizes_a_worker_and_every_infector_at_home(engine):
    replicate = sirmacro.simulate(families(EVERY_DEPARTURE), 3000, 1, engine=engine, **HOW).replicate()
    assert assert_infectors_share_the_place(replicate, "home", "home") > 50
    assert assert_infectors_share_the_place(replicate, "work.formal", "workplace.formal") > 5
    homes = replicate.people.groupby("home")
    assert (homes["group"].nunique() == 1).all()
    assert homes["age"].agg(lambda ages: (ages == "adult").any()).all()
    np.testing.assert_allclose(np.bincount(homes.size())[1:] / homes.ngroups, SIZES, atol=0.01)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "changes",
    [
        EVERY_DEPARTURE,
        {"policy.measures.out": measure("closure", during(2, 5, 1), "home"), "transmission.imports": 0.001},
    ],
    ids=["every departure", "closed for a while"],
)
def test_the_engines_agree_on_each_channel(changes):
    equilibrium = families(changes | {"horizon": 14})
    runs = [
        sirmacro.simulate(equilibrium, 800, count, engine=one, **HOW)
        for one, count in zip(ENGINES, (400, 40), strict=True)
    ]
    for name in ("via.home", "via.home.age.old", "via.work.formal", "new_infections"):
        assert_same_mean(*(run.paths(name).sum() for run in runs))


def test_the_engines_agree_where_illness_is_latent_and_immunity_wanes():
    states = {
        "exposed": {"days": 10, "next": "sick"},
        "sick": {"days": 12, "next": "recovered", "infectiousness": 1},
        "recovered": {"days": 20, "next": "susceptible", "susceptibility": 0.3},
    }
    disease = {"initial_share": 0.05, "onset": "exposed", "states": states}
    equilibrium = sirmacro.solve(with_homes(share=0.7, rate=1.3, changes={"horizon": 25, "disease": disease}))
    runs = [
        sirmacro.simulate(equilibrium, 500, count, engine=one, **HOW)
        for one, count in zip(ENGINES, (400, 40), strict=True)
    ]
    for name in ("via.home", "via.random"):
        assert_same_mean(*(run.paths(name).sum() for run in runs))
    assert assert_infectors_share_the_place(runs[0].replicate(), "home", "home") > 100


def test_a_first_case_infects_the_share_of_a_pair_that_theory_gives():
    """With infections at home alone, nobody else can get there first."""
    equilibrium = sirmacro.solve(with_homes([0, 1], 1, 0.3, {"disease.initial_share": 0.05, "horizon": 40}))
    (pairs,) = sirmacro.simulate(equilibrium, 100_000, 1, **HOW).replicate().homes().itertuples()
    expected = 0.3 / (1 - 0.7 * (1 - 7 / 18))
    assert abs(pairs.secondary_attack_rate - expected) < REACH * pairs.secondary_attack_rate_se
    assert (pairs.Index, pairs.homes) == (2, 50_000)
    assert pairs.first_cases == pytest.approx(50_000 * 2 * 0.05 * 0.95, rel=0.02)


def test_a_crowded_home_is_a_riskier_one():
    sizes = {"formal_high": [0.5, 0.5], "formal_low": [0.5, 0.5], "informal_high": SIZES, "informal_low": SIZES}
    changes = {"transmission.consumption": 0, "transmission.work": 0, "transmission.settings.home.share": 0.4}
    scenario = sirmacro.load("developing", changes | {"contacts.homes": {"setting": "home", "sizes": sizes}})
    replicate = sirmacro.simulate(sirmacro.solve(scenario), 100_000, 1, **HOW).replicate()
    assert replicate.homes()["attack_rate"].is_monotonic_increasing
    largest = replicate.people.groupby(["group", "home"], observed=True).size().groupby("group", observed=True).max()
    assert largest.to_dict() == {group: len(own) for group, own in sizes.items()}


def test_comparisons_stay_paired():
    scenario = with_homes(changes={"horizon": 80, "population": 20_000})
    masks = scenario.replace({"policy.measures.masks": measure("protection", 0.01)})
    differences = sirmacro.compare([scenario, masks], 20_000, 40, **HOW).summary["differences"][0]
    assert differences["attack_rate"]["variance_reduction"] > 5


@pytest.mark.parametrize("workers", [0, 1, 3, 5])
def test_seats_are_dealt_at_random(workers):
    """In a home of two and one of three, each of which gets a worker first."""
    seen = Counter()
    for key in np.random.default_rng(1).integers(2**63, size=3000, dtype=np.uint64):
        seats = np.empty(5, np.uint32)
        deal_seats(key, np.array([0, 1, 1]), 0, workers, 5, seats)
        seen[tuple(seats.tolist())] += 1
    assert all(sorted(seats) == [0, 0, 1, 1, 1] for seats in seen)
    assert all(len(set(seats[:workers])) == min(workers, 2) for seats in seen)
    alike = [(1, 4)] if workers == 1 else [(0, 1), (3, 4)]
    for person, other in alike:
        firsts = sum(count for seats, count in seen.items() if seats[person] < seats[other])
        seconds = sum(count for seats, count in seen.items() if seats[person] > seats[other])
        assert stats.binomtest(firsts, firsts + seconds).pvalue > LEVEL


def test_any_sizes_house_everybody():
    rng = np.random.default_rng(1)
    for _ in range(20):
        shares = rng.dirichlet(np.ones(7)) * np.append(rng.random(6) < 0.6, True)
        scenario = with_homes((shares / shares.sum()).tolist())
        for people in (*range(1, 30), 10**6):
            (homes,) = homes_by_size(scenario, np.array([[people]]))
            assert homes @ np.arange(1, 8) == people
        np.testing.assert_allclose(homes / homes.sum(), shares / shares.sum(), atol=1e-4)


@pytest.mark.parametrize(
    ("homes", "message"),
    [
        ({"sizes": [0.5, 0.4]}, "contacts.homes.sizes sum to 0.9, not 1"),
        ({"sizes": {"formal_high": [1, 1]}}, "shares contacts.homes.sizes.formal_high sum to 2"),
        ({"sizes": [2, 3]}, "has a share of homes that"),
        ({"sizes": 4}, "Give the shares of homes with 1, 2"),
        ({"sizes": [1]}, "everybody living alone"),
        ({"sizes": {"formal_high": SIZES}}, "no list for the group 'formal_low'"),
        ({"setting": "hme"}, "Did you mean 'home'"),
        ({"across": ["ages"]}, "Did you mean 'age'"),
    ],
)
def test_bad_homes_are_refused(homes, message):
    with pytest.raises(sirmacro.InputError, match=message):
        families({"contacts.homes": FAMILY_HOMES | homes})


def test_homes_that_cannot_be_meant_or_filled_are_warned_of():
    with pytest.warns(sirmacro.SirmacroWarning, match="share their homes with nobody who works"):
        families({"contacts.homes.across": []})
    with pytest.warns(sirmacro.SirmacroWarning, match="too few people are alike to fill such homes"):
        sirmacro.simulate(sirmacro.solve(with_homes([0] * 9 + [1])), 14, 1, **HOW)


def test_what_has_no_individuals_refuses_homes():
    equilibrium = sirmacro.solve(with_homes())
    with pytest.raises(sirmacro.InputError, match=r"contacts\.homes makes individuals differ"):
        sirmacro.simulate(equilibrium, engine="counts")
    with pytest.raises(sirmacro.InputError, match=r"does not hold under contacts\.homes"):
        _ = sirmacro.predict(equilibrium).outcomes
