"""Real-time forecasts of weekly deaths, against the European COVID-19 Forecast Hub's baseline and ensemble.

python -m benchmarks.backtests.hub FOLDER [tuning|held-out], where the folder has three tables from the hub's archive:
deaths_as_known.csv (forecast_date, location, week_end, deaths), truth.csv (location, population) and scores.csv
(location, forecast_date, target_end_date, observed, baseline_wis, ensemble_wis).
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sirmacro
from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from benchmarks.timing import without_bands

# Every other country by its code. The usual settings were chosen on the first half alone.
HALVES = {
    "tuning": ["AT", "BG", "DE", "ES", "GB", "IS", "NO", "SE"],
    "held-out": ["BE", "CZ", "EE", "FI", "HR", "LU", "RO", "SI"],
}
SHORT_CHAINS = {"chains": 2, "draws": 120}
SAMPLES = 50


def backtest(known: pd.DataFrame, population: int, later: pd.DataFrame) -> pd.DataFrame:
    """`later` are the hub's rows for one country and Monday. They come back with our `wis` and `inside`."""
    how = {"seed": 1, "workers": 1, "progress": False}
    scenario = sirmacro.load("us", {"population": population, "horizon": len(known) + 52})
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning), without_bands():
        estimate = sirmacro.estimate(scenario, deaths=known, counts="new", vary="usual", **SHORT_CHAINS, **how)
        hub = sirmacro.forecast(estimate, 4, SAMPLES, sizes=(), **how).tables["hub"]
    rows = []
    for row in later.itertuples():
        own = hub[hub["target_end_date"].astype(str) == row.target_end_date]
        quantiles = own.set_index("output_type_id")["value"]
        misses = quantiles - row.observed
        wis = 2 * np.mean(((misses > 0) - quantiles.index.to_numpy()) * misses)
        rows.append((wis, quantiles[0.05] <= row.observed <= quantiles[0.95], quantiles[0.5]))
    return later.join(pd.DataFrame(rows, later.index, ["wis", "inside", "median"]))


def summary(scores: pd.DataFrame) -> pd.Series:
    by_task = scores.groupby(["location", "forecast_date"])[["wis", "ensemble_wis", "baseline_wis"]].sum()
    figures = {"coverage": scores["inside"].mean()}
    for name, column in (("ours", "wis"), ("ensemble", "ensemble_wis")):
        figures[f"{name}, pooled"] = by_task[column].sum() / by_task["baseline_wis"].sum()
        figures[f"{name}, median task"] = (by_task[column] / by_task["baseline_wis"]).median()
    return pd.Series(figures)


def main(folder: Path, halves: list[str]) -> None:
    known = pd.read_csv(folder / "deaths_as_known.csv").groupby(["location", "forecast_date"])
    populations = pd.read_csv(folder / "truth.csv").groupby("location")["population"].first()
    of_hub = pd.read_csv(folder / "scores.csv")
    tables = {}
    for half in halves:
        tasks = [
            functools.partial(backtest, known.get_group(task)[["week_end", "deaths"]], int(populations[task[0]]), later)
            for task, later in of_hub[of_hub["location"].isin(HALVES[half])].groupby(["location", "forecast_date"])
        ]
        done = []
        for table in run_tasks(tasks, core_count(), processes=True):
            done.append(table)
            tables[half] = pd.concat(done)
            tables[half].to_csv(f"hub-{half}.csv", index=False)
    scores = pd.concat(tables.values())
    parts = (
        tables | {"all": scores} | dict(list(scores.groupby("horizon_weeks"))) | dict(list(scores.groupby("location")))
    )
    print(pd.DataFrame({name: summary(part) for name, part in parts.items()}).T.round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(HALVES))
