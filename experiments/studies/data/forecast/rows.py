"""What to forecast: a table with a `series`, its `first` and `last` period, and how far that is `ahead` of the data.

A report's series is named like reported_cases. Those of the economy also have their `first_day` and `end_day`.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from abm.inference.economy import MONTH, SERIES_OF
from meanfield import Scenario
from meanfield.tables.observed import with_periods

REPORTED = "reported_"


def is_of_economy(series: str) -> bool:
    return series.startswith(REPORTED) and series.removeprefix(REPORTED) in SERIES_OF


def rows_to_forecast(
    scenario: Scenario, data: pd.DataFrame, now: int, periods: int, series: Iterable[str]
) -> pd.DataFrame:
    """Up to `periods` from `now`: spans as long as each report's usual ones; and the `series` by period, from 0.

    Counts begin, and are `ahead`, from the end of the counts, which the economy's data may outlast.
    """
    tables = []
    if periods > 0:
        for report, used in data.groupby("report", sort=False):
            since = now if report in SERIES_OF else end_of_counts(data)
            later = _spans(scenario, used, now, periods) if report in SERIES_OF else _counts(used, since, now + periods)
            tables.append(later.assign(series=REPORTED + report, ahead=later["last"] + 1 - since))
    every = np.arange(now + periods)
    for name in series:
        tables.append(pd.DataFrame({"series": name, "first": every, "last": every, "ahead": every + 1 - now}))
    return pd.concat(tables, ignore_index=True).filter(["series", "first", "last", "first_day", "end_day", "ahead"])


def end_of_counts(data: pd.DataFrame) -> int:
    """The first period after all cases and deaths."""
    return int(data["last"][~data["report"].isin(SERIES_OF)].max()) + 1


def _counts(used: pd.DataFrame, since: int, stop: int) -> pd.DataFrame:
    usual_length = int((used["last"] - used["first"] + 1).mode().iloc[0])
    length = min(stop - since, usual_length)
    first = np.arange(since, stop - length + 1, length)
    return pd.DataFrame({"first": first, "last": first + length - 1})


def _spans(scenario: Scenario, used: pd.DataFrame, now: int, periods: int) -> pd.DataFrame:
    """Those that follow the last, and end in the periods to forecast."""
    first_day, end_day = used[["first_day", "end_day"]].iloc[-1].astype(int)
    stop = (now + periods) * scenario.period_days
    edges = np.arange(end_day, stop + 1, end_day - first_day)
    if months := round((end_day - first_day) / MONTH):
        start = pd.Timestamp(scenario.calendar.date_of(0))
        ends = start + pd.to_timedelta([end_day, max(stop, end_day)], "D")
        edges = (pd.date_range(*ends, freq=f"{months}MS") - start).days.to_numpy()
    spans = with_periods(pd.DataFrame({"first_day": edges[:-1], "end_day": edges[1:]}), scenario.period_days)
    return spans[spans["last"] >= now]
