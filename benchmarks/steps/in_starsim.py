"""The homes, disease and quarantine of examples/homes.toml in Starsim, with no economy. Prints the seconds last.

Every contact outside the home is one of four random ones a week. `python -m benchmarks.steps` runs this.
"""

import time

import numpy as np
import starsim as ss

SIZES = np.array([0.1, 0.15, 0.2, 0.25, 0.2, 0.1])
RATE = 1.25  # new cases a week from one, as r0 = 2.5 over 14 days
AT_HOME = 0.3
CONTACTS = 4
LESS = 0.4  # of the infectiousness and susceptibility, in quarantine


class Homes(ss.Network):
    def add_pairs(self) -> None:
        agents = len(self.sim.people)
        sizes = np.random.default_rng(1).choice(np.arange(1, 7), agents, p=SIZES)
        self.home_of = np.repeat(np.arange(agents), sizes)[:agents]
        firsts = [np.flatnonzero(self.home_of[gap:] == self.home_of[:-gap]) for gap in range(1, 6)]
        others = np.concatenate([first + gap for gap, first in enumerate(firsts, 1)])
        self.append(p1=ss.uids(np.concatenate(firsts)), p2=ss.uids(others), beta=np.ones(len(others)))

    def step(self) -> None:
        """Nobody moves house."""


class Quarantine(ss.Intervention):
    def init_post(self) -> None:
        super().init_post()
        self.generator = np.random.default_rng(1)
        self.until = np.zeros(len(self.sim.people))

    def step(self) -> None:
        disease = self.sim.diseases.sir
        home_of = self.sim.networks.homes.home_of
        cases = (disease.ti_infected == self.ti - 1).uids
        is_found = np.zeros(len(home_of), bool)
        is_found[home_of[cases[self.generator.random(len(cases)) < 0.5]]] = True
        self.until[is_found[home_of]] = self.ti + 2
        factor = np.where(self.until > self.ti, LESS, 1.0)
        disease.rel_sus.raw[: len(factor)] = factor
        disease.rel_trans.raw[: len(factor)] = factor


def run(agents: int) -> float:
    housemates = np.average(np.arange(6), weights=SIZES * np.arange(1, 7))
    rates = {"homes": RATE * AT_HOME / housemates, "random": RATE * (1 - AT_HOME) / CONTACTS}
    disease = ss.SIR(
        beta={name: ss.perweek(rate) for name, rate in rates.items()},
        init_prev=0.001,
        dur_inf=ss.expon(scale=ss.weeks(2)),
        p_death=0.005,
    )
    sim = ss.Sim(
        n_agents=agents,
        dt=ss.weeks(1),
        dur=ss.weeks(99),
        diseases=disease,
        networks=[Homes(name="homes"), ss.RandomNet(n_contacts=CONTACTS, name="random")],
        interventions=Quarantine(),
        verbose=0,
    )
    sim.run()
    return float(sim.results.sir.cum_infections[-1] / agents)


if __name__ == "__main__":
    run(1000)  # compiles
    start = time.perf_counter()
    print(f"attack rate {run(10**6):.3f}, seconds {time.perf_counter() - start:.2f}")
