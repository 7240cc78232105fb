"""How a paper is written down here: its cases, its claims and its figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from experiments.papers.claims import Claim
from meanfield import Equilibrium

Cases = dict[str, Equilibrium]  # by name
Figures = dict[str, Callable[[], Figure]]  # by the name of the file


class Variant(NamedTuple):
    """A row of a paper's table that varies its preset."""

    changes: Mapping[str, Any]
    printed: str  # as `claims` takes it


@dataclass
class Paper:
    cases: Cases
    claims: list[Claim]
    figures: Figures
    notes: list[str]
    caveats: tuple[str, ...] = ()  # the reasons that are given even beside a figure that agrees

    def __post_init__(self) -> None:
        for claim in self.claims:
            assert claim.case in self.cases, claim
            assert claim.less is None or claim.less in self.cases, claim


def pick(cases: Cases, *names: str) -> Cases:
    return {name: cases[name] for name in names}
