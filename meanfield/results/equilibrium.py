"""The solved equilibrium, as tables."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meanfield.model import layout
from meanfield.model.layout import SUSCEPTIBLE
from meanfield.model.path import Path
from meanfield.numerics.economy import labor_markets
from meanfield.numerics.marching import Problem
from meanfield.numerics.news import News, news_of
from meanfield.numerics.residuals import max_residual
from meanfield.numerics.steady import SteadyState
from meanfield.results.solution import Leg, Outlook, Solution
from meanfield.results.units import OF_COLUMNS, outcomes_html, series_unit
from meanfield.scenario import Scenario
from meanfield.support.arrays import Array
from meanfield.support.display import Shown


class Equilibrium(Shown):
    """What `solve` returns. Each table has its columns' units in `attrs["units"]`."""

    def __init__(
        self,
        scenario: Scenario,
        steady: SteadyState,
        problem: Problem,
        path: Path,
        initial: Array,
        legs: tuple[Leg, ...] = (),
        news: News | None = None,
    ) -> None:
        self.scenario = scenario
        legs = legs or (Leg(0, Outlook(problem, path)),)
        self._solution = Solution(problem, path, scenario, steady, initial, news or news_of(scenario), legs)

    def _headline(self) -> str:
        summary = self.summary
        return (
            f"Equilibrium of '{self.scenario.name}': peak {summary['peak_infected']:.2%} in period "
            f"{summary['peak_period']}, attack rate {summary['attack_rate']:.1%}"
        )

    def _html(self) -> str:
        return outcomes_html(pd.Series(self.summary).to_frame("meanfield"))

    @cached_property
    def max_residual(self) -> float:
        """The largest error in any equation of any period."""
        of_legs = (max_residual(leg.outlook.problem, leg.outlook.path) for leg in self._solution.legs)
        return max(*of_legs, float(self.series("market_miss").max()))

    @property
    def trigger_periods(self) -> list[int]:
        """Those in which the trigger fires or is renewed."""
        return self._solution.firings

    @property
    def welfare(self) -> float:
        """Expected lifetime utility at period 0, summed over the living. It counts surprises that people do not."""
        return float((self._solution.path.masses[0] * self._solution.first_values).sum())

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The outcomes by name, then welfare, the residual, and the nominal and true reproduction numbers."""
        measured = self._solution.outcomes_of(self._solution.record[None])
        outcomes = {name: value.item() for name, value in measured.items()}
        return outcomes | {
            "welfare": self.welfare,
            "max_residual": self.max_residual,
            "r0": self._solution.steady.r0,
            "reproduction_number": self._solution.reproduction_number,
        }

    def series(self, name: str) -> Array:
        """One path as an array: a column of `paths`, or a group's part of it, like "infected.informal_low"."""
        return self._solution.catalog.read(name, self._solution.record).copy()

    @cached_property
    def paths(self) -> pd.DataFrame:
        """The epidemic and the economy, one row a period."""
        fiscal = self._solution.path.choices.fiscal
        scenario = self.scenario
        columns: dict[str, Any] = {}
        if scenario.start:
            columns["date"] = pd.date_range(scenario.start, periods=scenario.horizon, freq=f"{scenario.period_days}D")
        columns |= {name: self.series(name) for name in self._solution.catalog.aggregates}
        columns |= {"rebate": fiscal[:, layout.REBATE], "transfer_tax": fiscal[:, layout.TRANSFER_TAX]}
        columns["reproduction_number"] = self._solution.reproduction_numbers
        table = pd.DataFrame(columns, pd.RangeIndex(scenario.horizon, name="period"))
        table.attrs["units"] = {name: series_unit(name) for name in columns}
        return table

    @cached_property
    def groups(self) -> pd.DataFrame:
        """By period, group and health state: mass, lifetime value, and one person's totals.

        `consumption` is the bundle that utility depends on. `real_consumption`, times mass, adds up to the series.
        """
        choices = self._solution.path.choices
        households = choices.households[:, :, self._kind_of_state]

        def with_dead(living: Array, dead: Any = 0.0) -> Array:
            return np.dstack([living, np.broadcast_to(dead, living.shape[:2])])

        return self._tidy(
            "groups",
            {"group": list(self.scenario.groups), "state": self._solution.catalog.course.names},
            mass=with_dead(
                self._solution.path.masses[:-1],
                np.column_stack([self.series(f"dead.{g}") for g in self.scenario.groups]),
            ),
            value=with_dead(self._solution.path.values[:-1]),
            consumption=with_dead(households["bundle"]),
            hours=with_dead(households["hours"]),
            onsite_hours=with_dead(households["onsite_hours"]),
            income=with_dead(households["income"]),
            real_consumption=with_dead(choices.goods[:, :, self._kind_of_state] @ self._prices_before),
        )

    @cached_property
    def choices(self) -> pd.DataFrame:
        """By period, group, living health state and sector: what one person buys and works."""
        choices = self._solution.path.choices
        onsite_hours = np.zeros(choices.goods.shape)
        remote_hours = np.zeros(choices.goods.shape)
        for j, job in enumerate(self._solution.economy.jobs):
            hours = onsite_hours if job.onsite else remote_hours
            hours[:, job.group, :, job.sector] += choices.work["hours"][:, j]
        return self._tidy(
            "choices",
            {
                "group": list(self.scenario.groups),
                "state": self._solution.catalog.course.living,
                "sector": list(self.scenario.sectors),
            },
            consumption=choices.goods[:, :, self._kind_of_state],
            onsite_hours=onsite_hours[:, :, self._kind_of_state],
            remote_hours=remote_hours[:, :, self._kind_of_state],
            real_consumption=choices.goods[:, :, self._kind_of_state] * self._prices_before,
        )

    @cached_property
    def sectors(self) -> pd.DataFrame:
        """By period and sector: the price before tax, output, consumption and the labor index."""
        totals = self._solution.path.totals.sectors
        return self._tidy(
            "sectors",
            {"sector": list(self.scenario.sectors)},
            price=self._solution.path.choices.prices,
            output=totals["output"],
            consumption=totals["demand"],
            labor=totals["labor"],
            real_output=totals["output"] * self._prices_before,
            real_consumption=totals["demand"] * self._prices_before,
        )

    @cached_property
    def wages(self) -> pd.DataFrame:
        """By period, sector and skill: the wage of an efficiency unit before tax, and the units supplied."""
        markets = labor_markets(self.scenario)
        table = self._tidy(
            "wages",
            {"market": markets},
            wage=self._solution.path.choices.wages,
            labor=self._solution.path.totals.markets["labor"],
        )
        table.insert(1, "sector", [sector for sector, _ in table["market"]])
        table.insert(2, "skill", [skill for _, skill in table["market"]])
        return table.drop(columns="market")

    @cached_property
    def infections(self) -> pd.DataFrame:
        """By period, group and channel: new infections."""
        groups = self._solution.catalog.groups
        channels = self._solution.catalog.channels
        new = np.array([[self.series(f"via.{channel}.{group}") for channel in channels] for group in groups])
        return self._tidy("infections", {"group": groups, "channel": channels}, new_infections=new.transpose(2, 0, 1))

    @cached_property
    def calibration(self) -> dict[str, Any]:
        """The parameters that the scenario's targets imply, and the pre-epidemic levels."""
        economy = self._solution.economy
        catalog = self._solution.catalog
        sectors = economy.sectors
        jobs = economy.jobs
        contacts = [*sectors["consumption_contact"].tolist(), *sectors["work_contact"].tolist(), economy.random_contact]
        return {
            "discount": economy.discount,
            # The marginal utility of money is one over spending, so a life is worth its utility times that.
            "value_of_life": sum(
                float(values[SUSCEPTIBLE]) * catalog.level_before(f"consumption.{group}")
                for group, values in zip(catalog.groups, self._solution.steady.values, strict=True)
            ),
            "contact_rate": self._solution.steady.contact_rate,
            "transmission": dict(zip(catalog.channels, contacts, strict=False)),
            "productivity": dict(zip(self.scenario.sectors, sectors["productivity"].tolist(), strict=True)),
            "price": dict(zip(self.scenario.sectors, sectors["price_before"].tolist(), strict=True)),
            "disutility": {
                name: jobs["disutility"][group.first_job : group.end_job].tolist()
                for name, group in zip(catalog.groups, economy.groups, strict=True)
            },
            **{name: catalog.level_before(name) for name in ("output", "hours", "onsite_hours", "inequality")},
        }

    @property
    def _kind_of_state(self) -> Array:
        return self._solution.economy.course.states["kind"][0]

    @property
    def _prices_before(self) -> Array:
        return self._solution.economy.sectors["price_before"]

    def _tidy(self, title: str, axes: dict[str, Sequence[Any]], **columns: Array) -> pd.DataFrame:
        levels = [
            pd.RangeIndex(self.scenario.horizon),
            *(pd.Index(axis, tupleize_cols=False) for axis in axes.values()),
        ]
        index = pd.MultiIndex.from_product(levels, names=["period", *axes])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
        table.attrs["units"] = {name: OF_COLUMNS[title][name] for name in columns}
        return table


def solution_of(equilibrium: Equilibrium) -> Solution:
    """The arrays behind an equilibrium, for sirmacro's own packages. They are no part of the public interface."""
    return equilibrium._solution  # noqa: SLF001
