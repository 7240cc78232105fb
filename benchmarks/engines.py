"""The engines against their baselines, on one thread, on `us` for 100 weeks: python -m benchmarks.engines"""

from collections.abc import Callable
from functools import partial

import numpy as np

import abm
import meanfield
from abm.engines import make_engine
from abm.rules.plans import forget_plans
from abm.settings.design import make_design
from abm.settings.options import Settings
from benchmarks.baselines import binomial_chain, calendar_rates, per_agent_loop
from benchmarks.courses import LATENT
from benchmarks.timing import best_seconds, peak_bytes, show

MILLION = 10**6
US = {"horizon": 100}
DIFFERING = US | {"contacts": {"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 20}}
EVERY_DEPARTURE = DIFFERING | {"contacts.discoveries": True, "disease.treatment": 1 / 52, "disease.vaccine": 1 / 52}

AT_HOME = {"transmission.settings.home.share": 0.3}
HOMES = AT_HOME | {"contacts.homes": {"setting": "home", "sizes": [0.1, 0.15, 0.2, 0.25, 0.2, 0.1]}}


def simulation(
    changes: dict, agents: int, replicates: int, preset: str = "us", **options: object
) -> Callable[[], None]:
    equilibrium = meanfield.solve(meanfield.load(preset, changes))

    def run() -> None:
        forget_plans()  # so that every round pays for its own planning
        abm.simulate(equilibrium, agents, replicates, **{"seed": 1, "workers": 1, "progress": False} | options)

    return run


def with_history(changes: dict, preset: str = "us") -> Callable[[], object]:
    """One replicate again, with its log of every move and infector."""
    design = make_design(meanfield.solve(meanfield.load(preset, changes)), Settings(MILLION, seed=1))
    return partial(make_engine(design).history, design.keys(range(1))[0])


def bytes_per_agent(changes: dict, agents: int, preset: str = "us") -> float:
    code = f"abm.simulate(meanfield.solve(meanfield.load({preset!r}, {{}})), {{}}, 1, seed=1, workers=1)"
    return (peak_bytes(code.format(changes, agents)) - peak_bytes(code.format(changes, 1000))) / agents


def individuals() -> None:
    rates, leave, fatality = calendar_rates(meanfield.solve(meanfield.load("us", US)))
    loop = partial(per_agent_loop, np.random.default_rng(1), MILLION, 1000, rates.sum(axis=1), leave, fatality)
    runs = {  # each with its number of replicates
        "calendar": (simulation(US, MILLION, 50, rule="calendar"), 50),
        "feedback": (simulation(US, MILLION, 50, rule="feedback"), 50),
        "markov": (simulation(US, MILLION, 50), 50),
        "markov, with the history and tree": (with_history(US), 1),
        "latent": (simulation(US | LATENT, MILLION, 50), 50),
        "testing": (simulation(US, MILLION, 50, "testing"), 50),
        "endemic": (simulation(US, MILLION, 50, "endemic"), 50),
        "endemic, with the history and tree": (with_history(US, "endemic"), 1),
        "every departure": (simulation(EVERY_DEPARTURE, MILLION, 40), 40),
        "every departure but discoveries": (simulation(DIFFERING, MILLION, 4), 4),
        "homes": (simulation(US | HOMES, MILLION, 10), 10),
        "homes, ten times the people": (simulation(US | HOMES, 10 * MILLION, 2), 2),
        "homes and every other departure": (simulation(EVERY_DEPARTURE | HOMES, MILLION, 40), 40),
        "homes and every other but discoveries": (simulation(DIFFERING | HOMES, MILLION, 10), 10),
    }
    seconds = best_seconds({"loop": loop} | {name: run for name, (run, _) in runs.items()})
    each = {name: seconds[name] / replicates for name, (_, replicates) in runs.items()}
    show(
        "per-agent numba loop",
        f"{1e3 * seconds['loop']:.0f} ms, {100 / seconds['loop']:.0f} million agent-steps a second",
    )
    for name, time in each.items():
        show(f"agents, {name}", f"{1e3 * time:.1f} ms, {seconds['loop'] / time:.1f} times the loop")
    show("peak memory an agent, at 1e8", f"{bytes_per_agent(US, 10**8):.1f} bytes")
    show("the same on latent", f"{bytes_per_agent(US | LATENT, 10**8):.1f} bytes")
    show("the same on endemic", f"{bytes_per_agent(US, 10**8, 'endemic'):.1f} bytes")
    show("the same with homes, at 1e7", f"{bytes_per_agent(US | HOMES, 10**7):.1f} bytes")
    show(
        "the same with homes and every other but discoveries", f"{bytes_per_agent(DIFFERING | HOMES, 10**7):.1f} bytes"
    )
    show("the same with every departure but discoveries, at 1e7", f"{bytes_per_agent(DIFFERING, 10**7):.1f} bytes")


def counts() -> None:
    rates, leave, fatality = calendar_rates(meanfield.solve(meanfield.load("us", US)))
    rng, contenders = np.random.default_rng(1), {}
    for size in (10**5, 10**9):
        chain = partial(binomial_chain, rng, size, size // 1000, 10_000, rates, leave, fatality)
        contenders |= {
            f"{size:.0e}: NumPy chain": partial(chain, channels=False),
            f"{size:.0e}: NumPy chain that also draws channels": partial(chain, channels=True),
            f"{size:.0e}: counts, calendar": simulation(US, size, 10_000, engine="counts", rule="calendar"),
            f"{size:.0e}: counts, feedback": simulation(US, size, 10_000, engine="counts", rule="feedback"),
            f"{size:.0e}: counts, markov": simulation(US, size, 10_000, engine="counts"),
        }
    seconds = best_seconds(contenders)
    for name, time in seconds.items():
        chain_time = seconds[f"{name.partition(':')[0]}: NumPy chain"]
        show(f"10,000 replicates of {name}", f"{1e3 * time:.0f} ms, {chain_time / time:.2f} times the chain")


def plain_mesa() -> None:
    seconds = best_seconds({"mesa": simulation(US, 10**4, 1, engine="mesa")}, rounds=2)["mesa"]
    show("mesa, 10,000 agents", f"{seconds:.2f} s, {1 / seconds:.2f} million agent-steps a second")


if __name__ == "__main__":
    individuals()
    counts()
    plain_mesa()
