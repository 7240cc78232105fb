"""The dashboard's model: the Mesa model, built from the page's controls."""

import contextlib
from dataclasses import dataclass
from typing import Any

import pandas as pd

import abm
import meanfield
from abm.engines.mesa_model import EpidemicModel
from abm.settings.options import DEFAULT_RULE
from experiments.studies.policy.lockdown.transfers import recipients, transfer_costing
from meanfield import PRESETS, InputError, Scenario
from meanfield.scenario.policy.lockdown import LOCKDOWN
from meanfield.scenario.policy.measures import SHORT_PATHS
from meanfield.scenario.society.cells import cells_of
from meanfield.support.checks import check_whole, named
from meanfield.support.errors import quietly

MOST_AGENTS = 50_000  # so that a step takes under half a second
MOST_CELLS = 200  # likewise
MOST_CELLS_WITH_THEORY = 16  # so that the page starts within some seconds
TRANSFERS = ("nobody", "low-skilled", "formal groups")
BY_DATE, BY_TRIGGER = "in a set week", "on a trigger"
WATCHED = ("infected", "dead", "output_change")

# By the name that the page lists. The server puts the user's own first.
offered: dict[str, Scenario] = {name: meanfield.load(name) for name in dict.fromkeys(("developing", *PRESETS))}


@dataclass(frozen=True)
class Controls:
    """Levels are in percent, and what is typed is text."""

    scenario: str
    population: str = "5000"
    first_cases: str = "20"
    closure: int = 0
    restriction: int = 0
    tax: int = 0
    starts: str = BY_DATE
    first_week: int = 10
    threshold: float = 2.0
    weeks: int = 25
    enforcement: int | None = None  # the scenario's own
    transfers: str = "nobody"
    budget: int = 3
    rule: str = DEFAULT_RULE
    seed: str = "1"


def informal_sectors(scenario: Scenario) -> list[str]:
    return [name for name, sector in scenario.sectors.items() if not sector.registered]


def scenario_from(controls: Controls) -> Scenario:
    """What the controls leave at 0 stays as the scenario has it."""
    scenario = offered[controls.scenario]
    if scenario.splits and len(cells_of(scenario)) > MOST_CELLS:
        raise InputError(
            f"{scenario.name} has {len(cells_of(scenario)):,} cells (groups × levels), and the dashboard takes at most "
            f"{MOST_CELLS}. Merge levels, or use sirmacro run."
        )
    changes: dict[str, Any] = {}
    if controls.enforcement is not None:
        changes |= {f'sectors."{name}".enforcement': controls.enforcement / 100 for name in informal_sectors(scenario)}
    levels = {}
    if controls.restriction:
        levels["onsite_restriction"] = controls.restriction / 100
    if controls.tax:
        levels["consumption_tax"] = controls.tax / 100
    if controls.transfers != "nobody":
        groups = recipients(scenario)[controls.transfers]
        if not groups:
            raise InputError(f"{scenario.name} has no {controls.transfers} to pay. Choose others, or developing.")
        changes["policy.transfer"] = {"to": groups}
        levels["transfer"] = transfer_costing(controls.budget / 100, meanfield.solve(scenario), groups)
    first = controls.first_week * 7 // scenario.period_days
    length = controls.weeks * 7 // scenario.period_days
    when = {"above": controls.threshold / 100, "periods": length}
    closure = {"instrument": "closure", "where": ["work", "consumption"], "level": controls.closure / 100}

    def by_date(level: float) -> dict[str, Any]:
        return {"steps": [[first, level], [first + length, 0]]}

    if controls.starts == BY_DATE:
        changes |= {SHORT_PATHS[name]: by_date(level) for name, level in levels.items()}
        closure["level"] = by_date(controls.closure / 100)
    elif levels or controls.closure:
        closure["when"] = when
        if levels:
            changes["policy.trigger"] = when | levels
    else:
        raise InputError("The trigger has nothing to switch on. Raise the closure above 0.")
    if controls.closure:
        changes[LOCKDOWN] = closure
    return scenario.replace(changes)


def _whole(label: str, text: Any, low: int, high: int) -> int:
    try:
        number = float(str(text).replace(",", "").replace(" ", ""))
    except ValueError:
        number = text
    with named(label):
        return check_whole(number, low, high)


class DashboardModel(EpidemicModel):
    """`bands` has the mean field of each series watched, with theory's 5% to 95% where that holds."""

    def __init__(self, controls: Controls) -> None:
        agents = _whole("The population", controls.population, 10, MOST_AGENTS)
        first_cases = _whole("The number of first cases", controls.first_cases, 1, agents)
        seed = _whole("The seed", controls.seed, 0, 2**32)
        self.controls = controls
        with quietly():
            equilibrium = meanfield.solve(scenario_from(controls))
            super().__init__(equilibrium, agents, rule=controls.rule, initial=first_cases, rng=seed)
            self.bands = {name: pd.DataFrame({"meanfield": self.equilibrium.series(name)}) for name in WATCHED}
            if len(cells_of(equilibrium.scenario)) <= MOST_CELLS_WITH_THEORY:
                with contextlib.suppress(InputError):
                    prediction = abm.predict(equilibrium, agents, rule=controls.rule, initial=first_cases)
                    self.bands = {name: prediction.bands(name) for name in WATCHED}
