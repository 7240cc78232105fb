"""The numbers that sum up a path. Each is one operation on one series, which also lets theory predict its spread."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from meanfield.model.accounts import sum_over_time
from meanfield.results.series import Catalog
from meanfield.support.arrays import Array


class Outcome(NamedTuple):
    series: str
    operation: Literal["max", "min", "argmax", "sum", "expm1 of sum"]
    weights: Array | float = 1.0  # by period for a sum, otherwise a scale
    offset: float = 0.0
    at_end: tuple[tuple[str, float], ...] = ()  # more series, whose last values a sum takes with these weights


def outcome_definitions(catalog: Catalog, horizon: int) -> dict[str, Outcome]:
    periods = np.arange(horizon)
    year = min(catalog.periods_per_year, horizon)
    last = np.where(periods == horizon - 1, 1.0, 0.0)
    before_last = 1.0 - last
    first_year = np.where(periods < year, 1 / year, 0.0)
    in_years = np.full(horizon, 1 / catalog.periods_per_year)

    def epidemic(suffix: str, share: float, at_start: float) -> dict[str, Outcome]:
        return {
            f"peak_infected{suffix}": Outcome(f"infected{suffix}", "max", 1 / share),
            f"peak_period{suffix}": Outcome(f"infected{suffix}", "argmax"),
            f"attack_rate{suffix}": Outcome(f"new_infections{suffix}", "sum", before_last / share, at_start / share),
            f"deaths{suffix}": Outcome(f"dead{suffix}", "sum", last / share),
        }

    def welfare(suffix: str, groups: list[int]) -> Outcome:
        worth = catalog.valuation
        lives = worth.lives[groups].sum() or np.nan
        discounts = worth.discount**periods
        at_end = tuple(
            (f"{state}.{catalog.groups[g]}", discounts[-1] * value / lives)
            for g in groups
            for state, value in zip(catalog.course.living, worth.after_the_end[g], strict=True)
        )
        offset = -worth.without_epidemic[groups].sum() / lives
        return Outcome(f"utility{suffix}", "expm1 of sum", discounts / lives, offset, at_end)

    outcomes = epidemic("", 1.0, sum(catalog.ever_infected_at_start))
    outcomes["output_trough"] = Outcome("output_change", "min")
    outcomes["output_loss"] = Outcome("output_change", "sum", -in_years)
    outcomes["first_year_consumption"] = Outcome("consumption_change", "sum", first_year)
    if catalog.has_inequality:
        outcomes["first_year_inequality"] = Outcome("inequality_change", "sum", first_year)
    for channel in catalog.channels:
        outcomes[f"infected_via.{channel}"] = Outcome(f"via.{channel}", "sum", before_last)
    if len(catalog.groups) > 1:
        for group, share, at_start in zip(catalog.groups, catalog.shares, catalog.ever_infected_at_start, strict=True):
            outcomes |= epidemic(f".{group}", share, at_start)
            outcomes[f"first_year_consumption.{group}"] = Outcome(f"consumption_change.{group}", "sum", first_year)
    outcomes["welfare_change"] = welfare("", list(range(len(catalog.groups))))
    if len(catalog.groups) > 1:
        for g, group in enumerate(catalog.groups):
            outcomes[f"welfare_change.{group}"] = welfare(f".{group}", [g])
    if catalog.has_trigger:
        outcomes["periods_in_force"] = Outcome("trigger", "sum", np.ones(horizon))
    return outcomes


def measure_outcomes(catalog: Catalog, records: Array, names: Iterable[str] = ()) -> dict[str, Array]:
    """These outcomes, or all, of records (R, rows, H)."""
    measured = {}
    series = dict[str, Array]()
    definitions = outcome_definitions(catalog, records.shape[-1])
    for name in names or definitions:
        outcome = definitions[name]
        if outcome.series not in series:
            series[outcome.series] = catalog.read(outcome.series, records)
        measured[name] = _measure(outcome, series[outcome.series], catalog, records)
    return measured


def _measure(outcome: Outcome, paths: Array, catalog: Catalog, records: Array) -> Array:
    if outcome.operation == "argmax":
        return paths.argmax(axis=-1)
    if outcome.operation == "max":
        return paths.max(axis=-1) * outcome.weights
    if outcome.operation == "min":
        return paths.min(axis=-1) * outcome.weights
    total = np.full(len(paths), outcome.offset)
    sum_over_time(paths, np.asarray(outcome.weights), total)
    for other, weight in outcome.at_end:
        total += weight * catalog.read(other, records[..., -1:])[:, 0]
    return total if outcome.operation == "sum" else np.expm1(total)
