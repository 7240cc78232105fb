"""The likelihood of reported counts, as a function of some scenario keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from abm.inference.gaussian import GaussianFilter
from abm.inference.particles import ParticleFilter
from abm.inference.reports import Reports
from abm.settings.design import Design, design_of_draw
from abm.settings.options import Settings
from meanfield import InputError, Scenario
from meanfield.bridge import value_at

FILTERS = ("particle", "gaussian")
# The Gaussian filter needs so many first cases to be chosen, and is doubted if it ever tracks fewer than the second.
MANY_CARRIERS, FEW_CARRIERS = 100, 30


@dataclass(frozen=True, eq=False)
class Likelihood:
    scenario: Scenario  # names no files
    data: pd.DataFrame  # as abm.inference.reports describes
    agents: int | None  # None is the scenario's population
    rule: str
    filter: str
    particles: int | None
    scales: Mapping[str, float] = field(default_factory=dict)  # that paths from files were read at, by their key

    @property
    def periods(self) -> int:
        """Those that the data cover, from 0."""
        return int(self.data["last"].max()) + 1

    def scenario_at(self, values: Mapping[str, Any]) -> Scenario:
        changes = dict(values)
        for key, scale in self.scales.items():
            path = key.removesuffix(".scale")
            changes[path] = np.multiply(value_at(self.scenario.to_dict(), path), changes.pop(key) / scale)
        return self.scenario.replace(changes)

    def design_at(self, values: Mapping[str, Any]) -> Design:
        scenario = self.scenario_at(values)
        return design_of_draw(scenario, Settings(self.agents or scenario.population, 1, 0, "counts", self.rule))

    def filtered(self, design: Design, luck: int) -> ParticleFilter | GaussianFilter:
        reports = Reports(design.equilibrium.scenario, self.data)
        return (
            ParticleFilter(design, reports, self.particles, luck) if self.particles else GaussianFilter(design, reports)
        )


def check_can_filter(scenario: Scenario, rule: str, filter: str | None) -> None:
    for key in scenario.contacts.departures:
        raise InputError(f"An estimate follows numbers of people, and cannot take contacts.{key}. Remove that key.")
    if rule == "replan":
        raise InputError("An estimate cannot run under the replan rule. Use markov, which gives the same answers.")
    if filter == "gaussian" and scenario.policy.trigger:
        raise InputError("The Gaussian filter cannot follow the threshold of policy.trigger. Use the particle filter.")
    Settings(rule=rule).check_rule_for(scenario)
