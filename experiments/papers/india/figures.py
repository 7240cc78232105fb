"""The paper's figures: each lockdown's outcomes and hours, and the transfers."""

from functools import partial

import pandas as pd

from experiments.papers.india.cases import BY_INCOME, BY_MOBILITY
from experiments.papers.paper import Cases, Figures, pick
from experiments.reports.figures.timeline import Panel, path_panels, series_panel
from meanfield import Equilibrium
from meanfield.support.arrays import Array


def figures_of(cases: Cases) -> Figures:
    economy = [series_panel(name) for name in ("output_change", "inequality_change", "onsite_restriction")]
    health = [_infected("high"), _infected("low"), series_panel("dead")]
    hours = [_hours("high", "onsite"), _hours("high", "remote"), _hours("low", "onsite"), _hours("low", "remote")]
    transfers = [
        Panel("Transfer to each low-skilled worker", "Rupees a day", lambda case: case.series("transfer")),
        Panel("Tax that pays for it", "Share of wages", lambda case: case.paths["transfer_tax"].to_numpy()),
    ]

    first = pick(cases, *BY_MOBILITY)
    first_title = "India, lockdown 1 (economy in 7-day means)"  # mobility has a strong weekly cycle
    second = pick(cases, *BY_INCOME)
    second_title = "India, lockdown 2 (approximate income series)"
    helped = {
        BY_MOBILITY.helped: cases[BY_MOBILITY.helped],
        f"{BY_INCOME.helped} (approximate)": cases[BY_INCOME.helped],
    }
    helped_title = "India: transfers that hold inequality down (7-day means)"
    return {
        "lockdown_1_outcomes": partial(path_panels, f"{first_title}: outcomes", first, _weekly(economy) + health),
        "lockdown_1_hours": partial(path_panels, f"{first_title}: hours per head", first, _weekly(hours)),
        "lockdown_2_outcomes": partial(path_panels, f"{second_title}: outcomes", second, economy + health),
        "lockdown_2_hours": partial(path_panels, f"{second_title}: hours per head", second, hours),
        "transfers": partial(path_panels, helped_title, helped, _weekly(transfers)),
    }


def _weekly(panels: list[Panel]) -> list[Panel]:
    return [panel._replace(values=partial(_seven_day_means, panel)) for panel in panels]


def _seven_day_means(panel: Panel, case: Equilibrium) -> Array:
    return pd.Series(panel.values(case)).rolling(7, center=True).mean().to_numpy()


def _infected(skill: str) -> Panel:
    def share_of_group(case: Equilibrium) -> Array:
        return case.series(f"infected.{skill}") / case.scenario.groups[skill].share

    return Panel(f"Infectious, {skill}-skilled", "Share of the group", share_of_group)


def _hours(skill: str, place: str) -> Panel:
    """`place` is "onsite" or "remote"."""

    def per_living_person(case: Equilibrium) -> Array:
        alive = case.scenario.groups[skill].share - case.series(f"dead.{skill}")
        onsite = case.series(f"onsite_hours.{skill}")
        if place == "onsite":
            return onsite / alive
        return (case.series(f"hours.{skill}") - onsite) / alive

    return Panel(f"{place.capitalize()} work, {skill}-skilled", "Hours a day", per_living_person)
