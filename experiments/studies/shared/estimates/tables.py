"""The columns that the tables of estimates and forecasts share."""

import numpy as np
import pandas as pd

from abm.results.ensemble import QUANTILES
from meanfield import Scenario
from meanfield.support.arrays import Array


def quantile_table(values: Array) -> pd.DataFrame:
    """For each row of the values: its quantiles, named like q05, its mean and its sd."""
    columns = {f"q{round(100 * q):02}": np.quantile(values, q, axis=1) for q in QUANTILES}
    return pd.DataFrame(columns | {"mean": values.mean(axis=1), "sd": values.std(axis=1, ddof=1)})


def dated(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """With the date of each row's `first` period, if the scenario has a start."""
    if not scenario.start:
        return table
    return table.assign(date=table["first"].map(scenario.calendar.date_of))
