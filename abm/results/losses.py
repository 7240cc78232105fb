"""What each individual of a replicate earns and consumes, from their own history."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.rules.stepper import Stepper
from abm.settings.design import Design
from meanfield.bridge import apart_from_all
from meanfield.support.arrays import Array

LOSSES = ("earnings", "income", "consumption")


class Livelihoods:
    """Everybody in a cell and a state lives alike, so the rule is played again on the replicate's own counts."""

    def __init__(self, design: Design, record: Array, policy: Array | None = None) -> None:
        """`policy` is the one that was in force, if that may not be the scenario's."""
        solution = design.solution
        self._year = design.equilibrium.scenario.periods_per_year
        self.masses = record[solution.state_rows, :].transpose(2, 0, 1)
        stepper = Stepper(solution, design.rule, design.agents)
        stepper.record[:] = record  # a trigger may watch its flows
        if policy is not None:
            stepper.rule.impose(policy)
        by_period = []
        for t, masses in enumerate(self.masses):
            choices = stepper.decide(t, masses.copy(), replan=design.replans_in(t))
            by_period.append(solution.livelihoods(choices))
        self.levels = {
            measure: np.array([one[measure] for one in by_period]) for measure in by_period[0]
        }  # (H, G, S + 1)
        self.before = solution.livelihoods_before()

    def per_head(self, measure: str) -> Array:
        return (self.levels[measure] * self.masses).sum(axis=(1, 2))

    def losses(self, history: pd.DataFrame, cells: Array, poverty_line: float) -> dict[str, Array]:
        """By person, whose `cells` are given: sums over their stays."""
        person, first, last = (history[column].to_numpy() for column in ("person", "first", "last"))
        cell = cells[person]
        state = history["state"].cat.codes.to_numpy()

        def in_a_lifetime(by_period: Array) -> Array:
            so_far = np.pad(by_period.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
            return np.bincount(person, so_far[last + 1, cell, state] - so_far[first, cell, state], len(cells))

        columns = {}
        for measure in LOSSES:
            before = self.before[measure]
            lost = in_a_lifetime(before[:, None] - self.levels[measure])
            columns[f"{measure}_lost"] = lost
            columns[f"{measure}_lost_years"] = lost / (
                self._year * np.where(before > 0, before, np.nan)[cells]
            )  # some never earned
        is_poor = self.levels["consumption"] < poverty_line
        is_poor[..., -1] = False  # the dead
        columns["periods_poor"] = in_a_lifetime(is_poor).astype(np.int64)
        columns["poor_before"] = (self.before["consumption"] < poverty_line)[cells]
        return columns


def distribution(losses: pd.DataFrame, splits: Sequence[str] = ()) -> pd.DataFrame:
    """By group or level, like age.old, and by what befell people, with "all" for each."""
    rows = {}
    parts = [(apart_from_all(str(name)), members) for name, members in losses.groupby("group", observed=True)]
    for split in splits:
        parts += [(f"{split}.{name}", members) for name, members in losses.groupby(split, observed=True)]
    for group, members in [("all", losses), *parts]:
        for health, people in [("all", members), *members.groupby("health", observed=True)]:
            row = {"people": len(people)}
            for measure in LOSSES:
                years = people[f"{measure}_lost_years"]
                row[f"{measure}_mean"] = years.mean()
                row |= {f"{measure}_q{100 * q:02.0f}": value for q, value in years.quantile([0.05, 0.5, 0.95]).items()}
            row |= {"poor_before": people["poor_before"].mean(), "ever_poor": (people["periods_poor"] > 0).mean()}
            rows[group, health] = row | {"periods_poor": people["periods_poor"].mean()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["group", "health"])
