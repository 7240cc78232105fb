"""Which of two equally long taxes infects fewer? With one seed the same people have the same luck under both."""

import sirmacro

early, late = (
    sirmacro.solve(sirmacro.load("us", {"policy.consumption_tax": {"steps": [[first, 0.3], [first + 15, 0]]}}))
    for first in (20, 30)
)
print(f"Mean field, late less early: {late.summary['attack_rate'] - early.summary['attack_rate']:+.4f}")
for agents in (10_000, 100_000, 1_000_000):
    one, other = (
        sirmacro.simulate(case, agents, replicates=200, seed=1).outcomes["attack_rate"] for case in (early, late)
    )
    print(f"{agents:9,} agents: {(other - one).mean():+.4f}; the early tax does better in {(one < other).mean():.0%}")
