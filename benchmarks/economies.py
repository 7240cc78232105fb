"""Seeded random scenarios over wide plausible ranges, for the robustness benchmark and the property tests."""

import numpy as np

import meanfield


def random_scenario(seed: int, horizon: int | None = None) -> meanfield.Scenario:
    """r0 to 4, fatality to 5%, taxes to 200%, restrictions to 0.95, one to six groups in one to three sectors."""
    rng = np.random.default_rng(seed)
    daily = rng.random() < 0.3
    horizon = horizon or (400 if daily else 150)
    sector_names = [f"s{m}" for m in range(rng.integers(1, 4))]
    groups = _groups(rng, sector_names)
    period_days = 1 if daily else 7
    return meanfield.Scenario.from_dict(
        {
            "name": f"random-{seed}",
            "period": "day" if daily else "week",
            "horizon": horizon,
            "annual_discount": rng.uniform(0.9, 0.99),
            "population": 10_000_000,
            "goods_elasticity": rng.choice([1.0, rng.uniform(0.5, 3)]),
            "frisch": rng.choice([1.0, rng.uniform(0.4, 2)]),
            "disease": {
                "infectious_days": rng.uniform(4, 14) if daily else rng.uniform(14, 21),
                "resolving_days": rng.choice([0, rng.uniform(7, 14)]),
                "fatality": rng.uniform(0, 0.05),
                "initial_share": 10 ** rng.uniform(-6, -2),
                "sick_productivity": rng.uniform(0.5, 1),
                "crowding": rng.choice([0, rng.uniform(0, 1) * period_days / 7]),
                "treatment": rng.choice([0, period_days / 365]),
                "vaccine": rng.choice([0, period_days / 365]),
            },
            "transmission": {
                "r0": rng.uniform(0.8, 4),
                "consumption": rng.uniform(0, 0.35),
                "work": rng.uniform(0, 0.5),
            },
            "sectors": _sectors(rng, sector_names, groups),
            "groups": groups,
            "policy": _policy(rng, horizon, groups),
        }
    )


def _shares(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.sort(rng.dirichlet(np.full(count, 4.0)))[::-1]


def _groups(rng: np.random.Generator, sectors: list[str]) -> dict:
    groups = {}
    for g, share in enumerate(_shares(rng, rng.integers(1, 7))):
        places = [name for name in sectors if rng.random() < 0.5] or [sectors[g % len(sectors)]]
        # The high-skilled are more productive and hold a formal job. Otherwise a transfer to the low-skilled,
        # paid from formal wages, often cannot hold inequality down at any level, and no equilibrium exists.
        skill, ability = ("low", 1.0) if g % 2 else ("high", rng.uniform(2, 4))
        places = sorted({*places, sectors[0]}) if skill == "high" else places
        jobs = [{"sector": name, "efficiency": ability, "hours": rng.uniform(25, 45) / len(places)} for name in places]
        if rng.random() < 0.6:
            remote = {"remote": True, "efficiency": ability * rng.uniform(0.02, 0.9), "hours": rng.uniform(1, 15)}
            jobs.append({"sector": places[0], **remote})
        groups[f"g{g}"] = {"share": share, "skill": skill, "jobs": jobs}
    for name in sectors:
        if not any(job["sector"] == name for group in groups.values() for job in group["jobs"]):
            groups["g0"]["jobs"].append({"sector": name, "hours": 10})
    return groups


def _sectors(rng: np.random.Generator, names: list[str], groups: dict) -> dict:
    sectors = {}
    for name, spending in zip(names, _shares(rng, len(names)), strict=True):
        formal = name == names[0] or rng.random() < 0.5
        sectors[name] = {
            "spending": spending,
            "output": rng.uniform(50, 1200),
            "returns": rng.choice([1.0, rng.uniform(0.6, 1)]),
            "labor_tax": rng.choice([0, rng.uniform(0, 0.35)]) if formal else 0,
            "registered": formal,
            "enforcement": 1 if formal else rng.uniform(0, 1),
            "contact_weight": rng.uniform(0.3, 1),
        }
        skills = {group["skill"] for group in groups.values() if any(job["sector"] == name for job in group["jobs"])}
        if len(skills) == 2 and rng.random() < 0.7:
            high = rng.uniform(0.6, 0.85)
            sectors[name] |= {"skill_weights": {"high": high, "low": 1 - high}, "skill_elasticity": rng.uniform(0.7, 3)}
    return sectors


def _policy(rng: np.random.Generator, horizon: int, groups: dict) -> dict:
    first = int(rng.integers(0, horizon // 3))
    last = first + int(rng.integers(2, horizon // 2))

    def path(highest: float) -> object:
        level = rng.uniform(0, highest)
        return [0.0, {"steps": [[first, level], [last, 0]]}, level, {"per_infected": 2 * level}][rng.integers(4)]

    policy: dict = {"consumption_tax": path(2.0), "onsite_restriction": path(0.95)}
    low = [name for name, group in groups.items() if group["skill"] == "low"]
    if low and rng.random() < 0.4:
        kinds = [{"hold_inequality": [first, last]}, {"amount": {"steps": [[first, rng.uniform(0, 1)], [last, 0]]}}]
        policy["transfer"] = {"to": low, **kinds[rng.integers(2)]}
    return policy


def in_many_groups(preset: str, groups: int, changes: dict | None = None) -> meanfield.Scenario:
    """Each of the preset's groups is cut into equal parts, whose efficiency goes from 0.5 to 1.5 times its own."""
    data = meanfield.load(preset, changes).to_dict()
    parts = groups // len(data["groups"])
    divided = {}
    for name, group in data["groups"].items():
        for part in range(parts):
            ability = 0.5 + (part + 0.5) / parts
            jobs = [job | {"efficiency": ability * job.get("efficiency", 1)} for job in group["jobs"]]
            divided[f"{name}_{part}"] = group | {"share": group["share"] / parts, "jobs": jobs}
    return meanfield.Scenario.from_dict(data | {"groups": divided})


def in_regions(scenario: meanfield.Scenario, regions: int, within: float) -> meanfield.Scenario:
    """Equal ones, with all the first cases in the first."""
    levels = {f"r{number}": {"share": 1 / regions} for number in range(1, regions + 1)}
    levels["r1"]["disease"] = {"initial_share": scenario.disease.initial_share}
    travel = {"by": "region", "within": within}
    return scenario.replace({"disease.initial_share": 0, "splits.region": levels, "mixing.travel": travel})


def with_sixteen_ages(scenario: meanfield.Scenario) -> meanfield.Scenario:
    """Invented ones, with dependants, a rising fatality, and a matrix for each of home, school, work and the rest."""
    ages = np.arange(16)
    shares = np.exp(-0.07 * ages) / np.exp(-0.07 * ages).sum()
    levels = {}
    for age, share in zip(ages, shares, strict=True):
        dependant = {} if 3 <= age < 13 else {"works": False, "support": 0.6}
        levels[f"from_{5 * age}"] = {"share": share, "disease": {"fatality": 2e-5 * 1.7**age}, **dependant}
    gaps = np.abs(ages[:, None] - ages)
    closeness = {
        "home": 0.3 + np.exp(-gaps) + 0.7 * np.exp(-np.abs(gaps - 6)),
        "school": (0.02 + np.exp(-2 * gaps)) * np.outer(ages < 4, ages < 4) + 0.001,
        "work": 1 + np.exp(-gaps / 3),
        "random": 0.5 + np.exp(-gaps / 2),
    }
    changes = {
        f"mixing.{name}": {"by": "age", "channels": [name], "matrix": matrix * shares}
        for name, matrix in closeness.items()
    }
    settings = {"home": {"share": 0.25}, "school": {"share": 0.1}}
    transmission = {"r0": 1.6, "consumption": 0.1, "work": 0.25, "settings": settings}
    return scenario.replace(changes | {"splits.age": levels, "transmission": transmission})
