"""A fit's numbers: `observe` reads the files, and `compute` finds the policy and the r0 that meet them."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.studies.data.files import Files, Levels
from experiments.studies.data.fit import choices
from experiments.studies.data.fit.doubts import Match, match_of, warn_about_policy
from experiments.studies.data.fit.targets import MobilityTarget, OutputTarget
from meanfield import Equilibrium, Scenario
from meanfield.solving.fitting import Fitter, fit_r0
from meanfield.solving.solver import warn_about
from meanfield.support.arrays import Array
from meanfield.tables import TimeSeries
from meanfield.tables.cells.frames import Source
from meanfield.tables.waves import Curve, first_peak


class Cases(NamedTuple):
    source: Source | None = None
    kind: str | None = None
    deaths: Source | None = None
    recovered: Source | None = None


@dataclass(frozen=True)
class Observed:
    mobility: TimeSeries | None = None  # as changes
    income: TimeSeries | None = None  # as changes
    cases: Curve | None = None
    read: list[str] = field(default_factory=list)  # how each file was read


@dataclass(frozen=True)
class Dates:
    first: datetime.date | None = None  # to fit
    last: datetime.date | None = None
    peak: datetime.date | None = None


@dataclass(frozen=True)
class Fit:
    """`table` is by period. Beside the model's paths it has, of those that were fitted to: `data` and `model`, for
    mobility or else output; `output_data` and `output_model`, given both; and `active_cases` and `new_cases`.
    """

    equilibrium: Equilibrium
    observed: Observed
    instrument: str
    policy: Array  # its level by period
    tracked: Sequence[str]  # the groups whose onsite hours follow mobility
    table: pd.DataFrame
    match: Match | None  # None unless a policy was fitted
    pass_through: float | None  # None without mobility
    output_by_month: pd.DataFrame | None  # `data` and `model`, if the pass-through was fitted to them
    peak: datetime.date | None
    peak_series: str  # the model's, which peaks on that date


def observe(files: Files, mobility: Levels, income: Levels, cases: Cases) -> Observed:

    mobility_changes = files.changes("mobility", mobility)
    income_changes = files.changes("income", income)
    curve = None
    if cases.source is not None:
        curve = files.cases(cases.source, cases.kind, cases.deaths, cases.recovered)
    files.check_all_was_used()
    return Observed(mobility_changes, income_changes, curve, files.lines)


def compute(
    scenario: Scenario,
    observed: Observed,
    dates: Dates,
    instrument: str | None = None,
    groups: Sequence[str] = (),
    pass_through: float = 1.0,
) -> Fit:
    """The policy follows mobility, or else income. Given both, the pass-through is fitted, from `pass_through`."""
    if scenario.start is None and _needs_start(observed, dates):
        scenario = choices.with_start(scenario, observed.mobility or observed.income, dates.first)
    calendar = scenario.calendar
    window = choices.window_of(calendar, dates.first, dates.last)
    peak = dates.peak
    peak_series = "infected"
    if observed.cases:
        start = calendar.date_of(0)
        peak = first_peak(observed.cases, start, start + datetime.timedelta(window.last))
        if observed.cases.kind == "new":
            peak_series = "new_infections"

    fitter = choices.fitter_for(scenario, instrument, groups, follows_hours=observed.mobility is not None)
    output = None
    if observed.income:
        output = OutputTarget(fitter, observed.income, calendar, window)
    mobility = None
    if observed.mobility:
        mobility = MobilityTarget(fitter, observed.mobility, calendar, window, pass_through, output)
    target = mobility or output
    second_target = mobility.output if mobility else None

    solve: Callable[[Scenario], Equilibrium] = target.solve if target else fitter.as_it_is
    equilibrium = solve(scenario)
    if peak:
        period = choices.period_of_peak(calendar, peak)
        equilibrium = fit_r0(scenario, peak_series, period, solve, equilibrium.summary["r0"])
        if second_target:  # the pass-through is that of the search's last trial, which may not have been its best
            equilibrium = solve(scenario.replace({"transmission.r0": equilibrium.scenario.transmission.r0}))
    warn_about(equilibrium)

    policy = fitter.levels_in(equilibrium)
    table = _table(equilibrium, fitter, target, second_target, observed.cases)
    match = None
    if target:
        match = match_of(policy, fitter.instrument, target.data, table["model"].to_numpy())
        warn_about_policy(equilibrium, fitter, target, match)
    return Fit(
        equilibrium=equilibrium,
        observed=observed,
        instrument=fitter.instrument,
        policy=policy,
        tracked=fitter.tracked,
        table=table,
        match=match,
        pass_through=mobility.pass_through if mobility else None,
        output_by_month=_by_month(table, second_target, scenario.period_days) if second_target else None,
        peak=peak,
        peak_series=peak_series,
    )


def _needs_start(observed: Observed, dates: Dates) -> bool:
    """Only a series by period, with no date beside it, can be fitted without one."""
    series = observed.mobility or observed.income
    if series is None or series.is_dated:
        return True
    return any((dates.first, dates.last, dates.peak, observed.cases))


def _table(
    equilibrium: Equilibrium,
    fitter: Fitter,
    target: MobilityTarget | OutputTarget | None,
    second_target: OutputTarget | None,
    cases: Curve | None,
) -> pd.DataFrame:
    paths = equilibrium.paths.assign(**{fitter.instrument: fitter.levels_in(equilibrium)})
    table = paths.filter(["date", fitter.instrument, "infected", "new_infections", "onsite_hours_change"])
    if target:
        table["data"] = target.data
        table["model"] = target.model(equilibrium)
    if second_target:
        table["output_data"] = second_target.data
        table["output_model"] = second_target.model(equilibrium)
    if cases:
        days = [date.toordinal() for date in table["date"]]
        reported = cases.smooth if cases.kind == "new" else cases.values
        table["active_cases"] = np.nan
        table["new_cases"] = np.nan
        table[f"{cases.kind}_cases"] = np.interp(days, reported.index, reported, left=np.nan, right=np.nan)
    return table


def _by_month(table: pd.DataFrame, output: OutputTarget, period_days: int) -> pd.DataFrame:
    in_fit = ~np.isnan(output.data)
    firsts = table[in_fit].groupby(output.month_of_period[in_fit]).first()
    middles = firsts["date"] + pd.Timedelta(days=period_days // 2)
    by_month = firsts[["output_data", "output_model"]].set_axis(["data", "model"], axis=1)
    return by_month.set_axis(pd.Index(middles.dt.strftime("%Y-%m"), name="month"))
