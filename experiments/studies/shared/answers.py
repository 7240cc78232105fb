"""What an epidemic comes to: the sentences that open a report, and each group's part."""

import pandas as pd

from experiments.reports.formatting import against_normal, moment, readable, with_range
from meanfield import Scenario
from meanfield.support.display import cell


def course_of_events(scenario: Scenario, people: int, outcomes: pd.DataFrame) -> list[str]:
    """`outcomes` has, by outcome, a `mean`; and q05 and q95 if there is a spread."""

    def values(name: str) -> pd.Series:
        return outcomes.loc[name].reindex(["mean", "q05", "q95"])

    def said(name: str, form: str, noun: str = "", scale: float = 1.0) -> str:
        return with_range(scale * values(name), form, noun)

    peak = moment(scenario, round(outcomes["q50" if "q50" in outcomes else "mean"]["peak_period"]))
    average = " on average" * ("q05" in outcomes)
    return [
        f"Among {people:,} people, the epidemic brings{average} {said('attack_rate', ',.0f', 'cases', people)} "
        f"and {said('deaths', ',.0f', 'deaths', people)}.",
        f"It peaks {peak}, with {said('peak_infected', '.2%', 'of people infectious')}.",
        f"At its lowest, output is {against_normal(values('output_trough'))}. In all, the economy loses "
        f"""{said("output_loss", ".1%", "of a year's output")}.""",
    ]


def group_views(scenario: Scenario, outcomes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A table with a row for each group, if there are several."""
    if len(scenario.groups) < 2:
        return {}
    names = ("peak_infected", "attack_rate", "deaths", "first_year_consumption", "welfare_change")
    own = {group: outcomes.reindex([f"{name}.{group}" for name in names]).set_axis(names) for group in scenario.groups}
    table = pd.DataFrame({group: level_cells(rows) for group, rows in own.items()}).T.rename_axis(
        index="Group", columns=None
    )
    return {"Each group's own outcomes" + ": the mean, and 5% to 95%" * ("q05" in outcomes): table}


def level_cells(outcomes: pd.DataFrame) -> pd.Series:
    """By outcome in words, its mean and any range, as one cell."""
    table = readable(outcomes, {name: name for name in ("mean", "q05", "q95") if name in outcomes})
    if "q05" not in table:
        return table["mean"]
    return table.apply(lambda row: "{} ({} to {})".format(*map(cell, row)), axis=1)
