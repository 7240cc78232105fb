"""Telling the last reports, which are often not yet complete, from an epidemic that is ending."""

import numpy as np
import pandas as pd

LOW = 0.6  # of what is expected, for the very last count
SURPRISE = 3.5  # standard deviations


def unfinished_reports(spans: pd.DataFrame) -> int:
    """How many of the last counts are far below those of a week before, given the trend and the noise until then."""
    lengths = spans["end"] - spans["first"]
    rates = pd.Series(((spans["count"].clip(lower=0) + 0.5) / lengths).to_numpy(), spans["end"])
    is_daily = len(spans) and lengths.iloc[-1] == 1
    earlier = rates.reindex(rates.index - 7).to_numpy() if is_daily else rates.shift().to_numpy()
    growth = (np.log(rates / earlier)).dropna()
    recent, past = (7, 28) if is_daily else (1, 8)
    if len(growth) < recent + 3 or growth.index[-1] != rates.index[-1]:
        return 0
    usual = growth.iloc[-recent - past : -recent]
    trend = min(usual.iloc[-2 * recent :].median(), 0.0) if is_daily else min(usual.iloc[-2:].mean(), 0.0)
    spread = max(1.5 * (usual - usual.median()).abs().median(), 0.1)
    shortfall = (trend - growth.iloc[-3 * recent :]).to_numpy()[::-1]
    run = int(np.argmin(np.append(shortfall > spread, False)))
    if not run or shortfall[0] < -np.log(LOW):
        return 0
    found = (rates * lengths.to_numpy())[growth.index[-run:]]
    expected = found * np.exp(shortfall[:run][::-1])
    noise = np.sqrt(spread**2 / run + 2 / expected.sum())
    return run if np.log(expected.sum() / found.sum()) > SURPRISE * noise else 0
