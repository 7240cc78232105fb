"""A paper's claims: what each measures, what the paper prints for it, and whether the two agree."""

from collections.abc import Callable
from typing import NamedTuple

from meanfield import Equilibrium
from meanfield.results.equilibrium import solution_of
from meanfield.results.outcomes import measure_outcomes
from meanfield.results.series import Catalog
from meanfield.support.arrays import Array

CLOSE = 0.05  # of the printed figure
ROUNDING = 1e-9  # so that a gap of exactly one unit agrees, however floats round it


class Paths(NamedTuple):
    """The mean field's paths, or a chunk of replicates', so that one measure serves both."""

    equilibrium: Equilibrium
    records: Array  # (replicates, rows, periods)
    agents: int | None = None  # the mean field stands for the scenario's population

    @classmethod
    def of_mean_field(cls, equilibrium: Equilibrium) -> "Paths":
        return cls(equilibrium, solution_of(equilibrium).record[None])

    @property
    def catalog(self) -> Catalog:
        return solution_of(self.equilibrium).catalog

    def series(self, name: str) -> Array:
        """(replicates, periods)."""
        return self.catalog.read(name, self.records)


Measure = Callable[[Paths], Array]  # gives one number a replicate
Change = Callable[[Paths], Array]  # gives the relative change from before the epidemic, by replicate and period


class Quantity(NamedTuple):
    words: str
    measure: Measure


def outcome(name: str, scale: float = 100.0, offset: float = 0.0) -> Measure:
    """In percent by default. An `offset` of 1 suits a paper that counts its periods from 1."""
    return lambda paths: scale * measure_outcomes(paths.catalog, paths.records, [name])[name] + offset


def people_dead(paths: Paths) -> Array:
    """Among those simulated: a town's chance is never scaled up to the nation."""
    people = paths.agents or paths.equilibrium.scenario.population
    deaths_in_persons = outcome("deaths", scale=people)
    return deaths_in_persons(paths)


def peak(series: str) -> Measure:
    return lambda paths: 100 * paths.series(series).max(axis=1)


def peak_period(series: str) -> Measure:
    return lambda paths: paths.series(series).argmax(axis=1)


def deepest_fall(change: Change) -> Measure:
    return lambda paths: -100 * change(paths).min(axis=1)


PEAK = Quantity("Peak infected (%)", outcome("peak_infected"))
DEATHS = Quantity("Deaths (%)", outcome("deaths"))
EVER_INFECTED = Quantity("Ever infected (%)", outcome("attack_rate"))
FIRST_YEAR = Quantity("First-year consumption (%)", outcome("first_year_consumption"))
HIGHEST_TAX = Quantity("Highest tax (%)", peak("consumption_tax"))
WEEK_OF_HIGHEST_TAX = Quantity("Week of the highest tax", peak_period("consumption_tax"))


class Claim(NamedTuple):
    """`printed` keeps the paper's own digits. With `less`, the claim is this case's measure less that case's."""

    case: str
    quantity: str
    measure: Measure
    printed: str | None
    reason: str = ""  # why the solved figure may differ
    less: str | None = None

    @property
    def unit(self) -> float:
        """Of the last printed digit. The zeros that end a whole number of four digits or more are not digits."""
        digits, _, decimals = str(self.printed).lstrip("-").partition(".")
        if decimals:
            return 10.0 ** -len(decimals)
        if len(digits) < 4:
            return 1.0
        final_zeros = len(digits) - len(digits.rstrip("0"))
        return 10.0**final_zeros

    def verdict(self, solved: float) -> str:
        """Papers truncate as well as round, so one unit of the last digit counts as agreement."""
        if self.printed is None:
            return "not printed"
        printed = float(self.printed)
        gap = abs(solved - printed)
        if gap <= self.unit * (1 + ROUNDING):
            return "agrees"
        if gap <= CLOSE * abs(printed):
            return "close"
        return "differs"

    def rounds_to_printed(self, solved: float) -> bool:
        return self.printed is not None and abs(solved - float(self.printed)) <= self.unit / 2


def claims(case: str, quantities: list[Quantity], printed: str, reason: str = "") -> list[Claim]:
    """One row of a paper's table. `printed` has its cells between spaces, with - for none."""
    cells = [None if text == "-" else text for text in printed.split()]
    return [
        Claim(case, quantity.words, quantity.measure, cell, reason)
        for quantity, cell in zip(quantities, cells, strict=True)
    ]
