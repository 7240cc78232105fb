"""Priors on scenario keys. The sampler sees each as a standard normal score, of which the key is a function.

With F the prior's distribution function and Φ the normal one, value = F⁻¹(Φ(score)).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from meanfield import InputError, Scenario
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named

FORMS = "LOW:HIGH, LOW:HIGH:log or LOW:HIGH:normal:MEAN:SD"
PARTS_OF_SHAPE = {"uniform": (2, 3), "log": (3,), "normal": (5,)}  # how many each may be written with
JUST_INSIDE = 1e-9  # of a range: where its ends are checked, since a key's bound may be open


@dataclass(frozen=True)
class Prior:
    """Checkpoints are known by its name, fields and repr, and stored estimates hold its fields."""

    key: str
    low: float
    high: float
    shape: str = "uniform"  # or "log", or "normal", which is cut off at the ends
    mean: float = 0.0
    sd: float = 1.0
    whole: bool = False

    @property
    def step(self) -> float:
        """Between the key's values, or 0 if it is continuous. A whole number k stands for all from k to k + 1."""
        return 1.0 if self.whole else 0.0

    @property
    def _flat_ends(self) -> Array:
        return self._flatten(np.array([self.low, self.high + self.step]))

    def _flatten(self, values: Array) -> Array:
        """To the scale on which the prior is uniform."""
        if self.shape == "normal":
            return special.ndtr((values - self.step / 2 - self.mean) / self.sd)
        if self.shape == "log":
            return np.log(values)
        return values

    def _unflatten(self, flat: Array) -> Array:
        if self.shape == "normal":
            return self.mean + self.step / 2 + self.sd * special.ndtri(flat)
        if self.shape == "log":
            return np.exp(flat)
        return flat

    def share_below(self, values: Array) -> Array:
        """The prior's distribution function."""
        low, high = self._flat_ends
        return (self._flatten(values) - low) / (high - low)

    def value(self, scores: Array) -> Array:
        """The key's value at each score."""
        low, high = self._flat_ends
        flat = low + (high - low) * special.ndtr(scores)
        values = np.clip(self._unflatten(flat), self.low, self.high)
        return np.floor(values).astype(np.int64) if self.whole else values

    def __str__(self) -> str:
        span = f"{self.low:g} to {self.high:g}"
        if self.shape == "normal":
            return f"normal ({self.mean:g}, sd {self.sd:g}), {span}"
        if self.shape == "log":
            return f"uniform in logs, {span}"
        return f"{self.shape}, {span}"


def values_at(priors: Sequence[Prior], scores: Array) -> dict[str, Any]:
    """By key, from one score for each prior."""
    return {prior.key: prior.value(score).item() for prior, score in zip(priors, scores, strict=True)}


def read_priors(scenario: Scenario, vary: Mapping[str, Sequence[Any]], noun: str = "prior") -> list[Prior]:
    """`vary` has by dotted key the parts of one of the FORMS. The scenario must take every value in the range."""
    if not isinstance(vary, Mapping):
        raise InputError('vary gives each key its range, like {"transmission.r0": (1, 3)}.')
    return [_read(scenario, key, given, noun) for key, given in vary.items()]


def _read(scenario: Scenario, key: str, given: Sequence[Any], noun: str) -> Prior:
    if key == "horizon":
        raise InputError("The horizon is no parameter of the epidemic, and cannot vary. Set it instead.")
    with named(f"The {noun} of {key}"):
        shape = _shape_of(given)
        low = check_number(given[0], 0, ends="(]") if shape == "log" else check_number(given[0], -np.inf)
        high = check_number(given[1], -np.inf)
        if not low < high:
            raise ValueError(f"runs from {low:g} to {high:g}. Give a low end and a higher one.")
        if shape == "normal":
            mean = check_number(given[3], low, high)
            sd = check_number(given[4], 0, ends="(]")
        else:  # unused, and not the fields' defaults: checkpoints are known by a repr that has these as integers
            mean = 0
            sd = 1
    prior = Prior(key, low, high, shape, mean, sd, _takes_whole_numbers(scenario, key, low, high))
    _check_ends(scenario, prior)
    return prior


def _shape_of(given: Sequence[Any]) -> str:
    """Raises ValueError unless the parts are as many as their shape needs."""
    parts = list(given) if isinstance(given, Sequence | np.ndarray) else []
    shape = parts[2] if len(parts) > 2 else "uniform"
    if len(parts) not in PARTS_OF_SHAPE.get(str(shape), ()):
        raise ValueError(f"is {given!r}. Write it as {FORMS}; in Python, as a tuple of those parts.")
    return shape


def _takes_whole_numbers(scenario: Scenario, key: str, low: float, high: float) -> bool:
    """Found by offering the scenario a fraction from inside the range."""
    fraction = low + 0.382 * (high - low)  # an odd share, which seldom lands on a whole number
    if fraction % 1 == 0:
        fraction += 1e-6
    try:
        scenario.replace({key: fraction})
    except InputError as refusal:
        return "whole number" in str(refusal)
    return False


def _check_ends(scenario: Scenario, prior: Prior) -> None:
    low, high = prior.low, prior.high
    margin = JUST_INSIDE * (high - low)
    ends = (low, high) if prior.whole else (low + margin, high - margin)
    for end in ends:
        try:
            scenario.replace({prior.key: end})
        except InputError as refusal:
            raise InputError(f"{prior.key} cannot vary from {low:g} to {high:g}: {refusal}") from None
