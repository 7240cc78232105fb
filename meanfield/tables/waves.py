"""The first wave in reported cases, told apart from weekends, holidays, backlogs and corrections."""

import datetime
import itertools
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from meanfield.support.arrays import Array
from meanfield.support.errors import InputError, warn

SPIKE = 2.5  # times the highest of its neighbours, for a report to be a backlog
LONGEST_SILENCE = 14  # days of zeros that the next report may be catching up on
# A wave reaches 5% of the highest one, or else so many new cases a day or active cases.
NOTABLE_SHARE = 0.05
NOTABLE = {"new": 100, "active": 1000}
CLEAR_FALL = 0.9  # of the top, by the end of the data, for a wave that has not halved


class Curve(NamedTuple):
    """Cases with the noise of reporting taken out, by a date's ordinal. New cases are per day."""

    path: Path
    kind: Literal["new", "active"]
    values: pd.Series
    step: int  # days between values: 1 or 7
    instead: str = ""  # what else to try if it has no peak

    @property
    def smooth(self) -> pd.Series:
        return self.values.rolling(7 // self.step, center=True).mean().dropna()


def new_cases(path: Path, values: pd.Series, cumulative: bool) -> Curve:
    """From new counts or totals, by a date's ordinal."""
    if cumulative:
        values = _without_slips(values)
    values, step = _evenly_spaced(values)
    if cumulative:
        values = values.interpolate().diff().iloc[1:]
    corrections = values < 0
    if corrections.any():
        warn(f"{path} has {_some(corrections, 'negative correction')}. They are left out.")
    values = _spread_over_silences(values.mask(corrections, 0.0), step)
    backlogs = _backlogs(values, step)
    if backlogs.any():
        reports = backlogs & ~backlogs.shift(-1, fill_value=False)  # the last day of each
        warn(f"{path} has {_some(reports, 'backlog')}: far above all the reports around. They are left out.")
    values = values.mask(backlogs, _steady(values, step))
    values = values.interpolate(limit_area="inside").dropna()
    return Curve(path, "new", values / step, step)


def _without_slips(totals: pd.Series) -> pd.Series:
    """A total that drops to 0, or that strays and comes straight back, was not reported that day."""
    totals = totals[(totals != 0) | (totals.cummax() == 0)]
    before, after = totals.shift(), totals.shift(-1)
    strays = (totals < before) | (totals > after)
    return totals[~(strays & (after >= before))]


def active_cases(path: Path, values: pd.Series) -> Curve:
    impossible = values < 0
    if impossible.any():
        warn(f"{path} has {_some(impossible, 'impossible, negative count')}. They are left out.")
    values, step = _evenly_spaced(values)
    # A stock does not empty, or jump and come back, between reports.
    filled = values.where(values > 0).interpolate(limit_area="inside")
    around = filled.rolling(7 if step == 1 else 3, center=True, min_periods=1).median()
    reach = 1.3 if step == 1 else SPIKE
    is_noise = (values > reach * around + 5) | (values < around / reach - 5) | (values < 0)
    return Curve(path, "active", values.mask(is_noise).interpolate(limit_area="inside").dropna(), step)


def _some(flags: pd.Series, noun: str) -> str:
    """Like "3 backlogs, from 2020-06-17"."""
    nouns = f"{noun}s" if flags.sum() > 1 else noun
    return f"{flags.sum()} {nouns}, from {datetime.date.fromordinal(flags.idxmax())}"


def _evenly_spaced(values: pd.Series) -> tuple[pd.Series, int]:
    """The values by day or by week, with NaN where there is none, and the days between them."""
    gaps = np.diff(values.index)
    step = 7 if len(gaps) and not (gaps % 7).any() else 1
    return values.reindex(range(values.index[0], values.index[-1] + 1, step)).astype(float), step


def _spread_over_silences(values: pd.Series, step: int) -> pd.Series:
    """Share each report with the zeros just before it: a weekend, a holiday, or the rest of a week."""
    spread = values.to_numpy(copy=True)
    reported = np.flatnonzero(values != 0)
    for previous, current in itertools.pairwise(reported):
        if 1 < current - previous <= LONGEST_SILENCE // step + 1:
            spread[previous + 1 : current + 1] = spread[current] / (current - previous)
    return pd.Series(spread, values.index)


def _backlogs(values: pd.Series, step: int) -> pd.Series:
    """Reports far above those just before and after, and those a week away. One may be spread over several days."""
    report = values.ne(values.shift()).cumsum()  # equal days in a row have one number
    levels = values.groupby(report).first()
    beside = [report.map(levels.shift(lag)) for lag in (1, -1)]
    for days in (7, -7):
        a_week_away = values.shift(days // step)
        beside.append(a_week_away.mask(a_week_away == values))  # unless it is a share of the same report
    usual = pd.concat(beside, axis=1).max(axis=1)
    usual = np.fmax(usual, _steady(values.interpolate(), step))
    excess = (values - usual) * report.map(report.value_counts())  # over all its days
    is_beyond_noise = excess > (SPIKE - 1) * usual + 5 * np.sqrt(usual + 1)
    is_high_each_day = values > 1.5 * usual
    matters = excess > 0.02 * values.quantile(0.95)
    return is_beyond_noise & is_high_each_day & matters


def _steady(values: pd.Series, step: int) -> pd.Series:
    """The median of three weeks of weekly means, which no single bad week can move."""
    weekly = values.rolling(7 // step, center=True, min_periods=1).mean()
    return weekly.rolling(21 // step, center=True, min_periods=1).median()


def first_peak(curve: Curve, first: datetime.date, last: datetime.date) -> datetime.date:
    """The top of the 7-day mean in the first wave: the first from which cases go on to halve."""
    path = curve.path
    within = slice(first.toordinal(), last.toordinal())
    smooth = curve.smooth.loc[within]
    if len(smooth) < 3:
        raise InputError(f"{path} has too few counts between {first} and {last}. Change the dates, or use --peak.")
    steady = _steady(curve.values, curve.step)[smooth.index].to_numpy()
    tops = _tops_of_waves(steady, curve.kind)
    top = tops[0] if len(tops) else int(steady.argmax())
    wave = smooth.iloc[_above_half(steady, top)]
    peak = _day_of_peak(curve, wave)
    if len(tops):
        if steady.max() > steady[top]:
            later = datetime.date.fromordinal(smooth.index[steady.argmax()])
            warn(f"The first wave in {path} is fitted, though a higher one comes around {later}. For that, use --peak.")
        return peak

    cases = f"The {curve.kind} cases in {path}"
    end = datetime.date.fromordinal(curve.values.loc[within].index[-1])
    # The steady curve lags at the end, so it need only have fallen half as far.
    if steady[-1] > (1 + CLEAR_FALL) / 2 * steady[top] or smooth.iloc[-1] > CLEAR_FALL * wave.max():
        ending = "the file ends" if curve.values.index[-1] <= within.stop else "the dates to fit end"
        raise InputError(
            f"{cases} have no peak yet: {ending} on {end}, before the first wave does. "
            f"Give later data, or a date with --peak.{curve.instead}"
        )
    if wave.idxmax() == smooth.index[0]:
        raise InputError(f"{cases} only fall from {peak} on. Start earlier, or use --peak.")
    warn(f"{cases} have not halved when the data end on {end}, so the peak of {peak} is in doubt.")
    return peak


def _tops_of_waves(steady: Array, kind: str) -> Array:
    """The positions of the notable tops that the curve rises to, and then halves from."""
    notable = min(NOTABLE_SHARE * steady.max(), NOTABLE[kind])
    from_zero = np.r_[0, steady]  # so that a wave already under way need not have doubled
    tops, shape = signal.find_peaks(from_zero, height=notable, prominence=0, plateau_size=1)
    halves = shape["prominences"] > 0.5 * shape["peak_heights"]
    has_risen = shape["left_edges"] > 1
    return tops[halves & has_risen] - 1


def _above_half(steady: Array, top: int) -> slice:
    """From the last position before the top that is below half of it, up to the first such after it."""
    low = np.flatnonzero(steady < 0.5 * steady[top])
    return slice(low[low < top].max(initial=0), low[low > top].min(initial=len(steady)))


def _day_of_peak(curve: Curve, wave: pd.Series) -> datetime.date:
    """The middle of the wave's highest days."""
    highest = wave.index[wave >= wave.max() * (1 - 1e-9)]
    day = highest[len(highest) // 2]
    if curve.kind == "active":  # a stock is smooth enough to show the very day
        week = curve.values.loc[day - 3 : day + 3]
        nearest_first = week.sort_index(key=lambda days: abs(days - day))
        day = nearest_first.idxmax()
    return datetime.date.fromordinal(day)
