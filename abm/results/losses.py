"""What each individual of a replicate earns and consumes, from their own history."""

import numpy as np
import pandas as pd

from abm.rules.stepper import Stepper
from abm.settings.design import Design
from meanfield.bridge import (
    REBATE,
    SUSCEPTIBLE,
    TRANSFER,
    Choices,
    Economy,
    apart_from_all,
    before_any_outbreak,
    group_row,
    no_policy,
)
from meanfield.support.arrays import Array

MEASURES = ("earnings", "income", "consumption")
POVERTY_SHARE = 0.6  # of the median person's consumption before the epidemic


def _by_state(economy: Economy, choices: Choices) -> Array:
    """(measures, G, S + 1) of one person in one period. The dead have nothing."""
    income = choices.households["income"]
    unearned = choices.fiscal[REBATE] + economy.groups["receives"][:, None] * choices.fiscal[TRANSFER]
    by_kind = np.array([income - unearned, income, choices.goods @ economy.sectors["price_before"]])
    return np.pad(by_kind[..., economy.course.states["kind"][0]], ((0, 0), (0, 0), (0, 1)))


class Livelihoods:
    """Everybody in a group and a state lives alike, so the rule is played again on the replicate's own counts."""

    def __init__(self, design: Design, record: Array) -> None:
        economy, (groups, states) = design.solution.economy, design.counts.shape
        self.masses = record[[group_row(economy, g) + np.arange(states) for g in range(groups)], :].transpose(2, 0, 1)
        stepper, self._year = (
            Stepper(design.solution, design.rule, design.agents),
            design.equilibrium.scenario.periods_per_year,
        )
        stepper.record[:] = record  # a trigger may watch its flows
        self.levels = np.array(  # (H, measures, G, S + 1)
            [
                _by_state(economy, stepper.decide(t, masses.copy(), replan=design.replans_in(t)))
                for t, masses in enumerate(self.masses)
            ]
        )
        calm = before_any_outbreak(economy, no_policy(1)).choices
        self.before = _by_state(economy, Choices(*(array[0] for array in calm)))[..., SUSCEPTIBLE]  # (measures, G)
        order = self.before[-1].argsort()
        median = self.before[-1, order[np.searchsorted(economy.groups["share"][order].cumsum(), 0.5)]]
        self.usual_poverty_line = float(POVERTY_SHARE * median)

    def per_head(self, measure: str) -> Array:
        return (self.levels[:, MEASURES.index(measure)] * self.masses).sum(axis=(1, 2))

    def losses(self, history: pd.DataFrame, groups: Array, poverty_line: float) -> dict[str, Array]:
        """By person, whose `groups` are given: sums over their stays."""
        person, first, last = (history[column].to_numpy() for column in ("person", "first", "last"))
        group, state = (history[column].cat.codes.to_numpy() for column in ("group", "state"))

        def in_a_lifetime(by_period: Array) -> Array:
            so_far = np.pad(by_period.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
            return np.bincount(person, so_far[last + 1, group, state] - so_far[first, group, state], len(groups))

        columns = {}
        for measure, levels, before in zip(MEASURES, self.levels.swapaxes(0, 1), self.before, strict=True):
            lost = columns[f"{measure}_lost"] = in_a_lifetime(before[:, None] - levels)
            columns[f"{measure}_lost_years"] = lost / (self._year * before[groups])
        is_poor = self.levels[:, -1] < poverty_line
        is_poor[..., -1] = False
        columns["periods_poor"] = in_a_lifetime(is_poor).astype(np.int64)
        columns["poor_before"] = (self.before[-1] < poverty_line)[groups]
        return columns


def distribution(losses: pd.DataFrame) -> pd.DataFrame:
    """By group and by what befell people, with "all" for each."""
    rows = {}
    groups = ((apart_from_all(str(name)), members) for name, members in losses.groupby("group", observed=True))
    for group, members in [("all", losses), *groups]:
        for health, people in [("all", members), *members.groupby("health", observed=True)]:
            row = {"people": len(people)}
            for measure in MEASURES:
                years = people[f"{measure}_lost_years"]
                row[f"{measure}_mean"] = years.mean()
                row |= {f"{measure}_q{100 * q:02.0f}": value for q, value in years.quantile([0.05, 0.5, 0.95]).items()}
            row |= {"poor_before": people["poor_before"].mean(), "ever_poor": (people["periods_poor"] > 0).mean()}
            rows[group, health] = row | {"periods_poor": people["periods_poor"].mean()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["group", "health"])
