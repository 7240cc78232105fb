"""The spread of the attack rate falls with the root of the population, as linear-noise theory predicts."""

import sirmacro

equilibrium = sirmacro.solve(sirmacro.load("us"))
print(f"Mean-field attack rate: {equilibrium.summary['attack_rate']:.5f}")
print(f"{'agents':>13} {'mean':>9} {'sd':>9} {'theory':>9}")
for agents in (10**5, 10**7, 10**9):
    ensemble = sirmacro.simulate(equilibrium, agents, replicates=1000, seed=1, engine="counts")
    attack_rate, theory = ensemble.outcomes["attack_rate"], sirmacro.predict(equilibrium, agents)
    print(
        f"{agents:13,} {attack_rate.mean():9.5f} {attack_rate.std():9.6f} {theory.outcomes['sd']['attack_rate']:9.6f}"
    )
