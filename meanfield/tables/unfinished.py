"""Telling the last reports, which are often not yet complete, from an epidemic that is ending."""

import itertools

import numpy as np
import pandas as pd

from meanfield.support.arrays import Array

LOW = 0.6  # of what is expected, for the very last count
SURPRISE = 3.5  # standard deviations


def unfinished_reports(spans: pd.DataFrame) -> int:
    """How many of the last counts are far below those of a week before, given the trend and the noise until then.

    `spans` has a `count` for the days from each `first` up to its `end`.
    """
    lengths = spans["end"] - spans["first"]
    rates = (spans["count"].clip(lower=0) + 0.5) / lengths  # with a half, so that 0 has a log
    rates = pd.Series(rates.to_numpy(), spans["end"])
    is_daily = not spans.empty and lengths.iloc[-1] == 1
    earlier = rates.reindex(rates.index - 7) if is_daily else rates.shift()
    growth = np.log(rates / earlier.to_numpy()).dropna()
    recent = 7 if is_daily else 1  # the reports of the last week, which have no say in what is usual
    if len(growth) < recent + 3 or growth.index[-1] != rates.index[-1]:
        return 0

    trend, spread = _usual_growth(growth.iloc[:-recent], is_daily)
    shortfall = (trend - growth.iloc[-3 * recent :]).to_numpy()  # in logs
    run = _true_at_end(shortfall > spread)
    if not run or shortfall[-1] < -np.log(LOW):
        return 0

    counts = rates * lengths.to_numpy()
    found = counts[growth.index[-run:]]
    expected = found * np.exp(shortfall[-run:])
    noise = np.sqrt(spread**2 / run + 2 / expected.sum())  # of growth, and Poisson's in both weeks
    return run if np.log(expected.sum() / found.sum()) > SURPRISE * noise else 0


def _usual_growth(growth: pd.Series, is_daily: bool) -> tuple[float, float]:
    """The trend of the last two weeks, or 0 if it rises; and a standard deviation that outliers do not move."""
    if is_daily:
        usual = growth.iloc[-28:]
        trend = usual.iloc[-14:].median()
    else:
        usual = growth.iloc[-8:]
        trend = usual.iloc[-2:].mean()
    spread = 1.5 * (usual - usual.median()).abs().median()
    return min(trend, 0.0), max(spread, 0.1)


def _true_at_end(flags: Array) -> int:
    """How many in a row, counted from the last."""
    return len(list(itertools.takewhile(bool, flags[::-1])))
