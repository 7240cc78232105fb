"""The likelihood of reported counts, as a function of some scenario keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from abm.inference.gaussian import GaussianFilter
from abm.inference.particles import ParticleFilter
from abm.inference.reports import Reports
from abm.settings.design import Design, design_of_draw
from abm.settings.options import Settings
from meanfield import InputError, Scenario
from meanfield.bridge import cells_of, moves_of, triggers_of, value_at
from meanfield.support import limits

FILTERS = ("particle", "gaussian")


class FilterRun(TypedDict):
    """What is kept of one run of a filter. Checkpoints hold it as JSON."""

    log_likelihood: float
    fewest: float  # effective particles; or carriers, for the Gaussian filter
    weakest_period: int  # in which there were so few
    seed: int


@dataclass(frozen=True, eq=False)
class Likelihood:
    scenario: Scenario  # names no files
    data: pd.DataFrame  # as abm.inference.reports describes
    agents: int | None  # None is the scenario's population
    rule: str
    filter: str  # one of FILTERS
    particles: int | None  # None for the Gaussian filter
    scales: Mapping[str, float] = field(default_factory=dict)  # that paths from files were read at, by their key

    @property
    def periods(self) -> int:
        """Those that the data cover, from 0."""
        return int(self.data["last"].max()) + 1

    @property
    def sees_output(self) -> bool:
        return "output" in self.data["report"].to_numpy()

    def scenario_at(self, values: Mapping[str, Any]) -> Scenario:
        """With these values of the keys that vary. A path's scale multiplies the path, whose file is not at hand."""
        changes = dict(values)
        for key, read_at in self.scales.items():
            path = key.removesuffix(".scale")
            factor = changes.pop(key) / read_at
            changes[path] = np.multiply(value_at(self.scenario.to_dict(), path), factor)
        return self.scenario.replace(changes)

    def design_at(self, values: Mapping[str, Any]) -> Design:
        scenario = self.scenario_at(values)
        settings = Settings(self.agents or scenario.population, replicates=1, seed=0, engine="counts", rule=self.rule)
        return replace(design_of_draw(scenario, settings), shares_marches=bool(self.particles))

    def filtered(self, design: Design, seed: int) -> ParticleFilter | GaussianFilter:
        """The filter, run through the data under a design from `design_at`."""
        reports = Reports(design.equilibrium.scenario, self.data)
        if self.particles:
            return ParticleFilter(design, reports, self.particles, seed)
        return GaussianFilter(design, reports)


def beyond_gaussian(scenario: Scenario) -> str:
    """What in its policy makes people's moves depend on each other's; or nothing."""
    obstacles = [f"the threshold of {key}" for key in triggers_of(scenario)]
    obstacles += [f"the fixed supply of {move.key}" for move in moves_of(scenario) if move.is_rationed]
    return obstacles[0] if obstacles else ""


def check_can_filter(scenario: Scenario, rule: str, filter: str | None) -> None:
    if scenario.contacts.departures:
        key = next(iter(scenario.contacts.departures))
        raise InputError(f"An estimate follows numbers of people, and cannot take contacts.{key}. Remove that key.")
    if rule == "replan":
        raise InputError("An estimate cannot run under the replan rule. Use markov, which gives the same answers.")
    if filter == "gaussian" and (obstacle := beyond_gaussian(scenario)):
        raise InputError(f"The Gaussian filter cannot follow {obstacle}. Use the particle filter.")
    if filter == "gaussian" and len(cells_of(scenario)) > limits.FEW_CELLS:
        raise InputError(
            f"The Gaussian filter is cubic in cells (groups × levels), and takes at most {limits.FEW_CELLS}, not "
            f"{len(cells_of(scenario)):,}. Use the particle filter."
        )
    Settings(rule=rule).check_rule_for(scenario)
