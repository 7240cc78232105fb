"""Priors on scenario keys. The sampler sees each as a standard normal score, of which the key is a function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named

FORMS = "LOW:HIGH, LOW:HIGH:log or LOW:HIGH:normal:MEAN:SD"


@dataclass(frozen=True)
class Prior:
    key: str
    low: float
    high: float
    shape: str = "uniform"
    mean: float = 0.0
    sd: float = 1.0
    whole: bool = False

    @property
    def _ends(self) -> Array:
        """On the scale on which the prior is uniform."""
        return self._flatten(np.array([self.low, self.high + self.whole]))

    def _flatten(self, values: Array) -> Array:
        if self.shape == "normal":
            return special.ndtr((values - self.whole / 2 - self.mean) / self.sd)
        return np.log(values) if self.shape == "log" else values

    def share_below(self, values: Array) -> Array:
        return (self._flatten(values) - self._ends[0]) / np.ptp(self._ends)

    def value(self, scores: Array) -> Array:
        flat = self._ends[0] + np.ptp(self._ends) * special.ndtr(scores)
        if self.shape == "normal":
            flat = self.mean + self.whole / 2 + self.sd * special.ndtri(flat)
        values = np.clip(np.exp(flat) if self.shape == "log" else flat, self.low, self.high)
        return np.floor(values).astype(np.int64) if self.whole else values

    def __str__(self) -> str:
        shape = {"log": "uniform in logs", "normal": f"normal ({self.mean:g}, sd {self.sd:g})"}.get(
            self.shape, self.shape
        )
        return f"{shape}, {self.low:g} to {self.high:g}"


def read_priors(scenario: Scenario, vary: Mapping[str, Sequence[Any]]) -> list[Prior]:
    if not isinstance(vary, Mapping):
        raise InputError('vary gives each key its range, like {"transmission.r0": (1, 3)}.')
    return [_read(scenario, key, given) for key, given in vary.items()]


def _read(scenario: Scenario, key: str, given: Sequence[Any]) -> Prior:
    if key == "horizon":
        raise InputError("The horizon is no parameter of the epidemic, and cannot vary. Set it instead.")
    with named(f"The prior of {key}"):
        parts = list(given) if isinstance(given, Sequence | np.ndarray) else []
        shape = parts[2] if len(parts) > 2 else "uniform"
        if len(parts) not in {"uniform": (2, 3), "log": (3,), "normal": (5,)}.get(str(shape), ()):
            raise ValueError(f"is {given!r}. Write it as {FORMS}; in Python, as a tuple of those parts.")
        low = check_number(parts[0], 0, ends="(]") if shape == "log" else check_number(parts[0], -np.inf)
        high = check_number(parts[1], -np.inf)
        if not low < high:
            raise ValueError(f"runs from {low:g} to {high:g}. Give a low end and a higher one.")
        mean, sd = (check_number(parts[3], low, high), check_number(parts[4], 0, ends="(]")) if parts[3:] else (0, 1)
    whole = _takes_whole_numbers(scenario, key, low + 0.382 * (high - low))
    for end in (low, high) if whole else (low + 1e-9 * (high - low), high - 1e-9 * (high - low)):  # a bound may be open
        try:
            scenario.replace({key: end})
        except InputError as refusal:
            raise InputError(f"{key} cannot vary from {low:g} to {high:g}: {refusal}") from None
    return Prior(key, low, high, shape, mean, sd, whole)


def _takes_whole_numbers(scenario: Scenario, key: str, inside: float) -> bool:
    try:
        scenario.replace({key: inside + 1e-6 * (inside % 1 == 0)})
    except InputError as refusal:
        return "whole number" in str(refusal)
    return False
