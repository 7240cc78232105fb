"""Whether counts are new, cumulative or active, from signs that must agree: their title and their values."""

import itertools
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from meanfield.support.errors import InputError, warn
from meanfield.tables.timeline import TimeSeries
from meanfield.tables.words import says, words_of

Kind = Literal["new", "cumulative", "active"]
KINDS: tuple[Kind, ...] = ("active", "new", "cumulative")  # in order of preference, where a file has several
UNLIKELY = 1e-3  # the chance that new counts fall so seldom, below which they are a total
MOST_CORRECTIONS = 0.06  # the share of its steps in which a total may fall
ENDS_HIGH = 0.7  # of its top: the least at which a total ends, after any corrections
_LEVEL = 0.97  # of its end: a series that had reached this before its last third has levelled off
_RAGGED = 0.15  # the median second difference, as a share of the value, above which counts are a flow
_LONG = 30  # values: no office reports so many new counts, each above the last
_FEW = 10  # after a total below this, a 0 is a fall rather than a blank
_NEW_PLACES = {("new", name) for name in ("york", "jersey", "mexico", "hampshire", "zealand", "south", "delhi")}
_NEW_PLACES |= {("new", "brunswick"), ("new", "caledonia"), ("new", "guinea"), ("nuevo", "leon")}
_ADVICE = "Say what they are with --counts new, cumulative or active."


def kind_in(title: str) -> Kind | None:
    """The kind that a title names. New totals are new, and New York is not."""
    is_a_place = any(pair in _NEW_PLACES for pair in itertools.pairwise(words_of(title)))
    said = [kind for kind in KINDS if says(title, kind) and not (kind == "new" and is_a_place)]
    if said:
        return said[0]
    return "cumulative" if says(title, "total") else None


def decide_kind(series: TimeSeries, topic: str, usual: Kind | None, by_neighbour: Callable[[], Kind | None]) -> Kind:
    """`usual` serves where the title does not say. `by_neighbour` is what another column shows these to be."""
    values = series.values
    title = series.title
    where = f"The counts '{title}' in {series.path}" if title else f"The counts in {series.path}"
    said = kind_in(title) or usual
    if said:
        _require_agreement(values, said, where)
        return said
    if not values.any():
        return "cumulative"
    if shown := by_neighbour():
        return shown
    return _by_shape(series, topic, where)


def _by_shape(series: TimeSeries, topic: str, where: str) -> Kind:
    """From how the values rise and fall, and from the file's name. `where` begins each message."""
    values = series.values
    title = series.title
    named = kind_in(series.path.stem) if says(series.path.stem, *KINDS) else None
    is_confirmed = "confirmed" in words_of(title or series.path.stem)  # JHU's word for a total
    if _is_surely_a_total(values):
        if named in ("new", "active"):
            warn(f"{where} never fall, so they are read as cumulative, whatever the file's name says. {_ADVICE}")
        return "cumulative"
    if _could_be_a_total(_reported(values, _FEW)):
        never_fall = values.is_monotonic_increasing
        is_long = values.nunique() > _LONG
        if named == "cumulative" or (named is None and is_confirmed and (never_fall or is_long)):
            return "cumulative"
        if never_fall and is_long:
            warn(f"{where} never fall, so they are read as cumulative. A model's new ones may do the same. {_ADVICE}")
            return "cumulative"
        raise InputError(f"{where} rise, as a total does, and as new ones do while an epidemic grows. {_ADVICE}")
    if named == "cumulative" or _falls_too_seldom(values):
        raise InputError(f"{where} fall too often for a total, but other signs are that they are one. {_ADVICE}")
    if named:
        return named
    if topic != "cases":
        return "new"
    if not says(title or series.path.stem, "cases"):
        raise InputError(f"{where} rise and fall, so they could be new cases or active ones. {_ADVICE}")
    if not _is_ragged(values):
        warn(f"{where} rise and fall, and are read as new cases. If they are active ones, set --counts active.")
    return "new"


def _require_agreement(values: pd.Series, said: Kind, where: str) -> None:
    if said == "cumulative":
        if not (_could_be_a_total(_reported(values, 0)) or values.is_monotonic_increasing or _falls_too_seldom(values)):
            raise InputError(f"{where} are named as cumulative, but they fall. {_ADVICE}")
    elif _is_surely_a_total(values) and values.iloc[-1] > _FEW:
        if _levels_off(values):
            raise InputError(f"{where} are named as {said}, but they level off and never fall, like a total. {_ADVICE}")
        if said == "new" and _rises_unevenly(values):
            raise InputError(
                f"{where} are taken as new, but they rise unevenly and never fall, like a total. {_ADVICE}"
            )


def _reported(values: pd.Series, least: float) -> pd.Series:
    """Without the days that a total was not reported and stands at 0."""
    return values[(values != 0) | (values.cummax() <= least)]


def _could_be_a_total(values: pd.Series) -> bool:
    """Allowing for a few corrections."""
    steps = np.diff(values)
    few_falls = (steps < 0).sum() <= max(1, MOST_CORRECTIONS * (steps != 0).sum())
    return bool(few_falls and _ends_high(values) and values.iloc[-1] >= values.iloc[0])


def _ends_high(values: pd.Series) -> bool:
    steady = values.rolling(5, center=True, min_periods=1).median()
    return bool(steady.iloc[-1] >= ENDS_HIGH * steady.max() and values.iloc[-1] > 0)


def _is_surely_a_total(values: pd.Series) -> bool:
    reported = _reported(values, _FEW)
    if not (_could_be_a_total(reported) and reported.iloc[-1] > reported.iloc[0]):
        return False
    last_third = reported.iloc[-len(reported) // 3 :]
    is_level = _levels_off(reported) and last_third.is_monotonic_increasing
    return is_level or _falls_too_seldom(reported)


def _falls_too_seldom(values: pd.Series) -> bool:
    """Whether new counts with this trend would fall far more often, by Poisson's noise alone.

    A step from a to b is about normal, with the trend as its mean and a + b as its variance. Falls are binomial.
    """
    values = _reported(values, _FEW)
    values = values[values.cummax() > 0].clip(lower=0)
    if len(values) < 3 or not _ends_high(values):
        return False
    steps = values.diff().iloc[1:]
    trend = steps.rolling(5, center=True, min_periods=1).mean()
    noise = np.sqrt(values + values.shift() + 1e-9).iloc[1:]
    chances = special.ndtr(-(trend + 0.5) / noise)  # of a step below −½
    falls = int((steps < 0).sum())
    return bool(falls < 0.4 * chances.sum() and special.bdtr(falls, len(steps), chances.mean()) < UNLIKELY)


def _levels_off(values: pd.Series) -> bool:
    """Whether the last third adds next to nothing, which no wave does without then falling."""
    return len(values) > 8 and values.iloc[-1] > 0 and values.iloc[-len(values) // 3] > _LEVEL * values.iloc[-1]


def _rises_unevenly(values: pd.Series) -> bool:
    """A model's new counts never fall either while they grow, but they rise smoothly."""
    steps = values.diff().dropna()
    return bool(steps.diff().abs().mean() > max(1.5, 0.25 * steps.mean()))


def _is_ragged(values: pd.Series) -> bool:
    """A flow jumps about from one report to the next, and a stock cannot."""
    high = values > 0.2 * values.quantile(0.95)
    bends = values.diff().diff().shift(-1).abs() / values
    return bool(bends[high].median() > _RAGGED)
