"""Superspreading makes more outbreaks die out: one first case in a town, against the branching process."""

import sirmacro

print(f"{'dispersion':>10} {'died out':>9} {'theory':>7}")
for dispersion in (None, 1.0, 0.2):
    equilibrium = sirmacro.solve(sirmacro.load("us", {"contacts.dispersion": dispersion}))
    ensemble = sirmacro.simulate(equilibrium, agents=20_000, replicates=1000, initial=1, seed=1)
    theory = sirmacro.predict(equilibrium, agents=20_000, initial=1)
    print(f"{dispersion or 'none':>10} {ensemble.extinct_share:9.3f} {theory.extinction_chance:7.3f}")
