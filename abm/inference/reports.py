"""How flows of people are reported.

A count's mean is the report's `share` of the flow `delay` periods before. Around that it is negative binomial, with
variance mean + mean² / size, or Poisson if the report has no `size`. Its `turbulence` makes that extra
sd larger at first, and with the chance `outliers` a count has the heavy tail of abm/inference/count_law.py.

`data` has a row for each count: its `report`, its `first` and `last` period, the share of their days `covered`, and
the `count`. abm/inference/economy.py has the rows of the other reports.
"""

import numpy as np
import pandas as pd
from scipy import special

from abm.inference.count_law import Schedule
from abm.inference.economy import SERIES_OF, observed_in
from meanfield import Scenario
from meanfield.bridge import course_of, noise_factors
from meanfield.support.arrays import Array

OF_REPORTS = 0  # the purpose under which a key's generator draws reports


def flow_of(scenario: Scenario, report: str) -> int:
    """The row of the flow that a report counts. The flows are the entries into each state, and last the infections."""
    names = course_of(scenario).names
    state = getattr(scenario.reports, report).of
    if state is not None:
        return names.index(state)
    return len(names) if report == "cases" else names.index("dead")


def first_possible(scenario: Scenario, report: str) -> int:
    """The first period in which the course lets anybody into the report's flow; 0 if it never does."""
    course = course_of(scenario)
    flow = flow_of(scenario, report)
    if flow == len(course.names):  # infections happen from the start
        return 0
    steps = course.steps | {(name, course.shared[name].onset) for name in course.at_risk}
    if scenario.disease.crowding:
        steps |= {(name, "dead") for name in course.infectious}
    reached = {"susceptible", course.onset, *course.where(lambda stage: stage.initial_share)}
    for period in range(len(course.names)):
        entered = {to for name, to in steps if name in reached}
        entered |= {to for name, to in course.moves if name in entered}  # policy moves people in the same period
        if course.names[flow] in entered:
            return period
        reached |= entered
    return 0


class Reports:
    """The data by the period of the flow behind them, so that a delay costs a filter nothing."""

    def __init__(self, scenario: Scenario, data: pd.DataFrame) -> None:
        self.names = [name for name in dict.fromkeys(data["report"]) if name not in SERIES_OF]
        self.economy = observed_in(scenario, data)
        self.periods = int(data["last"].max()) + 1
        self.flows = [flow_of(scenario, name) for name in self.names]
        self.constant = 0.0  # the part of the log-likelihood that no path changes
        shape = (len(self.names), self.periods)
        self.schedule = Schedule(
            opens=np.zeros(shape, bool),
            counts=np.full(shape, np.nan),
            scales=np.zeros(shape),
            sizes=np.zeros(shape),
            constants=np.zeros(shape),
            outliers=np.zeros(len(self.names)),
        )
        columns = {name: data[name].to_numpy() for name in data}
        for row, name in enumerate(self.names):
            report = getattr(scenario.reports, name)
            own = columns["report"] == name
            first = columns["first"][own] - report.delay
            last = columns["last"][own] - report.delay
            counts = columns["count"][own]
            covered = columns["covered"][own]
            sizes = _sizes(scenario, name, columns["last"][own])
            constants = _constants(counts, sizes)

            after_start = last >= 0
            self.schedule.opens[row, np.maximum(first, 0)] = True
            self.schedule.counts[row, last[after_start]] = counts[after_start]
            self.schedule.scales[row, last[after_start]] = report.share * covered[after_start]
            self.schedule.sizes[row, last[after_start]] = sizes[after_start]
            self.schedule.constants[row, last[after_start]] = constants[after_start]
            self.schedule.outliers[row] = report.outliers
            if counts[~after_start].any():  # nobody falls ill before period 0
                self.constant = -np.inf
            else:
                self.constant += float(constants[counts > 0].sum())


def _sizes(scenario: Scenario, report: str, last: Array) -> Array:
    """Of counts that end in these periods; infinite for Poisson."""
    law = getattr(scenario.reports, report)
    return (law.size or np.inf) / noise_factors(scenario, law.turbulence, last) ** 2


def _constants(counts: Array, sizes: Array) -> Array:
    """What `log_weight` leaves out. The beta function stays exact where the size is huge."""
    if np.isinf(sizes).all():
        return -special.gammaln(counts + 1)
    some = np.maximum(counts, 1)
    return np.where(counts > 0, -(special.betaln(some, sizes) + np.log(some) + some * np.log(sizes)), 0.0)


def expected_reports(scenario: Scenario, report: str, flows: Array, counts: pd.DataFrame) -> Array:
    """(counts, R): their means, from flows (G, S + 2, periods, R) in persons."""
    law = getattr(scenario.reports, report)
    flow = flows[:, flow_of(scenario, report)].sum(axis=0)
    total_before = np.vstack([np.zeros(flow.shape[1]), np.cumsum(flow, axis=0)])
    first = np.maximum(counts["first"].to_numpy() - law.delay, 0)
    end = np.maximum(counts["last"].to_numpy() + 1 - law.delay, 0)
    return law.share * counts["covered"].to_numpy()[:, None] * (total_before[end] - total_before[first])


def report_variance(scenario: Scenario, report: str, means: Array, last: Array) -> Array:
    """Of ordinary counts with these means (counts, R), which end in the periods `last`."""
    return means + means**2 / _sizes(scenario, report, last)[:, None]


def draw_reports(scenario: Scenario, report: str, means: Array, last: Array, rng: np.random.Generator) -> Array:
    """With these means (counts, R), and ending in the periods `last`."""
    law = getattr(scenario.reports, report)
    sizes = _sizes(scenario, report, last)[:, None]
    counts = rng.poisson(rng.gamma(sizes, means / sizes) if law.size else means)  # a gamma mean: negative binomial
    if not law.outliers:
        return counts
    return np.where(rng.random(means.shape) < law.outliers, np.floor(means * rng.pareto(2, means.shape)), counts)
