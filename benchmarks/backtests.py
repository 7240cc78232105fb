"""Forecasts of JHU's weekly deaths, from only the deaths and the stringency known on each date.

python -m benchmarks.backtests FOLDER, which has time_series_covid19_deaths_global.csv from Johns Hopkins University's
CSSE and OxCGRT_timeseries_StringencyIndex_v1.csv from Oxford's Government Response Tracker.
"""

import datetime
import functools
import sys
import tempfile
from pathlib import Path

import pandas as pd

import sirmacro
from abm.execution.parallel import run_tasks
from abm.settings.memory import core_count
from meanfield.tables import read_series

START, HORIZON = datetime.date(2020, 3, 2), 104
DATES = [datetime.date(2020, 5, 31) + datetime.timedelta(weeks=7 * n) for n in range(8)]  # Sundays
# Peru's series was revised to nearly all deaths. The others count an unknown share.
LEVEL = {
    "peru": {"disease.fatality": (0.005, 0.03)},
    "india": {"reports.deaths.share": (0.02, 1, "log")},
    "algeria": {"reports.deaths.share": (0.02, 1, "log")},
}


def backtest(folder: Path, country: str, date: datetime.date) -> pd.DataFrame:
    """Stringency acts as a consumption tax of unknown scale, and is expected to stay at its last level."""
    options = sirmacro.TableOptions(country=country)
    index = read_series(folder / "OxCGRT_timeseries_StringencyIndex_v1.csv", options).values.loc[: date.toordinal()]
    with tempfile.TemporaryDirectory() as scratch:
        days = index.reindex(range(START.toordinal(), START.toordinal() + 7 * HORIZON), method="ffill")
        days.set_axis(range(len(days))).rename_axis("day").rename("tax").to_csv(known := Path(scratch, "known.csv"))
        changes = {"start": START, "horizon": HORIZON, "reports.deaths.delay": 1}
        changes["policy.consumption_tax"] = {"file": known, "scale": 0.005}
        scenario = sirmacro.load(country).with_period("week").replace(changes)
        vary = LEVEL[country] | {
            "transmission.r0": (1.1, 3 if country == "india" else 5),  # India's cases last 7 days, the others 18
            "disease.initial_share": (100 / scenario.population, 100_000 / scenario.population, "log"),
            "transmission.drift": (0.02, 0.5, "log"),
            "reports.deaths.size": (2, 2000, "log"),
            "policy.consumption_tax.scale": (0, 0.01),
        }
        deaths, how = folder / "time_series_covid19_deaths_global.csv", {"seed": 1, "workers": 1, "progress": False}
        estimate = sirmacro.estimate(scenario, deaths=deaths, last=date, vary=vary, ess=100, **how)
    forecast = sirmacro.forecast(estimate, 4, 100, sizes=(), **how)
    return forecast.tables["scores"].assign(country=country, date=date, warnings=" ".join(estimate.warnings))


if __name__ == "__main__":
    tasks = [functools.partial(backtest, Path(sys.argv[1]), country, date) for date in DATES for country in LEVEL]
    scores = pd.concat(run_tasks(tasks, core_count(), processes=True))
    scores.to_csv("backtests.csv", index=False)
    scores = scores.dropna(subset="baseline_score").astype({"baseline_inside": bool})  # both on the same rows
    for prefix in ("", "baseline_"):
        scores[f"{prefix}error"] = (scores[f"{prefix}q50"] - scores["count"]).abs()
    shown = ["inside", "baseline_inside", "score", "baseline_score", "error", "baseline_error"]
    for by in (["country", "ahead"], ["country"], ["ahead"]):
        print(scores.groupby(by)[shown].mean().round(2), end="\n\n")
