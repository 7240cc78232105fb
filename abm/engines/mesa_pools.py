"""Whom a person of the Mesa model can catch the disease from on one channel, and a draw of one of them."""

import bisect
import itertools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm.engines.mesa_model import Person


class Pool:
    """The infectious whom one can meet on a channel, in the whole economy, in one venue or in one workplace or home."""

    def __init__(self) -> None:
        self.people: list[Person] = []
        self.cumulative: list[float] = []
        self.pressure = 0.0

    def add(self, person: "Person", part: float) -> None:
        self.pressure += part
        self.people.append(person)
        self.cumulative.append(self.pressure)

    def draw(self, luck: float) -> "Person | None":
        return self.people[bisect.bisect_left(self.cumulative, (1 - luck) * self.pressure)] if self.people else None


class Mixture(Pool):
    """Those whom one venue's people meet: each venue's infectious, times a factor."""

    def __init__(self, factors: dict[Pool, float]) -> None:
        super().__init__()
        self.pools = [pool for pool, factor in factors.items() if factor * pool.pressure]
        self.cumulative = list(itertools.accumulate(factors[pool] * pool.pressure for pool in self.pools))
        self.pressure = self.cumulative[-1] if self.pools else 0.0

    def draw(self, luck: float) -> "Person | None":
        """The part of the luck that choosing a pool leaves over chooses a person in it."""
        level = (1 - luck) * self.pressure
        place = bisect.bisect_left(self.cumulative, level)
        start = self.cumulative[place - 1] if place else 0.0
        return self.pools[place].draw((self.cumulative[place] - level) / (self.cumulative[place] - start))
