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
from meanfield.scenario.society.cells import GROUP
from meanfield.support.arrays import Array
from meanfield.support.display import Shown
from meanfield.support.errors import require_choice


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
        """Those in which any trigger fires or is renewed."""
        return self._solution.firings

    @property
    def welfare(self) -> float:
        """Expected lifetime utility at period 0, summed over the living. It counts surprises that people do not."""
        return float((self._solution.path.masses[0] * self._solution.first_values).sum())

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The outcomes by name, then welfare, the residual, and the nominal and true reproduction numbers."""
        measured = self._solution.outcomes_of(self._solution.record[None])
        measured |= self._solution.arrivals_of(self._solution.record[None], self.scenario.population)
        outcomes = {name: value.item() for name, value in measured.items()}
        return outcomes | {
            "welfare": self.welfare,
            "max_residual": self.max_residual,
            "r0": self._solution.steady.r0,
            "reproduction_number": self._solution.reproduction_number,
        }

    def series(self, name: str) -> Array:
        """One path as an array: a column of `paths`, or a group's or a level's part, like "infected.age.old"."""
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
        if "transfer" in self._solution.catalog.instruments:
            columns["transfer_cost"] = self._solution.path.totals.groups["transfers"].sum(axis=1)
        columns["reproduction_number"] = self._solution.reproduction_numbers
        table = pd.DataFrame(columns, pd.RangeIndex(scenario.horizon, name="period"))
        table.attrs["units"] = {name: series_unit(name) for name in columns}
        return table

    @cached_property
    def levels(self) -> pd.DataFrame:
        """By period, split and level, with the groups as the split "group": that level's part of each series."""
        catalog = self._solution.catalog
        names = [name for name in catalog.aggregates if name in catalog.cell_rows[0]]
        tables = {}
        for split, levels in catalog.cells.levels.items():
            for level, part in zip(levels, catalog.cells.parts_of(split), strict=True):
                tables[split, level] = pd.DataFrame({name: self.series(f"{name}.{part}") for name in names})
        table = pd.concat(tables, names=["split", "level", "period"]).reset_index()
        table = table[["period", "split", "level", *names]].sort_values("period", kind="stable", ignore_index=True)
        table.attrs["units"] = {name: series_unit(name) for name in names}
        return table

    @cached_property
    def groups(self) -> pd.DataFrame:
        """By period, cell and health state: mass, lifetime value, and one person's totals.

        `consumption` is the bundle that utility depends on. `real_consumption`, times mass, adds up to the series.
        """
        choices = self._solution.path.choices
        households = choices.households[:, :, self._kind_of_state]

        def with_dead(living: Array, dead: Any = 0.0) -> Array:
            return np.dstack([living, np.broadcast_to(dead, living.shape[:2])])

        return self._tidy(
            "groups",
            {"cell": self._cells, "state": self._solution.catalog.course.names},
            mass=with_dead(
                self._solution.path.masses[:-1],
                self._solution.record[self._solution.state_rows[:, -1]].T,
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
        """By period, cell, living health state and sector: what one person buys and works."""
        choices = self._solution.path.choices
        onsite_hours = np.zeros(choices.goods.shape)
        remote_hours = np.zeros(choices.goods.shape)
        for j, job in enumerate(self._solution.economy.jobs):
            hours = onsite_hours if job.onsite else remote_hours
            hours[:, job.cell, :, job.sector] += choices.work["hours"][:, j]
        return self._tidy(
            "choices",
            {
                "cell": self._cells,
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
        """By period, cell and channel: new infections."""
        catalog = self._solution.catalog
        new = self._solution.record[[own["new_infections"] for own in catalog.cell_rows], :]
        axes: dict[str, Sequence[Any]] = {"cell": self._cells, "channel": catalog.channels}
        return self._tidy("infections", axes, new_infections=new.transpose(2, 0, 1))

    def who_infects_whom(self, by: str = GROUP) -> pd.DataFrame:
        """Infections by the infector's group, the infected's and the channel; or by their levels of the split `by`."""
        catalog = self._solution.catalog
        require_choice("split", by, catalog.cells.levels)
        levels = catalog.cells.levels[by]
        index = pd.MultiIndex.from_product([levels, levels, catalog.channels], names=[f"infector_{by}", by, "channel"])
        table = pd.DataFrame({"infections": self._solution.infections_by_source(by).ravel()}, index).reset_index()
        table = table[table["channel"] != "imported"].reset_index(drop=True)
        table["share"] = table["infections"] / table["infections"].sum()
        table.attrs["units"] = OF_COLUMNS["who_infects_whom"].copy()
        return table

    def poverty(self, line: float | None = None) -> pd.DataFrame:
        """By period, the share of the living who consume under the line: of "all", and of each group and level.

        The line is money a period, at the prices before the epidemic; by default 60% of the median person's then.
        `attrs["before"]` has the shares before the epidemic.
        """
        solution = self._solution
        consumption = solution.livelihoods(solution.path.choices)["consumption"]
        return solution.poverty(solution.record, consumption, solution.poverty_line(line))

    @cached_property
    def calibration(self) -> dict[str, Any]:
        """The parameters that the scenario's targets imply, and the pre-epidemic levels."""
        economy = self._solution.economy
        catalog = self._solution.catalog
        sectors = economy.sectors
        jobs = economy.jobs
        rates = economy.channels["rate"][: layout.contact_channels(economy)].tolist()
        consumption = self._solution.steady.record[[own["consumption"][0] for own in catalog.cell_rows], 0]
        return {
            "discount": economy.discount,
            # The marginal utility of money is one over spending, so a life is worth its utility times that.
            "value_of_life": float(self._solution.steady.values[:, SUSCEPTIBLE] @ consumption),
            "contact_rate": self._solution.steady.contact_rate,
            "transmission": dict(zip(catalog.channels, rates, strict=False)),
            "productivity": dict(zip(self.scenario.sectors, sectors["productivity"].tolist(), strict=True)),
            "price": dict(zip(self.scenario.sectors, sectors["price_before"].tolist(), strict=True)),
            "disutility": {
                name: jobs["disutility"][cell.first_job : cell.end_job].tolist()
                for name, cell in zip(catalog.cells.names, economy.cells, strict=True)
            },
            **{name: catalog.level_before(name) for name in ("output", "hours", "onsite_hours", "inequality")},
        }

    @property
    def _cells(self) -> range:
        return range(len(self._solution.economy.cells))

    @property
    def _kind_of_state(self) -> Array:
        return self._solution.economy.course.states["kind"][0]

    @property
    def _prices_before(self) -> Array:
        return self._solution.economy.sectors["price_before"]

    def _tidy(self, title: str, axes: dict[str, Sequence[Any]], **columns: Array) -> pd.DataFrame:
        """An axis "cell" becomes a column for the group and one for each split."""
        levels = [
            pd.RangeIndex(self.scenario.horizon),
            *(pd.Index(axis, tupleize_cols=False) for axis in axes.values()),
        ]
        index = pd.MultiIndex.from_product(levels, names=["period", *axes])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
        if "cell" in axes:
            cells = self._solution.catalog.cells
            numbers = table.pop("cell").to_numpy()
            for place, (split, names) in enumerate(cells.levels.items(), 1):
                header = f"{split}_level" if split in table else split  # a split may well be called income
                table.insert(place, header, pd.Index(names).take(cells.codes[split][numbers]))
        table.attrs["units"] = {name: OF_COLUMNS[title][name] for name in columns}
        return table


def solution_of(equilibrium: Equilibrium) -> Solution:
    """The arrays behind an equilibrium, for sirmacro's own packages. They are no part of the public interface."""
    return equilibrium._solution  # noqa: SLF001
