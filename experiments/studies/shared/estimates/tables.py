"""The columns that the tables of estimates and forecasts share."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.inference.predictive import DrawnPast
from abm.results.ensemble import QUANTILES
from meanfield import Scenario
from meanfield.support.arrays import Array


def quantile_table(values: Array) -> pd.DataFrame:
    """For each row of the values: its quantiles, named like q05, its mean and its sd."""
    columns = {f"q{round(100 * q):02}": np.quantile(values, q, axis=1) for q in QUANTILES}
    return pd.DataFrame(columns | {"mean": values.mean(axis=1), "sd": values.std(axis=1, ddof=1)})


def past_table(pasts: Sequence[DrawnPast]) -> pd.DataFrame:
    """By `series` and `period` of the data: quantiles over the paths of some draws."""
    names = [name for name in pasts[0].series if all(name in past.series for past in pasts)]
    tables = {name: quantile_table(np.hstack([past.series[name] for past in pasts])) for name in names}
    return pd.concat(tables, names=["series", "period"]).reset_index()


def dated(table: pd.DataFrame, scenario: Scenario, by: str = "first") -> pd.DataFrame:
    """With the date on which each row begins, if the scenario has a start. The column `by` has its period."""
    if not scenario.start:
        return table
    days = table[by] * scenario.period_days
    if "first_day" in table:
        days = table["first_day"].fillna(days)
    return table.assign(date=[scenario.start + datetime.timedelta(int(day)) for day in days])
