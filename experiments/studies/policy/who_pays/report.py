"""Who pays, in words and a table."""

import functools
from typing import TYPE_CHECKING

import pandas as pd

from experiments.reports.formatting import listing
from experiments.studies.policy.who_pays.compute import Losses
from experiments.studies.shared.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADERS = {
    "earnings_mean": "Earnings lost",
    "consumption_mean": "Consumption lost",
    "consumption_q05": "Consumption lost, 5%",
    "consumption_q95": "Consumption lost, 95%",
    "poor_before": "Poor before",
    "ever_poor": "Ever poor",
}


def describe(result: Losses) -> Study:
    settings = result.settings
    table = result.by_group
    everybody = table.iloc[0]
    title = f"{result.scenario.name}: who pays, among {settings.agents:,} agents"
    return Study(
        title=title,
        summary={
            "seed": settings.seed,
            "agents": settings.agents,
            "poverty_line": result.poverty_line,
            "rows": table.reset_index(),
        },
        tables={"who_pays": table, "losses": result.by_person},
        figures={"who_pays": functools.partial(_figure, title, table)},
        findings=[
            _survivors_finding(result),
            f"Over everybody, the dead included, nine in ten lose between {everybody['consumption_q05']:z.1%} and "
            f"{everybody['consumption_q95']:z.1%}.",
            _poverty_finding(result, everybody),
            f"These are the people of one replicate, number {result.replicate}. Ranges are across people, not across "
            "replicates.",
        ],
        scenario=result.scenario,
        views={"Losses in % of a person's normal year, and the poor in % of people": _view(table)},
        people=[settings.agents],
    )


def _survivors_finding(result: Losses) -> str:
    lost = result.of_survivors
    if lost.empty:
        return "Nobody survives."
    parts = [f"survivors who were {health} lose {years:.1%}" for health, years in lost.items()]
    finding = f"On average, {listing(parts)} of a year's consumption."
    has_both = "never infected" in lost and "infected" in lost
    if result.scenario.caution and has_both and lost["never infected"] > lost["infected"]:
        finding += " Those never infected go on cutting back to stay well, which the recovered need not do."
    return finding


def _poverty_finding(result: Losses, everybody: pd.Series) -> str:
    line = f"{result.poverty_line:,.4g} a {result.scenario.period}"
    if not everybody["ever_poor"] and not everybody["poor_before"]:
        return f"Nobody's consumption falls under the poverty line of {line}."
    return (
        f"Before the epidemic {everybody['poor_before']:.1%} of people were poor, consuming under {line}. During it, "
        f"{everybody['ever_poor']:.1%} are poor at some time."
    )


def _view(table: pd.DataFrame) -> pd.DataFrame:
    percentages = (100 * table[list(HEADERS)]).round(1)
    view = percentages.rename(columns=HEADERS).rename_axis(["Group", "Health"])
    view.insert(0, "People", table["people"])
    return view


def _figure(title: str, table: pd.DataFrame) -> "Figure":
    from experiments.studies.policy.who_pays.figures import losses_figure

    return losses_figure(title, table)
