"""Chances over spans of another length. Seven days at 10% are 52%, not 70%."""

import numpy as np

from meanfield.support.arrays import Array


def over(chance: Array | float, spans: Array | float) -> Array:
    """1 − (1 − chance)^spans: the chance in so many spans of the one that it is for, or in such a part of one."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-np.minimum(chance, 1.0)) * spans)


def by_week(daily: Array) -> Array:
    """(rivals, weeks), from the chances (rivals, 7 × weeks) of moves that share one draw a day."""
    days = daily.reshape(len(daily), -1, 7)
    unmoved = np.cumprod(np.maximum(1 - days.sum(axis=0), 0.0), axis=-1)
    still_there = np.concatenate([np.ones((len(unmoved), 1)), unmoved[:, :-1]], axis=-1)
    return np.minimum((days * still_there).sum(axis=-1), 1.0)


def by_day(weekly: Array) -> Array:
    """The inverse of `by_week`, with the same chances on every day of a week."""
    total = weekly.sum(axis=0)
    shares = weekly / np.where(total > 0, total, 1.0)
    return np.repeat(shares * over(total, 1 / 7), 7, axis=-1)
