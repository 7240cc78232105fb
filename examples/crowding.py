"""Whom a lockdown protects when formal families are small and informal ones large. Takes a number of agents."""

import sys

import pandas as pd

import sirmacro

SMALL = [0.3, 0.35, 0.2, 0.15]
LARGE = [0.03, 0.07, 0.15, 0.2, 0.2, 0.15, 0.1, 0.1]
agents = int(float(sys.argv[1])) if len(sys.argv) > 1 else 20_000

plain = sirmacro.load("developing", {"transmission.settings.home.share": 0.25})
sizes = {group: LARGE if group.startswith("informal") else SMALL for group in plain.groups}
plain = plain.replace({"contacts.homes": {"setting": "home", "sizes": sizes}, "population": agents})
closure = {"instrument": "closure", "where": ["work", "consumption"], "level": {"steps": [[12, 0.6], [38, 0]]}}
locked = plain.replace({"policy.measures.lockdown": closure, "name": "lockdown"})
study = sirmacro.compare([plain, locked], agents, 40 if len(sys.argv) > 1 else 4, seed=1)

rows = [f"attack_rate.{group}" for group in plain.groups] + ["attack_rate", "peak_infected", "output_loss"]
tables = {"no policy": study.tables["levels"].loc[plain.name], "change": study.tables["differences"].loc["lockdown"]}
shown = pd.concat({name: table.loc[rows, ["meanfield", "mean", "mean_se"]] for name, table in tables.items()}, axis=1)
print((100 * shown).round(2).to_string())
