"""The unit cube that the optimisers search, and the scenario at each of its points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from abm.inference.priors import read_priors
from meanfield import InputError, Scenario
from meanfield.support.arrays import Array

MOST_KEYS = 12
Choice = tuple[float, ...]  # a value for each axis


class Axis(NamedTuple):
    key: str
    low: float
    high: float
    shape: Literal["uniform", "log", "square"] = "uniform"  # the last has more room for low values
    whole: bool = False

    def value_at(self, share: float) -> float:
        """Rounded, so that points close together are one trial."""
        if self.shape == "log":
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + (self.high - self.low) * (share**2 if self.shape == "square" else share)
        if self.whole:
            return round(value)
        if self.shape == "uniform":
            digits = 3 - round(math.log10(self.high - self.low))
            return min(max(round(value, digits), self.low), self.high)
        return float(f"{value:.3g}")


@dataclass(frozen=True)
class Space:
    scenario: Scenario
    axes: tuple[Axis, ...]

    @property
    def keys(self) -> list[str]:
        return [axis.key for axis in self.axes]

    def choice_at(self, point: Array) -> Choice:
        shares = np.clip(point, 0, 1).tolist()
        return tuple(axis.value_at(share) for axis, share in zip(self.axes, shares, strict=True))

    def by_key(self, choice: Choice) -> dict[str, float]:
        return dict(zip(self.keys, choice, strict=True))

    def with_choice(self, choice: Choice | None) -> Scenario:
        """None is what every choice is set against."""
        return self.scenario if choice is None else self.scenario.replace(self.by_key(choice))


def space_of(scenario: Scenario, vary: Mapping[str, Sequence[Any]]) -> Space:
    """`vary` has by dotted key a low and a high end, and perhaps "log"."""
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= MOST_KEYS:
        raise InputError(
            f"Give from 1 to {MOST_KEYS} keys to vary, each with its range, like "
            "--vary policy.measures.lockdown.level=0:0.8, or a dict of pairs in Python."
        )
    for key, parts in vary.items():
        if not isinstance(parts, Sequence) or len(parts) < 2 or list(parts[2:]) not in ([], ["log"]):
            raise InputError(f"The range of {key} is {parts!r}. Write it as LOW:HIGH or LOW:HIGH:log.")
    axes = []
    for prior in read_priors(scenario, vary, noun="range"):
        axes.append(Axis(prior.key, prior.low, prior.high, "log" if prior.shape == "log" else "uniform", prior.whole))
    return Space(scenario, tuple(axes))
