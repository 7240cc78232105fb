"""What a search seeks, as a loss of a trial's outcomes. The mean field's one path counts as a single replicate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import meanfield
from abm.results.risk import passes
from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.studies.shared.net_welfare import net_of_debt
from experiments.studies.shared.sampling import measure
from meanfield import Equilibrium, InputError, Scenario
from meanfield.scenario.drift import refuse_pulled_drift
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, named
from meanfield.support.errors import quietly, suggest

WELFARE = "net_welfare_change"
OF_LIVELIHOODS = ("poverty_rise", "transfer_cost")  # outcomes that only a search in the mean field has
BROKEN = 1.0  # added to the loss of a policy that breaks a limit, which is more than any other loses
UNSOLVABLE = 10.0  # a loss worse than any policy's
FAR = 1e3  # beyond a limit, for an outcome without a value


class Score(NamedTuple):
    loss: float  # by which trials are ranked
    unlimited_loss: float = 0.0  # were there no limits
    slack: float = math.inf


FAILED = Score(UNSOLVABLE, 0.0, -FAR)


@dataclass(frozen=True)
class Capacity:
    """The chance that `series` passes `level` may be at most `max_risk`. Without a level there is no limit."""

    series: str = "infected"
    level: float | None = None
    max_risk: float = 0.05

    def __post_init__(self) -> None:
        with named("max_risk"):
            check_number(self.max_risk, 0, 1, "[)")
        if self.level is not None:
            with named("capacity"):
                check_number(self.level, 0, ends="(]")

    def risk(self, peaks: Array) -> float:
        """The share of replicates whose peak passes the level."""
        if self.level is None:
            return np.nan
        return float(passes(peaks, "above", self.level).mean())

    def excess(self, peaks: Array) -> float:
        """0 within the limit, and else nearer to 1 the higher the peaks are."""
        if self.level is None or self.risk(peaks) <= self.max_risk:
            return 0.0
        too_high = np.quantile(peaks, 1 - self.max_risk, method="higher")
        return float(too_high / (too_high + self.level))


@dataclass(frozen=True)
class Goal:
    """The `outcome` and the limits, which are by outcome, are of means over the replicates."""

    outcome: str = WELFARE
    is_maximized: bool = True
    at_most: Mapping[str, float] = field(default_factory=dict)
    at_least: Mapping[str, float] = field(default_factory=dict)
    capacity: Capacity = Capacity()
    poverty_line: float | None = None

    @property
    def outcomes(self) -> list[str]:
        return list(dict.fromkeys([self.outcome, *self.at_most, *self.at_least]))

    def check_for(self, scenario: Scenario, settings: Settings | None) -> None:
        """Refuses an outcome that the scenario lacks, and settings that cannot run it."""
        with quietly():
            known = list(self.outcomes_of(scenario, settings and replace(settings, replicates=1, progress=False)))
        for name in self.outcomes:
            if name not in known:
                where = " among agents" if settings else " in the mean field"
                raise InputError(f"There is no outcome '{name}'{where}. {suggest(name, known)}")

    def is_of_mean_field(self, scenario: Scenario) -> bool:
        """Whether the mean field has all of its outcomes."""
        with quietly():
            return set(self.outcomes) <= set(self.outcomes_of(scenario, None))

    def slack(self, outcomes: pd.DataFrame) -> float:
        """How far the means are within their nearest limit, as a share of it. Infinite without limits."""
        slacks = [math.inf]
        for sign, bounds in ((1, self.at_most), (-1, self.at_least)):
            slacks += [sign * (bound - outcomes[name].mean()) / (abs(bound) or 1.0) for name, bound in bounds.items()]
        return float(np.nan_to_num(np.min(slacks), nan=-FAR, posinf=math.inf))

    def excess(self, outcomes: pd.DataFrame) -> float:
        """0 within the limits. Beyond them it grows towards 1, which leads a search back."""
        beyond = max(0.0, -self.slack(outcomes))
        return max(self.capacity.excess(outcomes["peak"].to_numpy()), beyond / (1 + beyond))

    def score(self, outcomes: pd.DataFrame) -> Score:
        lost = float(outcomes[self.outcome].mean()) * (-1 if self.is_maximized else 1)
        if math.isnan(lost):
            return FAILED
        if self.outcome != WELFARE:
            lost /= 1 + abs(lost)  # in the same order, and under BROKEN
        excess = self.excess(outcomes)
        return Score(BROKEN + excess if excess else lost, lost, self.slack(outcomes))

    def value_of(self, losses: Array) -> Array:
        """The outcome that gave each loss; NaN for one beyond the limits."""
        lost = np.where(losses < BROKEN, losses, np.nan)
        if self.outcome != WELFARE:
            lost /= 1 - np.abs(lost)
        return -lost if self.is_maximized else lost

    def outcomes_of(self, scenario: Scenario, settings: Settings | None) -> pd.DataFrame:
        """By replicate, with the `peak` of the capacity's series. Without settings they are the mean field's."""
        equilibrium = meanfield.solve(scenario)
        series = self.capacity.series
        if settings is None:
            own = {"peak": equilibrium.series(series).max(), **self._of_livelihoods(equilibrium)}
            return net_of_debt(pd.DataFrame([equilibrium.summary | own]))
        refuse_pulled_drift(scenario, "a search among agents")
        design = make_design(equilibrium, settings)
        catalog = design.solution.catalog
        outcomes, peaks = measure(design, lambda records: {"peak": catalog.read(series, records).max(axis=1)})
        return net_of_debt(outcomes.assign(**peaks))

    def _of_livelihoods(self, equilibrium: Equilibrium) -> dict[str, float]:
        """The largest rise in the share of the living who are poor, and the transfers in years of output."""
        if not set(OF_LIVELIHOODS) & set(self.outcomes):
            return {}
        poverty = equilibrium.poverty(self.poverty_line)
        annual_output = equilibrium.scenario.periods_per_year * equilibrium.calibration["output"]
        return {
            "poverty_rise": poverty["all"].max() - poverty.attrs["before"]["all"],
            "transfer_cost": np.sum(equilibrium.paths.get("transfer_cost", 0.0)) / annual_output,
        }
