"""Forecasts of counts as the forecast hubs take them: 23 quantiles, in the hubverse's layout of model output."""

import datetime

import numpy as np
import pandas as pd

from experiments.studies.data.forecast.rows import REPORTED
from meanfield import Scenario
from meanfield.support.arrays import Array

LEVELS = np.array([1, 2.5, *range(5, 100, 5), 97.5, 99]) / 100
COUNTED = {REPORTED + "cases": "case", REPORTED + "deaths": "death"}


def hub_table(scenario: Scenario, rows: pd.DataFrame, values: Array) -> pd.DataFrame:
    """From the futures' `values` of all `rows`. Its dates are empty if the scenario has no start."""

    def last_day_of(period: int) -> datetime.date | None:
        return scenario.calendar.date_of(period + 1) - datetime.timedelta(1) if scenario.start else None

    tables = []
    for row in rows[rows["series"].isin(COUNTED)].itertuples():
        length = row.last + 1 - row.first
        days = length * scenario.period_days
        span = {1: "day", 7: "wk"}.get(days, f"{days} day")
        columns = {
            "reference_date": last_day_of(row.last - row.ahead),
            "target": f"{span} inc {COUNTED[row.series]}",
            "horizon": row.ahead // length,
            "location": scenario.name,
            "target_end_date": last_day_of(row.last),
            "output_type": "quantile",
            "output_type_id": LEVELS,
            "value": np.quantile(values[row.Index], LEVELS),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def weighted_interval_score(values: Array, outcome: float) -> float:
    """The hubs' score of these futures: twice the mean pinball loss of their quantiles."""
    misses = np.quantile(values, LEVELS) - outcome
    return float(2 * np.mean(((misses > 0) - LEVELS) * misses))
