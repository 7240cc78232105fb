"""What a posterior says of the periods of its own data: the reports to expect, and the series behind them."""

from typing import Any, NamedTuple

import numpy as np

from abm.inference.economy import observed_in
from abm.inference.posterior import Paths, Posterior
from abm.inference.reports import OF_REPORTS, draw_reports, expected_reports
from abm.settings.design import generator
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

PATHS = 25  # of each draw
MARCHING_PATHS = 5  # where each takes a march a week. Each then gives several sets of reports
PAST_SERIES = ("infected", "new_infections", "dead", "output_change", "hours_change", "onsite_hours_change")
MODEL_ALONE = "model_"  # before the name of a series that was observed, for that series without its error


class DrawnPast(NamedTuple):
    reports: Array  # (the data's rows, PATHS): new counts of the same epidemic, and the economy of the model alone
    log_rates: Array  # as `log_contact_rates` gives them
    series: dict[str, Array]  # (periods, paths) each


def draw_past(posterior: Posterior, key: Any) -> DrawnPast:
    """For the draw that the key picks. Each report's rows of the data must stand together."""
    likelihood = posterior.likelihood
    marches = likelihood.rule == "markov" and not likelihood.particles and posterior.fitted.transmission.drift
    paths = MARCHING_PATHS if marches else PATHS
    with quietly():
        past = posterior.past(key, paths)
    design = past.run.design
    scenario = design.equilibrium.scenario
    rng = generator(key, OF_REPORTS)
    names = [*PAST_SERIES, "contact_drift"] if design.drifts else PAST_SERIES
    series = {name: design.solution.catalog.read(name, past.run.records).T for name in names}
    economy = {observed.report: observed for observed in observed_in(scenario, likelihood.data)}

    drawn = []
    for report, counts in likelihood.data.groupby("report", sort=False):
        if observed := economy.get(report):
            model = series[observed.series]
            means = observed.share * observed.weights @ model[: observed.weights.shape[1]]
            drawn.append(np.tile(means, PATHS // paths))
            series[MODEL_ALONE + observed.series] = model
            series[observed.series] = model + observed.errors(model, rng).drawn / observed.share
        else:
            means = np.tile(expected_reports(scenario, report, design.agents * past.flows, counts), PATHS // paths)
            drawn.append(draw_reports(scenario, report, means, counts["last"].to_numpy(), rng))
    return DrawnPast(np.vstack(drawn), log_contact_rates(past), series)


def log_contact_rates(past: Paths) -> Array:
    """(paths, periods + 1): the log of one draw's contact rate, drift included."""
    run = past.run
    solution = run.design.solution
    recorded = np.log1p(solution.catalog.read("contact_drift", run.records))
    drift = np.column_stack([recorded, run.drift])
    return drift + np.log(solution.steady.contact_rate or 1.0)
