"""Forecasts of reports, set against the counts that came later and against "the next is like the last".

The interval score is the interval's width, plus 2 / OUTSIDE times the distance by which it misses the count.
"""

import numpy as np
import pandas as pd

from experiments.studies.data.forecast.hub import weighted_interval_score
from experiments.studies.data.forecast.rows import REPORTED, is_of_economy
from meanfield.support.arrays import Array

OUTSIDE = 0.1  # of a 90% interval


def score_table(forecast: pd.DataFrame, values: Array, data: pd.DataFrame) -> pd.DataFrame | None:
    """For each later report: the forecast's interval, whether the `count` is `inside`, and the `score`; and the same
    for the baseline, in columns that start with baseline_. None without later reports.

    `values` are the futures of each of the forecast's rows, by its index.
    """
    whole = data[data["covered"] == 1].assign(series=REPORTED + data["report"])
    earlier = whole[whole["used"]]
    later = whole.loc[~whole["used"], ["series", "first", "last", "count"]]
    table = forecast.filter(["series", "first", "last", "end_day", "ahead", "q05", "q50", "q95"])
    table = table.reset_index(names="row").merge(later)
    if table.empty:
        return None
    baselines = []
    for row in table.itertuples():
        own = earlier[earlier["series"] == row.series]
        is_economy = is_of_economy(row.series)
        baselines.append(_economy_baseline(own, row.end_day) if is_economy else _baseline(own, row.first, row.last))
    table[["baseline_q05", "baseline_q50", "baseline_q95"]] = baselines

    count = table["count"].to_numpy()
    for prefix in ("", "baseline_"):
        low = table[f"{prefix}q05"].to_numpy()
        high = table[f"{prefix}q95"].to_numpy()
        inside = pd.Series((low <= count) & (count <= high))
        if np.isnan(low).any():  # only then, so that the column otherwise stays one of booleans
            inside = inside.where(~np.isnan(low), None)
        table[f"{prefix}inside"] = inside
        table[f"{prefix}score"] = high - low + 2 / OUTSIDE * np.abs(count - np.clip(count, low, high))
    table["weighted_score"] = list(map(weighted_interval_score, values[table["row"]], count))
    return table.drop(columns=["row", "end_day"], errors="ignore")


def _economy_baseline(earlier: pd.DataFrame, end_day: float) -> list[float]:
    """Like `_baseline`, for spans whose lengths differ a little, and for values that can be negative."""
    last = earlier.iloc[-1]
    lead = round((end_day - last["end_day"]) / (last["end_day"] - last["first_day"]))
    reach = earlier["count"].diff(lead).abs().quantile(1 - OUTSIDE)
    return [last["count"] - reach, last["count"], last["count"] + reach]


def _baseline(earlier: pd.DataFrame, first: int, last: int) -> list[float]:
    """The 5%, median and 95% of the count from `first` to `last`, or NaN where the earlier counts are too few.

    It is the last count of that length, give or take the changes seen so far over as long a time, either way.
    """
    is_as_long = earlier["last"] - earlier["first"] == last - first
    counts = earlier[is_as_long].set_index("first")["count"]
    if counts.empty:
        return [np.nan] * 3
    lead = first - counts.index[-1]
    changes = (counts - counts.set_axis(counts.index + lead)).dropna()
    reach = changes.abs().quantile(1 - OUTSIDE)
    latest = counts.iloc[-1]
    return [max(latest - reach, 0.0), latest, latest + reach]
