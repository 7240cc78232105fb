"""Forecasts of reports, set against the counts that came later and against "the next is like the last".

The interval score is the interval's width, plus 2 / OUTSIDE times the distance by which it misses the count.
"""

import numpy as np
import pandas as pd

from experiments.studies.data.forecast.futures import REPORTED
from meanfield.support.errors import warn

OUTSIDE = 0.1  # of a 90% interval


def score_table(forecast: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame | None:
    """For each later count: the forecast's interval, whether the count is `inside`, and the `score`; and the same for
    the baseline, in columns that start with baseline_. None without later counts.
    """
    whole = data[data["covered"] == 1].assign(series=REPORTED + data["report"])
    earlier = whole[whole["used"]]
    later = whole.loc[~whole["used"], ["series", "first", "last", "count"]]
    table = forecast[["series", "first", "last", "ahead", "q05", "q50", "q95"]].merge(later)
    if table.empty:
        return None
    try:
        import scoringrules
    except ImportError:
        warn(
            'The data go on, and could score this forecast. Install the extra: pip install ".[scores]" in the checkout.'
        )
        return None
    table[["baseline_q05", "baseline_q50", "baseline_q95"]] = [
        _baseline(earlier[earlier["series"] == row.series], row.first, row.last) for row in table.itertuples()
    ]
    count = table["count"].to_numpy()
    for prefix in ("", "baseline_"):
        low = table[f"{prefix}q05"].to_numpy()
        high = table[f"{prefix}q95"].to_numpy()
        inside = pd.Series((low <= count) & (count <= high))
        if np.isnan(low).any():  # only then, so that the column otherwise stays one of booleans
            inside = inside.where(~np.isnan(low), None)
        table[f"{prefix}inside"] = inside
        table[f"{prefix}score"] = scoringrules.interval_score(count, low, high, OUTSIDE)
    return table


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
