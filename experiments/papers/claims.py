"""How a paper is written down here: its cases, its claims and its figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from meanfield import Equilibrium
from meanfield.results.equilibrium import solution_of
from meanfield.results.outcomes import measure_outcomes
from meanfield.results.series import Catalog
from meanfield.support.arrays import Array

CLOSE = 0.05


class Paths(NamedTuple):
    """The mean field's paths, or a chunk of replicates', so that one measure serves both."""

    equilibrium: Equilibrium
    records: Array  # (R, rows, H)
    agents: int | None = None  # the mean field stands for the scenario's population

    @classmethod
    def of_mean_field(cls, equilibrium: Equilibrium) -> "Paths":
        return cls(equilibrium, solution_of(equilibrium).record[None])

    @property
    def catalog(self) -> Catalog:
        return solution_of(self.equilibrium).catalog

    def __call__(self, name: str) -> Array:
        return self.catalog.read(name, self.records)


Measure = Callable[[Paths], Array]


def outcome(name: str, scale: float = 100.0, offset: float = 0.0) -> Measure:
    return lambda paths: scale * measure_outcomes(paths.catalog, paths.records, [name])[name] + offset


def people_dead(paths: Paths) -> Array:
    """Among those simulated: a town's chance is never scaled up to the nation."""
    return outcome("deaths", paths.agents or paths.equilibrium.scenario.population)(paths)


def peak(series: str) -> Measure:
    return lambda paths: 100 * paths(series).max(axis=1)


def peak_period(series: str) -> Measure:
    return lambda paths: paths(series).argmax(axis=1)


def deepest_fall(change: Callable[[Paths], Array]) -> Measure:
    return lambda paths: -100 * change(paths).min(axis=1)


PEAK = ("Peak infected (%)", outcome("peak_infected"))
DEATHS = ("Deaths (%)", outcome("deaths"))
EVER_INFECTED = ("Ever infected (%)", outcome("attack_rate"))
FIRST_YEAR = ("First-year consumption (%)", outcome("first_year_consumption"))


class Claim(NamedTuple):
    """`printed` keeps the paper's own digits. With `less`, the claim is this case's measure less that case's."""

    case: str
    quantity: str
    measure: Measure
    printed: str | None
    reason: str = ""
    less: str | None = None

    @property
    def unit(self) -> float:
        """Of the last printed digit. The zeros that end a whole number of four digits or more are not digits."""
        digits, decimals = str(self.printed).lstrip("-"), len(str(self.printed).partition(".")[2])
        return 10.0**-decimals if decimals or len(digits) < 4 else 10.0 ** (len(digits) - len(digits.rstrip("0")))

    def verdict(self, solved: float) -> str:
        """Papers truncate as well as round, so one unit of the last digit counts as agreement."""
        if self.printed is None:
            return "not printed"
        printed = float(self.printed)
        if abs(solved - printed) <= self.unit * (1 + 1e-9):
            return "agrees"
        return "close" if np.abs(solved - printed) <= CLOSE * abs(printed) else "differs"


def claims(case: str, quantities: list[tuple[str, Measure]], printed: str, reason: str = "") -> list[Claim]:
    """One row of a paper's table. `printed` has its cells between spaces, with - for none."""
    cells = [None if text == "-" else text for text in printed.split()]
    return [Claim(case, *quantity, text, reason) for quantity, text in zip(quantities, cells, strict=True)]


@dataclass
class Paper:
    cases: dict[str, Equilibrium]
    claims: list[Claim]
    figures: Mapping[str, Callable[[], Figure]]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for claim in self.claims:
            assert {claim.case, claim.less} <= {*self.cases, None}, claim


def pick(cases: dict[str, Equilibrium], *names: str) -> dict[str, Equilibrium]:
    return {name: cases[name] for name in names}
