"""Each engine against the exact distribution of five people in two groups, from enumerating the Markov chain."""

import collections
import functools
import itertools

import numpy as np
import pytest

import abm
from abm.rules.stepper import Stepper
from meanfield.results.equilibrium import solution_of
from tests.conftest import solved
from tests.helpers.statistics import LEVEL, goodness_of_fit

AGENTS, HORIZON = 5, 4
LEAVE, RESOLVE, FATALITY, CROWDING = 1 / 2, 2 / 3, 0.2, 0.8
TINY = {
    "horizon": HORIZON,
    "groups.high.share": 0.4,
    "groups.low.share": 0.6,
    "sectors.all.skill_weights": None,
    "annual_discount": 1e-30,  # keeps fear moderate at this fatality, so that every channel matters
    "transmission": {"contact_rate": 1.1, "consumption": 0.3, "work": 0.4},
    "disease": {
        "infectious_days": 1 / LEAVE,
        "resolving_days": 1 / RESOLVE,
        "fatality": FATALITY,
        "crowding": CROWDING,
        "initial_share": 0.2,
        "sick_productivity": 0.8,
    },
}
SERIES = ("susceptible", "infected", "resolving", "recovered", "dead")


def chances_of_infection(equilibrium, rule, t, counts):
    """τ by group from its definition. Only the choices come from the product."""
    choices = Stepper(solution_of(equilibrium), rule, AGENTS).decide(t, counts / AGENTS, afresh=True)
    rates, infectious = equilibrium.calibration["transmission"], counts[:, 1] / AGENTS
    goods, onsite = choices.goods[:, :, 0], choices.households["onsite_hours"]
    return (
        rates["consumption.all"] * (infectious @ goods[:, 1]) * goods[:, 0]
        + rates["work.all"] * (infectious @ onsite[:, 1]) * onsite[:, 0]
        + rates["random"] * infectious.sum()
    )


@functools.cache
def exact_distribution(rule, chance_from_tau=lambda tau: min(tau, 1)):
    equilibrium = solved("india", TINY)
    states = {((2, 0, 0, 0, 0), (2, 1, 0, 0, 0)): 1.0}
    for t in range(HORIZON - 1):
        following = collections.defaultdict(float)
        for state, weight in states.items():
            counts = np.array(state)
            taus, crowded = (
                chances_of_infection(equilibrium, rule, t, counts),
                CROWDING * (counts[:, 1].sum() / AGENTS) ** 2,
            )
            crowded, fates = min(crowded, 1 - LEAVE), []
            for g, tau in enumerate(map(chance_from_tau, taus)):
                moves = [
                    {0: 1 - tau, 1: tau},
                    {1: 1 - LEAVE - crowded, 2: LEAVE, 4: crowded},
                    {2: 1 - RESOLVE, 3: RESOLVE * (1 - FATALITY), 4: RESOLVE * FATALITY},
                    {3: 1},
                    {4: 1},
                ]
                fates += [[(g, *move) for move in moves[s].items()] for s in range(5) for _ in range(counts[g, s])]
            for fate in itertools.product(*fates):
                new, chance = [[0] * 5, [0] * 5], weight
                for g, target, part in fate:
                    new[g][target] += 1
                    chance *= part
                following[tuple(map(tuple, new))] += chance
        states = {state: weight for state, weight in following.items() if weight > 0}
    return states


def final_states(engine, rule, replicates, changes=None):
    ensemble = abm.simulate(
        solved("india", TINY | (changes or {})), AGENTS, replicates, seed=3, engine=engine, rule=rule, workers=1
    )
    counts = [
        [(AGENTS * ensemble.paths(f"{name}.{group}").iloc[-1]).round() for name in SERIES] for group in ("high", "low")
    ]
    return collections.Counter(tuple(map(tuple, state)) for state in np.array(counts, int).transpose(2, 0, 1).tolist())


def p_value(seen, exact):
    assert set(seen) <= set(exact)
    return goodness_of_fit([seen[state] for state in exact], list(exact.values()))


@pytest.mark.parametrize(
    ("engine", "replicates", "rule"),
    [
        *(
            pytest.param(engine, replicates, rule, marks=() if rule == "markov" else pytest.mark.thorough)
            for engine, replicates in (("counts", 100_000), ("agents", 20_000))
            for rule in ("markov", "feedback", "calendar")
        ),
        *(pytest.param("mesa", 6000, rule, marks=pytest.mark.thorough) for rule in ("markov", "feedback", "calendar")),
    ],
)
def test_the_engine_follows_the_exact_law_and_not_a_planted_one(engine, replicates, rule):
    seen = final_states(engine, rule, replicates)
    assert p_value(seen, exact_distribution(rule)) > LEVEL
    assert p_value(seen, exact_distribution(rule, as_a_rate)) < LEVEL


def as_a_rate(tau):
    return 1 - np.exp(-tau)


@pytest.mark.thorough
def test_the_kernel_for_differing_people_follows_it_when_they_hardly_differ():
    seen = final_states("agents", "feedback", 15_000, {"contacts.dispersion": 1e9})
    assert p_value(seen, exact_distribution("feedback")) > LEVEL
    assert p_value(seen, exact_distribution("feedback", as_a_rate)) < LEVEL
