"""What an epidemic comes to: the sentences that open a report, and each group's part."""

import pandas as pd

from experiments.reports.formatting import against_normal, moment, readable, with_range
from meanfield import Scenario
from meanfield.support.display import cell

MEAN_AND_RANGE = ("mean", "q05", "q95")
GROUP_OUTCOMES = ("peak_infected", "attack_rate", "deaths", "first_year_consumption", "welfare_change")


def course_of_events(scenario: Scenario, people: int, outcomes: pd.DataFrame) -> list[str]:
    """Three sentences: the toll, the peak and the recession.

    `outcomes` has a row for each outcome, with a `mean`, and with q05, q50 and q95 if there is a spread.
    """

    def mean_and_range(name: str) -> pd.Series:
        return outcomes.loc[name].reindex(MEAN_AND_RANGE)

    brings = "brings on average" if "q05" in outcomes else "brings"
    cases = with_range(people * mean_and_range("attack_rate"), ",.0f", "cases")
    deaths = with_range(people * mean_and_range("deaths"), ",.0f", "deaths")

    typical = "q50" if "q50" in outcomes else "mean"
    when = moment(scenario, round(outcomes.loc["peak_period", typical]))
    peak = with_range(mean_and_range("peak_infected"), ".2%", "of people infectious")

    trough = against_normal(mean_and_range("output_trough"))
    loss = with_range(mean_and_range("output_loss"), ".1%", "of a year's output")
    return [
        f"Among {people:,} people, the epidemic {brings} {cases} and {deaths}.",
        f"It peaks {when}, with {peak}.",
        f"At its lowest, output is {trough}. In all, the economy loses {loss}.",
    ]


def group_views(scenario: Scenario, outcomes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By its title, a table with a row for each group. Nothing if there is only one group."""
    if len(scenario.groups) < 2:
        return {}
    cells = {}
    for group in scenario.groups:
        own = outcomes.reindex([f"{name}.{group}" for name in GROUP_OUTCOMES])
        cells[group] = level_cells(own.set_axis(GROUP_OUTCOMES))
    table = pd.DataFrame(cells).T.rename_axis(index="Group", columns=None)
    title = "Each group's own outcomes"
    if "q05" in outcomes:
        title += ": the mean, and 5% to 95%"
    return {title: table}


def level_cells(outcomes: pd.DataFrame) -> pd.Series:
    """One cell for each main outcome, indexed in words: its mean, or text like "12 (9 to 15)" if it has a spread."""
    table = readable(outcomes, {name: name for name in MEAN_AND_RANGE if name in outcomes})
    if "q05" not in table:
        return table["mean"]
    return table.apply(lambda row: f"{cell(row['mean'])} ({cell(row['q05'])} to {cell(row['q95'])})", axis=1)
