"""Forecasts of reports, set against the counts that came later and against "the next is like the last"."""

import numpy as np
import pandas as pd

from experiments.reports.formatting import series_words
from meanfield.support.errors import warn

OUTSIDE = 0.1  # of a 90% interval
HEADERS = {
    "count": "Reported",
    "q05": "5%",
    "q95": "95%",
    "score": "Interval score",
    "baseline_score": "Baseline's score",
}


def scored(forecast: pd.DataFrame, data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, str] | None:
    """A table, its view and a sentence; or None without later counts."""
    whole = data[data["covered"] == 1].assign(series="reported_" + data["report"])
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
    baselines = [
        _baseline(whole[whole["used"] & (whole["series"] == row.series)], row.first, row.last)
        for row in table.itertuples()
    ]
    table[["baseline_q05", "baseline_q50", "baseline_q95"]] = baselines
    for prefix in ("", "baseline_"):
        count, low, high = (table[name].to_numpy() for name in ("count", f"{prefix}q05", f"{prefix}q95"))
        table[f"{prefix}inside"] = (low <= count) & (count <= high)
        table[f"{prefix}score"] = scoringrules.interval_score(count, low, high, OUTSIDE)
    finding = (
        f"Of {len(table)} counts that were reported later, {table['inside'].sum()} fell inside their 5% to 95%. The "
        f"interval score averages {table['score'].mean():,.0f}, against {table['baseline_score'].mean():,.0f} for a "
        "baseline that expects the last count again; less is better."
    )
    view = table.set_index(["series", "ahead"])[list(HEADERS)].round().rename(columns=HEADERS)
    view = view.rename(index=series_words, level="series")
    return table, view.rename_axis(["Series", "Periods ahead"]), finding


def _baseline(past: pd.DataFrame, first: int, last: int) -> list[float]:
    """The last count, give or take the changes seen so far over as long, either way."""
    counts = past[past["last"] - past["first"] == last - first].set_index("first")["count"]
    if counts.empty:
        return [np.nan] * 3
    changes = (counts - counts.rename(lambda period: period + first - counts.index[-1])).dropna()
    reach = changes.abs().quantile(1 - OUTSIDE)
    return [max(counts.iloc[-1] - reach, 0.0), counts.iloc[-1], counts.iloc[-1] + reach]
