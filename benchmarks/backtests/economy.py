"""The model's output against three countries' in 2020: fitted to the whole year, and forecast from June.

python -m benchmarks.backtests.economy FOLDER, which has deaths.csv (JHU CSSE's), stringency.csv (Oxford's index) and
output.csv (country, month, and the change against 2019 in percent).
"""

import functools
import sys
import warnings
from pathlib import Path

import pandas as pd

import sirmacro
from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count

PEOPLE = {"Peru": 33_000_000, "Brazil": 213_000_000, "Chile": 19_000_000}
LOCKDOWN = "policy.measures.lockdown"
VARY = ["usual", {f"{LOCKDOWN}.level.scale": (0, 0.009), f"{LOCKDOWN}.fatigue": (0, 0.2), "caution": (0, 1.5)}]
HOW = {"seed": 1, "workers": 1, "progress": False}
MID_YEAR = "2020-06-30"


def by_month(folder: Path, country: str, last: str) -> pd.DataFrame:
    """In percent, for 2020. Every country has the economy of the preset `peru`."""
    stringency = {"file": folder / "stringency.csv", "scale": 0.005}
    closure = {"instrument": "closure", "where": ["work", "consumption"], "level": stringency}
    changes = {"name": country, "population": PEOPLE[country], "start": "2020-03-02", "horizon": 104}
    files = {"deaths": folder / "deaths.csv", "output": folder / "output.csv"}
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning):
        scenario = sirmacro.load("peru", changes | {"reports.deaths.delay": 1, LOCKDOWN: closure})
        estimate = sirmacro.estimate(scenario, **files, last=last, vary=VARY, chains=2, draws=600, **HOW)
        fit = estimate.tables["fit"].query("report == 'output'").set_index("date")
        table = pd.DataFrame({"reported": fit["count"], "model alone": fit["q50"]})
        if last == MID_YEAR:
            ahead = sirmacro.forecast(estimate, 26, 60, sizes=(), **HOW).tables["forecast"]
            table = table.join(ahead.query("series == 'reported_output'").set_index("date")[["q05", "q50", "q95"]])
    print(country, last, estimate.posterior.iloc[-4:].round(4).to_string(), sep="\n", flush=True)
    return 100 * table[pd.to_datetime(table.index).year == 2020]


def main(folder: Path) -> None:
    cases = [(last, country) for last in ("2020-12-31", MID_YEAR) for country in PEOPLE]
    tasks = [functools.partial(by_month, folder, country, last) for last, country in cases]
    table = pd.concat(dict(zip(cases, run_tasks(tasks, core_count(), processes=True), strict=True)))
    table["like last month"] = table["reported"].groupby(level=[0, 1]).shift(fill_value=0.0)
    print(table.round(1).to_string())

    whole_year = table.loc["2020-12-31"]
    misses = whole_year[["model alone", "like last month"]].sub(whole_year["reported"], axis=0).abs()
    print("Fitted to December, the miss in points", misses.groupby(level=0).agg(["max", "mean"]).round(1), sep="\n")

    later = table.loc[MID_YEAR].dropna(subset="q50").copy()
    later["like June"] = later["like last month"].groupby(level=0).transform("first")
    misses = later[["q50", "like June", "like last month"]].sub(later["reported"], axis=0).abs()
    misses["inside"] = later["reported"].between(later["q05"], later["q95"])
    misses["width"] = later["q95"] - later["q05"]
    print("Fitted to June, the mean miss in points", misses.groupby(level=0).mean().round(1), sep="\n")
    print(f"{misses['inside'].sum()} of {len(misses)} later months are inside their 90% band.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
