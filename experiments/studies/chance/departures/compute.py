"""The gap between the replicates and the mean field, under each departure from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import meanfield
from abm.execution.chunks import run_replicates
from abm.results.ensemble import IN_PERSONS, Ensemble
from abm.settings.design import make_design
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from meanfield import InputError, Scenario
from meanfield.support.errors import warn

OUTCOMES = ("peak_infected", "deaths", "output_loss")
DISPERSIONS = (1, 0.1)
SUSCEPTIBILITY_CVS = (0.5, 1, 2)
SMALL_WORKPLACE = 4
MEDIUM_WORKPLACE = 20
LARGE_WORKPLACE = 200


@dataclass(frozen=True)
class Departures:
    scenario: Scenario  # without any departure of its own
    settings: Settings
    table: pd.DataFrame  # by departure and outcome. Columns named relative_… are gaps over the mean field's value


def measure_departures(scenario: Scenario, settings: Settings) -> Departures:
    plain = scenario.replace({"contacts": None})
    cases = _cases(scenario)
    try:
        most_demanding = plain.replace({"contacts.workplace_size": SMALL_WORKPLACE})
    except InputError as refusal:
        warn(f"Workplaces are left out. {refusal}")
        most_demanding = plain.replace({"contacts.dispersion": 1})
        cases = {name: changes for name, changes in cases.items() if "contacts.workplace_size" not in changes}
    # Refuse at once an engine or a size that only a later case is beyond.
    settings.engine_for(most_demanding)
    without_bar = replace(settings, progress=False)
    gaps = {}
    with progress_bar("Departures", len(cases), settings.progress) as advance:
        for name, changes in cases.items():
            gaps[name] = _gaps(plain.replace(changes), without_bar)
            advance(1)
    table = pd.concat(gaps, names=["departure"]).assign(agents=settings.agents)
    return Departures(plain, settings, table)


def _cases(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """By the name of each departure, the changes to the scenario that make it."""
    cases: dict[str, dict[str, Any]] = {"None": {}}
    for k in DISPERSIONS:
        cases[f"Dispersion k = {k:g}"] = {"contacts.dispersion": k}
    for cv in SUSCEPTIBILITY_CVS:
        cases[f"Susceptibility cv = {cv:g}"] = {"contacts.susceptibility_cv": cv}
    for size in (LARGE_WORKPLACE, MEDIUM_WORKPLACE, SMALL_WORKPLACE):
        cases[f"Workplaces of {size}"] = {"contacts.workplace_size": size}

    has_formal_and_informal = {sector.registered for sector in scenario.sectors.values()} == {True, False}
    if has_formal_and_informal:
        for formal, informal in ((LARGE_WORKPLACE, SMALL_WORKPLACE), (SMALL_WORKPLACE, LARGE_WORKPLACE)):
            sizes = {name: formal if sector.registered else informal for name, sector in scenario.sectors.items()}
            cases[f"Formal {formal}, informal {informal}"] = {"contacts.workplace_size": sizes}

    if scenario.contacts.homes:
        cases["Homes"] = {"contacts.homes": scenario.to_dict()["contacts"]["homes"]}

    once_a_year = 1 / scenario.periods_per_year
    for discovery in ("treatment", "vaccine"):
        changes: dict[str, Any] = {"contacts.discoveries": True, "disease.treatment": 0, "disease.vaccine": 0}
        changes[f"disease.{discovery}"] = getattr(scenario.disease, discovery) or once_a_year
        cases[f"A {discovery} arrives"] = changes
    return cases


def _gaps(scenario: Scenario, settings: Settings) -> pd.DataFrame:
    """The statistics of the chosen outcomes, for all and for each group, and their relative gaps to the mean field."""
    design = make_design(meanfield.solve(scenario), settings)
    outcomes, _ = run_replicates(design)
    summary = Ensemble(design, outcomes, None).summary(persons=True)
    chosen = (*OUTCOMES, *IN_PERSONS.values())
    table = summary[[name.partition(".")[0] in chosen for name in summary.index]].copy()
    scale = table["meanfield"].abs().replace(0, np.nan)
    for statistic in ("mean", "q05", "q95"):
        table[f"relative_{statistic}"] = (table[statistic] - table["meanfield"]) / scale
    table["relative_mean_se"] = table["mean_se"] / scale
    return table
