"""Checks of single values. Each raises a ValueError whose text completes a sentence that starts with the key."""

import contextlib
import datetime
import math
import numbers
from collections.abc import Iterator
from typing import Any

from meanfield.support.errors import InputError, suggest

_LARGEST = 1e300  # a whole number much beyond it does not convert to a float


@contextlib.contextmanager
def named(key: str) -> Iterator[None]:
    """Turn a failed check into an InputError about this key or argument."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{key} {error}") from None


def check_number(value: Any, low: float, high: float = math.inf, ends: str = "[]") -> float:
    """`ends` says which bounds are allowed values, as in interval notation."""
    is_open_below = ends[0] == "("
    is_open_above = ends[1] == ")"
    wanted = f"above {low:g}" if is_open_below else f"at least {low:g}"
    if high < math.inf:
        wanted += f" and below {high:g}" if is_open_above else f" and at most {high:g}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"is {value!r}, which is not a number. Write a number {wanted}, without quotes or units.")
    number = math.inf if isinstance(value, int) and abs(value) > _LARGEST else float(value)
    if not math.isfinite(number):
        raise ValueError(f"is {value}. Write a finite number {wanted}.")
    if not low <= number <= high or (number == low and is_open_below) or (number == high and is_open_above):
        hint = f" If you mean {number:g}%, write {number / 100:g}." if high == 1 and 1 < number <= 100 else ""
        raise ValueError(f"is {number:g}. It must be {wanted}.{hint}")
    return number


def check_whole(value: Any, low: int, high: float = math.inf) -> int:
    wanted = f"a whole number, at least {low:,}"
    if high < math.inf:
        wanted += f" and at most {high:,.0f}"
    is_whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise ValueError(f"is {value!r}. It must be {wanted}.")
    if abs(value) > _LARGEST:
        raise ValueError(f"is too large for a number. It must be {wanted}.")
    if not low <= value <= high:
        raise ValueError(f"is {int(value):,}. It must be {wanted}.")
    return int(value)


def check_date(value: Any) -> datetime.date:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"is {value!r}, which is not a date. Write it as year-month-day, like 2020-03-17.") from None


def check_sum(key: str, shares: list[float]) -> None:
    if abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"The shares {key} sum to {sum(shares):.7g}, not 1. Change them so that they sum to 1.")


def check_name(key: str, kind: str, name: str, names: list[str]) -> None:
    if name not in names:
        raise InputError(f"{key} names the {kind} '{name}', which does not exist. {suggest(name, names)}")
