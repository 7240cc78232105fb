"""What there is to show of a run or a study."""

import importlib.metadata
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.results.ensemble import cover_of
from experiments.reports.formatting import whose_spreads
from experiments.reports.instruments import instrument_notes
from meanfield import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PIECES = "sirmacro.pieces"  # the key, in a PNG's metadata, of where its panels and its legend's entries are


@dataclass(repr=False)
class Contents:
    title: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    figures: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    scenario: Scenario | None = None
    warnings: list[str] = field(default_factory=list)
    command: str | None = None
    views: dict[str, pd.DataFrame] = field(default_factory=dict)  # short tables for the terminal and the report
    files: dict[str, str | bytes] = field(default_factory=dict)  # others to save, by file name
    people: Sequence[int] = ()  # the population sizes that its spreads and intervals are for
    cover: str = ""  # what those allow for; by default, what the scenario leaves to chance
    notes: list[str] = field(default_factory=list)  # on the method and its errors, which a report puts last

    def __post_init__(self) -> None:
        self.cover = self.cover or cover_of(self.scenario)
        if self.scenario is not None:
            self.files.setdefault("scenario.toml", self.scenario.to_toml())
            self.notes = list(dict.fromkeys([*instrument_notes(self.scenario), *self.notes]))
        if self.people and "intervals" not in self.summary:
            self.summary["intervals"] = {"people": list(dict.fromkeys(self.people)), "cover": self.cover}
            self.findings.append(f"{whose_spreads(*self.people)} They cover {self.cover}.")


def versions() -> dict[str, str]:
    packages = ("sirmacro", "numpy", "numba", "scipy", "pandas", "pyarrow", "mesa")
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in packages}
