"""The chance that a disease lasts, by population size, length of immunity, and whether people respond."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import meanfield
from abm.results.risk import wilson_interval
from abm.settings.design import Design, make_design
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from experiments.studies.shared.sampling import at_sizes, measure
from meanfield import InputError, Scenario
from meanfield.scenario.society.cells import cells_of
from meanfield.solving.horizon import MORE_YEARS, horizon_unchecked
from meanfield.support.arrays import Array

YEARS = 5
FEWEST_FIRST_CASES = 20  # so that an outbreak seldom dies out before its first wave


@dataclass(frozen=True)
class Persistence:
    scenario: Scenario  # without imports
    settings: Settings
    sizes: list[int]
    immunity_days: list[int]
    table: pd.DataFrame  # a row for each length of immunity, response and size
    critical_sizes: pd.Series  # by length of immunity and response; see `critical_size`


def measure_persistence(
    scenario: Scenario, settings: Settings, sizes: list[int], immunity_days: list[int]
) -> Persistence:
    each_size = at_sizes(replace(settings, progress=False), sizes)
    each_size = [_with_first_cases(each, scenario) for each in each_size]
    closed = _closed(scenario)
    cases = {}
    for days in immunity_days:
        for responds in (True, False):
            caution = closed.caution if responds else 0.0
            cases[days, responds] = closed.replace({"disease.states.recovered.days": days, "caution": caution})

    rows = []
    with progress_bar("Persistence", len(cases) * len(sizes), settings.progress) as advance, horizon_unchecked():
        for (days, responds), case in cases.items():
            equilibrium = meanfield.solve(case)
            for each in each_size:
                design = make_design(equilibrium, each)
                rows.append({"immunity_days": days, "response": responds, **_chance_of_lasting(design)})
                advance(1)
    table = pd.DataFrame(rows)
    by_case = table.groupby(["immunity_days", "response"], sort=False)
    critical_sizes = by_case[["agents", "persists"]].apply(critical_size)
    return Persistence(closed, settings, sizes, immunity_days, table, critical_sizes)


def critical_size(rows: pd.DataFrame) -> float:
    """The size from which most outbreaks last, from the chance that it `persists` among rising numbers of `agents`.

    It is interpolated in logs and given to two digits. It is 0 if it lies below the sizes tried, and infinite if above.
    """
    log_sizes = np.log(rows["agents"].to_numpy(float))
    chances = rows["persists"].to_numpy()
    fading = np.flatnonzero(chances < 0.5)
    if len(fading) == 0:
        return 0.0
    last_fading = fading[-1]
    if last_fading == len(rows) - 1:
        return np.inf
    either_side = slice(last_fading, last_fading + 2)
    size = np.exp(np.interp(0.5, chances[either_side], log_sizes[either_side]))
    return float(f"{size:.2g}")


def _with_first_cases(settings: Settings, scenario: Scenario) -> Settings:
    if settings.initial is not None:
        return settings
    first_cases = max(FEWEST_FIRST_CASES, round(settings.agents * cells_of(scenario).first_share))
    return replace(settings, initial=min(first_cases, settings.agents))


def _closed(scenario: Scenario) -> Scenario:
    """Without imports, and with a horizon too far off to matter."""
    recovered = scenario.disease.states.get("recovered")
    immunity_wanes = recovered is not None and bool(recovered.days)
    recovered_by_group = [own.states.get("recovered") for cell in cells_of(scenario) for own in cell.diseases]
    differs_by_group = any(state is not None and state.days for state in recovered_by_group)
    if not immunity_wanes or differs_by_group:
        raise InputError(
            "This study varies disease.states.recovered.days, which the scenario must have, for everybody alike. "
            "Use endemic, or the recipe for waning in docs/recipes.md."
        )
    horizon = (YEARS + MORE_YEARS) * scenario.periods_per_year
    return scenario.replace({"transmission.imports": None, "horizon": horizon})


def _chance_of_lasting(design: Design) -> dict[str, float]:
    """The share of replicates with a carrier after YEARS, and its 95% interval."""
    catalog = design.solution.catalog
    end = YEARS * catalog.periods_per_year

    def has_carriers(records: Array) -> dict[str, Array]:
        return {"lasts": catalog.read("carriers", records)[:, end] > 0}

    _, measures = measure(design, has_carriers)
    lasts = measures["lasts"]
    low, high = wilson_interval(lasts.mean(), len(lasts))
    return {
        "agents": design.agents,
        "first_cases": design.first_cases,
        "persists": lasts.mean(),
        "persists_low": low,
        "persists_high": high,
    }
