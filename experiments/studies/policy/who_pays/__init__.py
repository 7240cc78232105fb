"""Who pays, person by person, in one replicate."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import meanfield
from abm import Replicate
from abm.results.losses import distribution
from abm.settings.design import make_design
from abm.settings.options import Settings
from experiments.reports.figures.style import COLOURS, grid, legend_below
from experiments.reports.formatting import listing
from experiments.studies.shared.study import Study, keeps_warnings
from meanfield import Scenario
from meanfield.support.checks import check_number, check_whole, named

HEADERS = {
    "earnings_mean": "Earnings lost",
    "consumption_mean": "Consumption lost",
    "consumption_q05": "Consumption lost, 5%",
    "consumption_q95": "Consumption lost, 95%",
    "poor_before": "Poor before",
    "ever_poor": "Ever poor",
}


@keeps_warnings
def who_pays(scenario: Scenario, settings: Settings, number: int, poverty_line: float | None) -> Study:
    with named("replicate"):
        number = check_whole(number, 0, 10**9)
    with named("poverty_line"):
        check_number(poverty_line or 0, 0)
    losses = Replicate(make_design(meanfield.solve(scenario), settings), number).losses(poverty_line)
    table, line = distribution(losses), losses.attrs["poverty_line"]
    everybody, alive = table.iloc[0], losses[losses["health"] != "died"]
    by_health = alive.groupby("health", observed=True)["consumption_lost_years"].mean()
    findings = [
        "On average, "
        + listing(f"survivors who were {health} lose {lost:.1%}" for health, lost in by_health.items())
        + " of a year's consumption."
        if len(alive)
        else "Nobody survives.",
        f"Over everybody, the dead included, nine in ten lose between {everybody['consumption_q05']:z.1%} and "
        f"{everybody['consumption_q95']:z.1%}.",
        f"Before the epidemic {everybody['poor_before']:.1%} of people were poor, consuming under {line:,.4g} a "
        f"{scenario.period}. During it, {everybody['ever_poor']:.1%} are poor at some time."
        if everybody["ever_poor"] or everybody["poor_before"]
        else f"Nobody's consumption falls under the poverty line of {line:,.4g} a {scenario.period}.",
        f"These are the people of one replicate, number {number}. Ranges are across people, not across replicates.",
    ]
    if scenario.caution and by_health.get("never infected", 0) > by_health.get("infected", np.inf):
        findings[0] += " Those never infected go on cutting back to stay well, which the recovered need not do."
    view = (100 * table[list(HEADERS)]).round(1).rename(columns=HEADERS).rename_axis(["Group", "Health"])
    view.insert(0, "People", table["people"])
    title = f"{scenario.name}: who pays, among {settings.agents:,} agents"
    return Study(
        title,
        {"seed": settings.seed, "agents": settings.agents, "poverty_line": line, "rows": table.reset_index()},
        {"who_pays": table, "losses": losses},
        {"who_pays": functools.partial(_figure, title, table)},
        findings,
        scenario,
        views={"Losses in % of a person's normal year, and the poor in % of people": view},
        people=[settings.agents],
    )


def _figure(title: str, table: pd.DataFrame) -> Figure:
    groups = list(table.index.unique("group"))
    figure, all_axes = grid(f"{title}; the dead are left out", 2, height=max(2.6, 0.55 * len(groups)))
    for axes, measure in zip(all_axes, ("earnings", "consumption"), strict=True):
        for index, health in enumerate(("never infected", "infected")):
            rows = 100 * table[table.index.get_level_values("health") == health].droplevel("health").reindex(groups)
            places = np.arange(len(groups)) + 0.3 * index - 0.15
            axes.hlines(places, rows[f"{measure}_q05"], rows[f"{measure}_q95"], color=COLOURS[index], alpha=0.4, lw=4)
            label = f"{health.capitalize()}: the mean, and 5% to 95% of people"
            axes.plot(rows[f"{measure}_mean"], places, "os"[index], color=COLOURS[index], markersize=5, label=label)
        axes.set_yticks(range(len(groups)), groups)
        axes.set(title=f"{measure.capitalize()} lost", xlabel="% of a normal year's", ylim=(len(groups) - 0.5, -0.5))
    legend_below(figure, 1)
    return figure
