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


def scored(forecast: pd.DataFrame, data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[str]] | None:
    """A table, its view and a sentence for each report; or None without later counts."""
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
        inside = pd.Series((low <= count) & (count <= high))
        table[f"{prefix}inside"] = inside.where(~np.isnan(low), None) if np.isnan(low).any() else inside
        table[f"{prefix}score"] = scoringrules.interval_score(count, low, high, OUTSIDE)
    view = table.set_index(["series", "ahead"])[list(HEADERS)].round().rename(columns=HEADERS)
    view = view.rename(index=series_words, level="series")
    return table, view.rename_axis(["Series", "Periods ahead"]), [_finding(*own) for own in table.groupby("series")]


def _finding(series: str, rows: pd.DataFrame) -> str:
    """The two scores are averaged over the same counts, since scores grow with the time ahead."""
    report, both = series.removeprefix("reported_"), rows[rows["baseline_score"].notna()]
    inside = rows["inside"].sum()
    covered = f"Of {len(rows)} counts of {report} that were reported later, {inside} fell inside their 5% to 95%."
    baseline = "a baseline that expects the last count again"
    if both.empty:
        return f"{covered} The data before them are too few to set that against {baseline}."
    which = "The" if len(both) == len(rows) else f"On the first {len(both)}, as far as a baseline reaches, the"
    return (
        f"{covered} {which} interval score averages {both['score'].mean():,.0f}, against "
        f"{both['baseline_score'].mean():,.0f} for {baseline}; less is better."
    )


def _baseline(past: pd.DataFrame, first: int, last: int) -> list[float]:
    """The last count, give or take the changes seen so far over as long, either way."""
    counts = past[past["last"] - past["first"] == last - first].set_index("first")["count"]
    if counts.empty:
        return [np.nan] * 3
    changes = (counts - counts.rename(lambda period: period + first - counts.index[-1])).dropna()
    reach = changes.abs().quantile(1 - OUTSIDE)
    return [max(counts.iloc[-1] - reach, 0.0), counts.iloc[-1], counts.iloc[-1] + reach]
