"""A forecast's numbers: its quantiles, the split of its variance, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from abm.inference.posterior import PosteriorDesign
from abm.settings.options import Settings
from experiments.studies.data.forecast.futures import draw_samples, values_in, with_quantiles
from experiments.studies.data.forecast.hub import hub_table
from experiments.studies.data.forecast.rows import REPORTED, rows_to_forecast
from experiments.studies.data.forecast.scores import score_table
from experiments.studies.data.forecast.split import split_table
from meanfield import Scenario
from meanfield.support.errors import warn

SERIES = ("infected", "dead", "output_change", "hours_change")  # beside the reports, and the drift if there is any
SPLIT_SERIES = ("infected", "output_change")  # beside the reports
USUAL_DAYS = 56
STALE_DAYS = 14


@dataclass(frozen=True)
class Forecast:
    scenario: Scenario  # at the medians, with the changes
    settings: Settings  # its `replicates` are the samples
    news: list[str]  # the keys that change where the data end
    now: int  # the first period after the data
    periods: int
    data: pd.DataFrame  # the estimate's, with their bands
    past: pd.DataFrame  # quantiles by series and period, over the data
    ahead: pd.DataFrame  # and after them
    split_series: list[str]
    split: pd.DataFrame  # as `split_table` gives it
    hub: pd.DataFrame  # as `hub_table` gives it
    sees_output: bool
    scores: pd.DataFrame | None  # as `score_table` gives them


def usual_periods(design: PosteriorDesign) -> int:
    return min(USUAL_DAYS // design.equilibrium.scenario.period_days, most_periods(design))


def most_periods(design: PosteriorDesign) -> int:
    """From the end of the data to the horizon."""
    return design.equilibrium.scenario.horizon - design.posterior.likelihood.periods


def compute(design: PosteriorDesign, data: pd.DataFrame, periods: int, other_sizes: Sequence[int] = ()) -> Forecast:
    """`data` are the estimate's, later counts included. The variance is also split for the `other_sizes`."""
    scenario = design.equilibrium.scenario
    posterior = design.posterior
    now = posterior.likelihood.periods
    drifts = scenario.transmission.drift > 0
    series = list(SERIES)
    if (data["report"] == "mobility").any():
        series.append("onsite_hours_change")
    if drifts:
        series.append("contact_drift")

    _warn_about_stale_counts(scenario, data[data["used"]], now)
    rows = rows_to_forecast(scenario, data[data["used"]], now, periods, series)
    samples = draw_samples(design, rows, other_sizes)
    table = with_quantiles(rows, samples)
    is_ahead = rows["ahead"] > 0
    ahead = table[is_ahead]

    split_series = [name for name in ahead["series"].unique() if name.startswith(REPORTED) or name in SPLIT_SERIES]
    absent = []
    if not posterior.keys:
        absent.append("parameters")
    if not drifts:
        absent.append("drift")
    to_split = rows[is_ahead & rows["series"].isin(split_series)]
    split = split_table(to_split, samples, [design.agents, *other_sizes], absent)

    # Later counts happened without the changes, so they cannot score a forecast that has any.
    values = values_in(samples)
    scores = None if posterior.news else score_table(ahead, values, data)
    return Forecast(
        scenario=scenario,
        settings=design.settings,
        news=posterior.news,
        now=now,
        periods=periods,
        data=data,
        past=table[~is_ahead],
        ahead=ahead,
        split_series=split_series,
        split=split,
        hub=hub_table(scenario, rows, values),
        sees_output=posterior.likelihood.sees_output,
        scores=scores,
    )


def _warn_about_stale_counts(scenario: Scenario, used: pd.DataFrame, now: int) -> None:
    for report, last in used.groupby("report")["last"].max().items():
        days = (now - 1 - last) * scenario.period_days
        if report in scenario.reports.counted and days > STALE_DAYS:
            warn(
                f"The {report} end {days // 7} weeks before the other data, from whose end this forecast runs. So "
                "theirs is that much further ahead. To forecast from their end, estimate with --to."
            )
