"""What a posterior says of the periods of its own data: the reports to expect, and the contact rate."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.inference.posterior import Paths, Posterior
from abm.inference.reports import OF_REPORTS, draw_reports, expected_reports
from abm.settings.design import generator
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

PATHS = 25  # of each draw


class DrawnPast(NamedTuple):
    counts: Array  # (the data's rows, PATHS): new reports of the same epidemic
    log_rates: Array  # as `log_contact_rates` gives them


def draw_past(posterior: Posterior, data: pd.DataFrame, key: Any) -> DrawnPast:
    """For the draw that the key picks. Each report's rows of `data` must stand together."""
    with quietly():
        past = posterior.past(key, PATHS)
    design = past.run.design
    scenario = design.equilibrium.scenario
    rng = generator(key, OF_REPORTS)
    drawn = []
    for report, counts in data.groupby("report", sort=False):
        means = expected_reports(scenario, report, design.agents * past.flows, counts)
        drawn.append(draw_reports(scenario, report, means, rng))
    return DrawnPast(np.vstack(drawn), log_contact_rates(past))


def log_contact_rates(past: Paths) -> Array:
    """(paths, periods + 1): the log of one draw's contact rate, drift included."""
    run = past.run
    solution = run.design.solution
    recorded = np.log1p(solution.catalog.read("contact_drift", run.records))
    drift = np.column_stack([recorded, run.drift])
    return drift + np.log(solution.steady.contact_rate or 1.0)
