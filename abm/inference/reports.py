"""How flows of people are reported.

`data` has a row for each count: its `report`, its `first` and `last` period, the share of their days `covered`, and
the `count`.
"""

import numpy as np
import pandas as pd
from scipy import special

from abm.inference.gaussian_kernel import Schedule
from meanfield import Scenario
from meanfield.bridge import course_of
from meanfield.support.arrays import Array


def flow_of(scenario: Scenario, report: str) -> int:
    """Its row among the entries into each state, which the infections follow."""
    names, state = course_of(scenario).names, getattr(scenario.reports, report).of
    return len(names) if state is None and report == "cases" else names.index(state or "dead")


def first_possible(scenario: Scenario, report: str) -> int:
    """The first period in which the course lets anybody into the report's flow; 0 if it never does."""
    course, flow = course_of(scenario), flow_of(scenario, report)
    steps = course.steps | {(name, course.shared[name].onset) for name in course.at_risk}
    steps |= {(name, "dead") for name in course.infectious if scenario.disease.crowding}
    held = {"susceptible", course.onset, *course.where(lambda stage: stage.initial_share)}
    for period in range(len(course.names) if flow < len(course.names) else 0):
        entered = {to for name, to in steps if name in held}
        entered |= {to for name, to in course.moves if name in entered}
        if course.names[flow] in entered:
            return period
        held |= entered
    return 0


class Reports:
    """The data by the period of the flow behind them, so that a delay costs a filter nothing."""

    def __init__(self, scenario: Scenario, data: pd.DataFrame) -> None:
        self.names, self.periods = list(dict.fromkeys(data["report"])), int(data["last"].max()) + 1
        self.flows, self.constant = [flow_of(scenario, name) for name in self.names], 0.0
        shape, columns = (len(self.names), self.periods), {name: data[name].to_numpy() for name in data}
        self.schedule = Schedule(np.zeros(shape, bool), np.full(shape, np.nan), np.zeros(shape), np.zeros(shape[0]))
        for a, name in enumerate(self.names):
            report, own = getattr(scenario.reports, name), columns["report"] == name
            first, last, counts = (
                columns["first"][own] - report.delay,
                columns["last"][own] - report.delay,
                columns["count"][own],
            )
            possible, size = last >= 0, report.size or np.inf
            self.schedule.opens[a, np.maximum(first, 0)] = True
            self.schedule.counts[a, last[possible]] = counts[possible]
            self.schedule.scales[a, last[possible]] = report.share * columns["covered"][own][possible]
            self.schedule.sizes[a] = size
            self.constant += -np.inf if counts[~possible].any() else _constant(counts[counts > 0], size)


def _constant(counts: Array, size: float) -> float:
    """What `log_weight` leaves out. The beta function stays exact where the size is huge."""
    if size == np.inf:
        return float(-special.gammaln(counts + 1).sum())
    return float(-(special.betaln(counts, size) + np.log(counts) + counts * np.log(size)).sum())


def expected_reports(scenario: Scenario, report: str, flows: Array, counts: pd.DataFrame) -> Array:
    """(counts, R): their means, from flows (G, S + 2, periods, R) in persons."""
    law, flow = getattr(scenario.reports, report), flows[:, flow_of(scenario, report)].sum(axis=0)
    total = np.vstack([np.zeros(flow.shape[1]), np.cumsum(flow, axis=0)])
    first, end = (np.maximum(periods.to_numpy() - law.delay, 0) for periods in (counts["first"], counts["last"] + 1))
    return law.share * counts["covered"].to_numpy()[:, None] * (total[end] - total[first])


def report_variance(scenario: Scenario, report: str, means: Array) -> Array:
    return means + means**2 / (getattr(scenario.reports, report).size or np.inf)


def draw_reports(scenario: Scenario, report: str, means: Array, rng: np.random.Generator) -> Array:
    size = getattr(scenario.reports, report).size
    return rng.poisson(rng.gamma(size, means / size) if size else means)
