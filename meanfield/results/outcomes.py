"""The numbers that sum up a path. Each is one operation on one series, which also lets theory predict its spread."""

import functools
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
    at_end: tuple[tuple[int, float], ...] = ()  # rows of the record, whose last values a sum takes with these weights


@functools.lru_cache(maxsize=8)
def outcome_definitions(catalog: Catalog, horizon: int) -> dict[str, Outcome]:
    periods = np.arange(horizon)
    year = min(catalog.periods_per_year, horizon)
    last = np.where(periods == horizon - 1, 1.0, 0.0)
    before_last = 1.0 - last
    first_year = np.where(periods < year, 1 / year, 0.0)
    in_years = np.full(horizon, 1 / catalog.periods_per_year)

    def epidemic(part: str) -> dict[str, Outcome]:
        suffix = f".{part}" if part else ""
        share = catalog.share_of(part) or np.nan  # a town may have nobody at a level
        at_start = catalog.ever_infected_at_start(part)
        return {
            f"peak_infected{suffix}": Outcome(f"infected{suffix}", "max", 1 / share),
            f"peak_period{suffix}": Outcome(f"infected{suffix}", "argmax", 1 / share),
            f"attack_rate{suffix}": Outcome(f"new_infections{suffix}", "sum", before_last / share, at_start / share),
            f"deaths{suffix}": Outcome(f"dead{suffix}", "sum", last / share),
        }

    def welfare(part: str) -> Outcome:
        cells = catalog.members(part)
        worth = catalog.valuation
        lives = worth.lives[cells].sum() or np.nan
        discounts = worth.discount**periods
        at_end = tuple(
            (catalog.cell_rows[g][state][0], value)
            for g, values in zip(cells, (discounts[-1] * worth.after_the_end[cells] / lives).tolist(), strict=True)
            for state, value in zip(catalog.course.living, values, strict=True)
        )
        offset = -worth.without_epidemic[cells].sum() / lives
        return Outcome(f"utility.{part}" if part else "utility", "expm1 of sum", discounts / lives, offset, at_end)

    parts = [part for split in catalog.cells.divisions for part in catalog.cells.parts_of(split)]
    outcomes = epidemic("")
    outcomes["output_trough"] = Outcome("output_change", "min")
    outcomes["output_loss"] = Outcome("output_change", "sum", -in_years)
    outcomes["first_year_consumption"] = Outcome("consumption_change", "sum", first_year)
    if catalog.has_inequality:
        outcomes["first_year_inequality"] = Outcome("inequality_change", "sum", first_year)
    for channel in catalog.channels:
        outcomes[f"infected_via.{channel}"] = Outcome(f"via.{channel}", "sum", before_last)
    for part in parts:
        outcomes |= epidemic(part)
        outcomes[f"first_year_consumption.{part}"] = Outcome(f"consumption_change.{part}", "sum", first_year)
    outcomes["welfare_change"] = welfare("")
    for part in parts:
        outcomes[f"welfare_change.{part}"] = welfare(part)
    if catalog.has_trigger:
        outcomes["periods_in_force"] = Outcome("trigger", "sum", np.ones(horizon))
    for name in catalog.named_triggers:
        outcomes[name.replace("trigger", "periods_in_force", 1)] = Outcome(name, "sum", np.ones(horizon))
    for name in catalog.doses:
        outcomes[name.replace("doses", "doses_given", 1)] = Outcome(name, "sum", before_last)
    if catalog.borrows:
        outcomes["debt_service"] = _debt_service(catalog, periods)
    return outcomes


def _debt_service(catalog: Catalog, periods: Array) -> Outcome:
    """The lasting share of consumption, at its level before the epidemic, that repays what is borrowed."""
    worth = catalog.valuation
    return Outcome("borrowed", "sum", worth.discount**periods / worth.lasting_spending)


def measure_outcomes(catalog: Catalog, records: Array, names: Iterable[str] = ()) -> dict[str, Array]:
    """These outcomes, or all, of records (R, rows, H)."""
    measured = {}
    series = dict[str, Array]()
    definitions = outcome_definitions(catalog, records.shape[-1])
    for name in names or definitions:
        outcome = definitions[name]
        if outcome.series not in series:
            series[outcome.series] = catalog.read(outcome.series, records)
        measured[name] = _measure(outcome, series[outcome.series], records)
    if "debt_service" in measured:
        for name in [name for name in measured if name.partition(".")[0] == "welfare_change"]:
            measured[f"net_{name}"] = (1 + measured[name]) * (1 - measured["debt_service"]) - 1
    return measured


def arrival_periods(catalog: Catalog, records: Array, people: int) -> dict[str, Array]:
    """By outcome's name: the first period that starts with one whole case so far in each level, or NaN."""
    arrivals = {}
    for split in catalog.cells.splits:
        for part in catalog.cells.parts_of(split):
            has_arrived = people * catalog.read(f"ever_infected.{part}", records) > 1 - 1e-6
            arrivals[f"arrival_period.{part}"] = np.where(has_arrived.any(axis=-1), has_arrived.argmax(axis=-1), np.nan)
    return arrivals


def _measure(outcome: Outcome, paths: Array, records: Array) -> Array:
    if outcome.operation == "argmax":
        return np.full(len(paths), np.nan) if np.isnan(outcome.weights) else paths.argmax(axis=-1)
    if outcome.operation == "max":
        return paths.max(axis=-1) * outcome.weights
    if outcome.operation == "min":
        return paths.min(axis=-1) * outcome.weights
    total = np.full(len(paths), outcome.offset)
    sum_over_time(paths, np.asarray(outcome.weights), total)
    for row, weight in outcome.at_end:
        total += weight * records[:, row, -1]
    return total if outcome.operation == "sum" else np.expm1(total)
