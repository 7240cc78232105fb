"""Each engine against the exact law of four people who can be infected again, moved by policy, or infected abroad."""

import collections
import functools
import itertools

import numpy as np
import pytest

import abm
from tests.abm.engines.test_exact_law import p_value
from tests.conftest import solved
from tests.helpers.statistics import LEVEL

AGENTS, HORIZON, RATE, IMPORTS, SHOT, FOUND = 4, 5, 0.9, 0.05, 0.25, 0.3
STATES = ("susceptible", "sick", "home", "vaccinated", "recovered", "dead")
INFECTIOUSNESS, SUSCEPTIBILITY = {"sick": 1, "home": 0.3}, {"susceptible": 1, "vaccinated": 0.4, "recovered": 0.5}
LEAVING = {
    "sick": {"recovered": 0.3, "susceptible": 0.15, "dead": 0.05},
    "home": {"sick": 0.2, "recovered": 0.3},
    "recovered": {"susceptible": 0.5},
}
MOVES = {"susceptible": {"vaccinated": SHOT}, "sick": {"home": FOUND, "recovered": 0.1}}
SMALL = {
    "horizon": HORIZON,
    "transmission": {"contact_rate": RATE, "consumption": 0, "work": 0, "imports": IMPORTS, "change": [0, 0.2]},
    "disease": {"initial_share": 0.25, "onset": "sick"},
    **{f"disease.states.{name}.infectiousness": value for name, value in INFECTIOUSNESS.items()},
    **{f"disease.states.{name}.susceptibility": value for name, value in SUSCEPTIBILITY.items()},
    **{f"disease.states.{name}.days": 14 for name in LEAVING},
    **{f"disease.states.{name}.next": {to: 2 * p for to, p in chances.items()} for name, chances in LEAVING.items()},
    "disease.states.vaccinated.onset": "home",
    "policy.moves": {a + b: {"from": a, "to": b, "chance": p} for a, moves in MOVES.items() for b, p in moves.items()},
}


def step(state, chances):
    return [*chances.get(state, {}).items(), (state, 1 - sum(chances.get(state, {}).values()))]


@functools.cache
def exact_distribution(policy_spares_new_cases=False):
    """Of the final counts by state, and the number of infections."""
    chain = {(("sick", *["susceptible"] * 3), 0): 1.0}
    for t in range(HORIZON - 1):
        following = collections.defaultdict(float)
        for (people, infections), weight in chain.items():
            tau = IMPORTS + RATE * (1.2 if t == 1 else 1) * sum(INFECTIOUSNESS.get(s, 0) for s in people) / AGENTS
            fates = []
            for state in people:
                risk, own = min(1, SUSCEPTIBILITY.get(state, 0) * tau), collections.Counter()
                onset = "home" if state == "vaccinated" else "sick"
                for final, chance in step(onset, {} if policy_spares_new_cases else MOVES):
                    own[final, 1] += risk * chance
                for reached, first in step(state, LEAVING):
                    for final, second in step(reached, MOVES):
                        own[final, 0] += (1 - risk) * first * second
                fates.append((+own).items())
            for fate in itertools.product(*fates):
                key = tuple(sorted(final for (final, _), _ in fate)), infections + sum(new for (_, new), _ in fate)
                following[key] += weight * np.prod([chance for _, chance in fate])
        chain = following
    return {(*map(people.count, STATES), infections): weight for (people, infections), weight in chain.items()}


@pytest.mark.parametrize(
    ("engine", "replicates", "rule", "changes"),
    [
        pytest.param("counts", 100_000, "calendar", {}, marks=pytest.mark.thorough),
        pytest.param("counts", 30_000, "feedback", {}, marks=pytest.mark.thorough),
        ("agents", 10_000, "feedback", {}),
        pytest.param("agents", 10_000, "feedback", {"contacts.dispersion": 1e9}, marks=pytest.mark.thorough),
        pytest.param("mesa", 4000, "feedback", {}, marks=pytest.mark.thorough),
    ],
)
def test_the_engine_follows_the_exact_law_and_not_a_planted_one(engine, replicates, rule, changes):
    ensemble = abm.simulate(
        solved("us", SMALL | changes), AGENTS, replicates, seed=3, engine=engine, rule=rule, workers=1
    )
    final = (
        np.array([AGENTS * ensemble.paths(name).iloc[-1] for name in (*STATES, "ever_infected")]).round().astype(int)
    )
    final[-1] -= 1
    seen, planted = collections.Counter(map(tuple, final.T.tolist())), exact_distribution(policy_spares_new_cases=True)
    assert p_value(seen, exact_distribution()) > LEVEL
    assert p_value(collections.Counter({state: seen[state] for state in planted}), planted) < LEVEL
