"""Forecasts of JHU's weekly deaths in 2020 and 2021, from only the deaths up to each date.

python -m benchmarks.backtests.countries FOLDER, which has time_series_covid19_deaths_global.csv from Johns Hopkins
University's CSSE.
"""

import datetime
import functools
import sys
import warnings
from pathlib import Path

import pandas as pd

import sirmacro
from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from benchmarks.backtests.hub import SAMPLES, SHORT_CHAINS
from benchmarks.timing import without_bands

DATES = [datetime.date(2020, 5, 31) + datetime.timedelta(weeks=7 * n) for n in range(8)]  # Sundays
COUNTRIES = ("peru", "india", "algeria")


def backtest(folder: Path, country: str, date: datetime.date) -> pd.DataFrame:
    how = {"seed": 1, "workers": 1, "progress": False}
    deaths = folder / "time_series_covid19_deaths_global.csv"
    with warnings.catch_warnings(action="ignore", category=sirmacro.SirmacroWarning), without_bands():
        scenario = sirmacro.load(country).with_period("week").replace({"start": "2020-03-02", "horizon": 104})
        estimate = sirmacro.estimate(scenario, deaths=deaths, last=date, vary="usual", **SHORT_CHAINS, **how)
        forecast = sirmacro.forecast(estimate, 4, SAMPLES, sizes=(), **how)
    return forecast.tables["scores"].assign(country=country, date=date)


if __name__ == "__main__":
    tasks = [functools.partial(backtest, Path(sys.argv[1]), country, date) for date in DATES for country in COUNTRIES]
    scores = pd.concat(run_tasks(tasks, core_count(), processes=True))
    scores.to_csv("backtests.csv", index=False)
    scores = scores.dropna(subset="baseline_score").astype({"baseline_inside": bool})  # both on the same rows
    for prefix in ("", "baseline_"):
        scores[f"{prefix}error"] = (scores[f"{prefix}q50"] - scores["count"]).abs()
    shown = ["inside", "baseline_inside", "score", "baseline_score", "error", "baseline_error"]
    print(scores[shown].mean().round(2), end="\n\n")
    for by in ("country", "ahead"):
        print(scores.groupby(by)[shown].mean().round(2).to_string(), end="\n\n")
