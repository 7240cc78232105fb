"""Courses of disease for the benchmarks and the tests: one with latency, and seeded random ones."""

import numpy as np

import meanfield
from benchmarks.economies import random_scenario

SICK = {"days": 18, "next": {"dead": 0.005, "recovered": "rest"}, "infectiousness": 1, "productivity": 0.8}
LATENT = {  # changes to `us`
    "disease": {"initial_share": 0.001, "onset": "latent"},
    "disease.states": {"latent": {"days": 7, "next": "sick", "mistaken_for": "susceptible"}, "sick": SICK},
    "transmission.r0": 1.8,
}


def random_course(seed: int, horizon: int | None = None) -> meanfield.Scenario:
    """The economy, policy and r0 of `random_scenario`, with up to 12 states and any of the keys that go with them."""
    data, rng = random_scenario(seed, horizon).to_dict(), np.random.default_rng([seed, 1])
    period, short = 7 if data["period"] == "week" else 1, data["disease"]
    states = _illness(rng, period, short)
    onset = next(iter(states))
    _immunity(rng, states, onset)
    data["policy"]["moves"] = _moves(rng, period, data, states)
    data["disease"] = {key: short[key] for key in ("initial_share", "crowding", "treatment", "vaccine")}
    data["disease"] |= {"onset": onset, "states": states}
    for group in data["groups"].values():
        if rng.random() < 0.4:
            fatality = rng.uniform(0, 0.05)
            sick = {"days": states["sick"]["days"] * rng.uniform(1, 1.5), "infectiousness": rng.uniform(0.3, 1.3)}
            sick["next"] = {"dead": fatality, "recovered": 1 - fatality}
            group["disease"] = {"states": {"sick": sick, "susceptible": {"susceptibility": rng.uniform(0.3, 1.2)}}}
    if all("disease" in group for group in data["groups"].values()):  # somebody must still reach the hospital
        del data["groups"]["g0"]["disease"]
    if rng.random() < 0.4:
        data["transmission"]["imports"] = 10 ** rng.uniform(-8, -4)
    if rng.random() < 0.4:
        season = {"season": rng.uniform(0, 0.3), "peak": int(rng.integers(data["horizon"]))}
        variant = {"steps": [[int(rng.integers(data["horizon"])), rng.uniform(-0.5, 0.5)]]}
        data["transmission"]["change"] = [season, variant][rng.integers(2)]
    return meanfield.Scenario.from_dict(data)


def _illness(rng: np.random.Generator, period: int, short: dict) -> dict:
    """Latency, an early stage, a branch without symptoms and a hospital, each by chance. The first is the onset."""

    def days(low: float, high: float) -> float:
        return max(period, rng.uniform(low, high))

    def unaware() -> dict:
        return {"mistaken_for": "susceptible"} if rng.random() < 0.7 else {}

    fatality, total = short["fatality"], short["infectious_days"]
    sick = {"days": total, "infectiousness": 1, "productivity": short["sick_productivity"]}
    states, first = {"sick": sick | {"next": {"dead": fatality, "recovered": "rest"}}}, "sick"
    if rng.random() < 0.4:
        admitted = rng.uniform(0.1, 0.3)
        states["sick"]["next"] = {"hospital": admitted, "recovered": "rest"}
        states["hospital"] = {
            "days": days(5, 21),
            "next": {"dead": fatality / admitted, "recovered": "rest"},
            "infectiousness": rng.choice([0, 0.2]),
            "productivity": rng.uniform(0.05, 0.5),
        }
    if rng.random() < 0.4:
        silent = {"days": total, "infectiousness": rng.uniform(0.2, 1), "next": "immune", "mistaken_for": "susceptible"}
        states |= {"silent": silent, "immune": unaware()}
    if "silent" in states or rng.random() < 0.4:
        onward = {"silent": rng.uniform(0.1, 0.8), "sick": "rest"} if "silent" in states else "sick"
        early = {"days": days(1, 5), "next": onward, "infectiousness": rng.uniform(0, 1.2), **unaware()}
        states, first = {"early": early} | states, "early"
    for stage in range(rng.integers(3)):
        states, first = {f"latent{stage}": {"days": days(1, 10), "next": first, **unaware()}} | states, f"latent{stage}"
    return states


def _immunity(rng: np.random.Generator, states: dict, onset: str) -> None:
    recovered = states["recovered"] = {"initial_share": rng.choice([0, 0, rng.uniform(0, 0.5)])}
    if rng.random() < 0.25:
        recovered |= {"susceptibility": rng.uniform(0, 0.5), "onset": [onset, "sick"][rng.integers(2)]}
    for name in ("recovered", "immune"):
        if name in states and rng.random() < 0.5:
            states[name] |= {"days": rng.uniform(60, 730), "next": "susceptible"}


def _moves(rng: np.random.Generator, period: int, data: dict, states: dict) -> dict:
    def chance(highest: float) -> object:
        level = rng.uniform(0, highest) * period / 7
        return [level, {"steps": [[int(rng.integers(data["horizon"])), level]]}, {"per_infected": 10 * level}][
            rng.integers(3)
        ]

    moves = {}
    if rng.random() < 0.4:
        states["vaccinated"] = {"susceptibility": rng.choice([0, rng.uniform(0, 0.6)])}
        states["vaccinated"] |= {"days": rng.uniform(90, 730), "next": "susceptible"} if rng.random() < 0.5 else {}
        groups = [name for name in data["groups"] if rng.random() < 0.7] or list(data["groups"])
        moves["shots"] = {"from": "susceptible", "to": "vaccinated", "chance": chance(0.1), "groups": groups}
    if rng.random() < 0.4:
        states["isolated"] = states["sick"] | {"infectiousness": rng.uniform(0, 1), "productivity": rng.uniform(0.2, 1)}
        found = chance(0.5)
        for name in ("early", "silent", "sick"):
            moves |= {f"find_{name}": {"from": name, "to": "isolated", "chance": found}} if name in states else {}
    return moves
