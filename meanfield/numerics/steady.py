"""The pre-epidemic steady state, and the calibration of productivity and disutility to it."""

import contextlib
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from meanfield.model import layout
from meanfield.model.accounts import (
    INEQUALITY,
    ONSITE_HOURS,
    activity_row,
    drift_row,
    record_path,
    row_count,
)
from meanfield.model.layout import SUSCEPTIBLE, Economy
from meanfield.model.path import Path
from meanfield.numerics.anderson import Anderson
from meanfield.numerics.course import calm_values
from meanfield.numerics.economy import uncalibrated_economy
from meanfield.numerics.first_run import start_compiling
from meanfield.numerics.reproduction import before_any_outbreak, infectious_periods
from meanfield.numerics.transmission import contact_rate, with_transmission
from meanfield.scenario import Scenario
from meanfield.scenario.course import course_of
from meanfield.scenario.schema import Job
from meanfield.scenario.society.cells import cells_of
from meanfield.support.arrays import Array
from meanfield.support.errors import SolveError
from meanfield.support.threads import single_blas_thread

TOLERANCE = 1e-11
MOST_STEPS = 200


class SteadyState(NamedTuple):
    economy: Economy  # calibrated
    values: Array  # (G, S)
    record: Array  # one period, in the form of model.accounts
    contact_rate: float
    r0: float
    path: Path  # of one period
    before: "SteadyState | None" = None  # the one before the epidemic, if keys have changed since


def steady_state(scenario: Scenario, tracked: Collection[str] = (), shares: Array | None = None) -> SteadyState:
    """`tracked` names the groups whose onsite hours a fit follows. `shares` stands in for the cells' own."""
    start_compiling()
    economy = uncalibrated_economy(scenario, tracked, shares)
    targets = _targets(scenario)
    economy, path = _meet_targets(_rough_guess(economy, *targets), *targets)
    economy.sectors["price_before"] = path.choices.prices[0]
    economy.jobs["hours_before"] = path.choices.work["hours"][0, :, SUSCEPTIBLE]
    periods = _infectious_periods(scenario, economy)
    rate = contact_rate(scenario, economy, path, periods)
    economy = with_transmission(scenario, economy, path, rate)

    record = _recorded(economy, path)
    economy = economy._replace(inequality_before=float(record[INEQUALITY, 0]))
    if tracked:
        economy = economy._replace(tracked_hours_before=_tracked_hours(economy, record))
    return SteadyState(economy, _lasting_values(economy, path), record, rate, rate * periods, path)


def changed_steady_state(before: SteadyState, old: Scenario, new: Scenario, resets_contact: bool) -> SteadyState:
    """Where the economy heads once keys have changed in mid-epidemic. Results are still measured from `before`.

    What was calibrated stays as it was, unless its own target has changed: a sector's productivity, a job's disutility,
    and the contact rate, whose target has changed if `resets_contact`.
    """
    economy = uncalibrated_economy(new, shares=before.economy.cells["share"])
    economy = _with_calibration_of(before.economy, economy, old, new)
    targets = [np.where(now == then, np.nan, now) for now, then in zip(_targets(new), _targets(old), strict=True)]
    economy, path = _meet_targets(economy, *targets)
    periods = _infectious_periods(new, economy)
    rate = contact_rate(new, economy, before.path, periods) if resets_contact else before.contact_rate
    economy = with_transmission(new, economy, before.path, rate)
    record = np.zeros((row_count(economy), 1))
    record[: drift_row(economy)] = before.record[: drift_row(economy)]
    return SteadyState(economy, _lasting_values(economy, path), record, rate, rate * periods, path, before)


def _with_calibration_of(calibrated: Economy, economy: Economy, old: Scenario, new: Scenario) -> Economy:
    """But for a productivity or a disutility that `new` states, and `old` did not or stated otherwise."""
    for m, (then, now) in enumerate(zip(old.sectors.values(), new.sectors.values(), strict=True)):
        if now.productivity in (None, then.productivity):
            economy.sectors["productivity"][m] = calibrated.sectors["productivity"][m]
    for j, (job_then, job_now) in enumerate(zip(_jobs(old), _jobs(new), strict=True)):
        if job_now.disutility in (None, job_then.disutility):
            economy.jobs["disutility"][j] = calibrated.jobs["disutility"][j]
    economy.sectors["price_before"] = calibrated.sectors["price_before"]
    economy.jobs["hours_before"] = calibrated.jobs["hours_before"]
    prices_and_wages = slice(layout.wage_index(economy, len(economy.markets)))
    economy.unknowns_before[prices_and_wages] = calibrated.unknowns_before[prices_and_wages]
    _guess_unearned_income(economy)
    return economy._replace(income_unit=calibrated.income_unit, inequality_before=calibrated.inequality_before)


def _jobs(scenario: Scenario) -> list[Job]:
    return [job for cell in cells_of(scenario) for job in cell.jobs]


def _targets(scenario: Scenario) -> tuple[Array, Array]:
    """Each sector's output and each job's hours, or NaN."""
    outputs = np.array([sector.output or np.nan for sector in scenario.sectors.values()])
    return outputs, np.array([job.hours or np.nan for job in _jobs(scenario)])


def _infectious_periods(scenario: Scenario, economy: Economy) -> float:
    course = course_of(scenario)
    return float(economy.cells["share"] @ infectious_periods(economy.course, course.living.index(course.onset)))


def _recorded(economy: Economy, path: Path) -> Array:
    record = np.zeros((row_count(economy), 1))
    record_path(
        economy, layout.no_policy(1), path.choices, path.masses, path.totals, np.zeros(len(economy.cells)), record
    )
    return record


def _tracked_hours(economy: Economy, record: Array) -> float:
    """Onsite, per head of the tracked groups."""
    is_tracked = economy.cells["tracked"]
    onsite = record[[activity_row(economy, g) + ONSITE_HOURS for g in range(len(is_tracked))], 0]
    return float(is_tracked @ onsite / (is_tracked @ economy.cells["share"]))


def _meet_targets(economy: Economy, outputs: Array, hours: Array) -> tuple[Economy, Path]:
    """Anderson's iteration on the logs of the productivities and disutilities that have a target."""
    targets = np.concatenate([outputs, hours])
    free = ~np.isnan(targets)
    parameters = np.concatenate([economy.sectors["productivity"], economy.jobs["disutility"]])
    accelerator = Anderson(damping=1.0)
    with contextlib.suppress(SolveError), single_blas_thread(), np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            path = before_any_outbreak(economy, layout.no_policy(1))
            economy.unknowns_before[:] = path.unknowns[0]
            produced = path.totals.sectors["output"][0]
            worked = path.choices.work["hours"][0, :, SUSCEPTIBLE]
            miss = np.log(np.concatenate([produced, worked]) / targets)[free]
            if np.abs(miss).max(initial=0.0) < TOLERANCE:
                return economy, path
            factors = np.concatenate([outputs / produced, _disutility_factors(economy, worked, hours)])
            logs = np.log(parameters[free])
            step = accelerator.next_point(logs, np.log(factors[free])) - logs
            parameters[free] *= np.exp(step / max(1.0, np.abs(step).max()))
            economy.sectors["productivity"], economy.jobs["disutility"] = np.split(parameters, [len(outputs)])
    raise SolveError(
        "The pre-epidemic steady state did not converge. Check that the sectors' output or productivity, and "
        "the jobs' hours or disutility, are in consistent units and none is extreme."
    )


def _disutility_factors(economy: Economy, worked: Array, targets: Array) -> Array:
    """By job: the change in disutility b that would meet the targets of hours n, were prices and wages to stay.

    A household works until b n^(1/f) is the pay over its income. So b makes up for the hours, and for their income.
    """
    jobs = economy.jobs
    pay_over_income = jobs["disutility"] * worked ** (1 / economy.frisch)
    more_income = np.bincount(jobs["cell"], pay_over_income * np.nan_to_num(targets - worked))
    return (worked / targets) ** (1 / economy.frisch) / (1 + more_income[jobs["cell"]])


def _rough_guess(economy: Economy, outputs: Array, hours: Array) -> Economy:
    """Orders of magnitude only: one wage in a sector, and every household with the mean income."""
    sectors = economy.sectors
    jobs = economy.jobs
    free_jobs = ~np.isnan(hours)
    curvature = 1 + 1 / economy.frisch
    hours = np.where(free_jobs, hours, jobs["disutility"] ** (-1 / curvature))
    labor = np.bincount(jobs["sector"], economy.cells["share"][jobs["cell"]] * jobs["efficiency"] * hours)
    index = labor ** sectors["returns"]
    sectors["productivity"] = np.where(np.isnan(outputs), sectors["productivity"], outputs / index)
    outputs = sectors["productivity"] * index
    prices = sectors["spending"] * outputs ** (-1 / economy.goods_elasticity)
    prices /= prices[0]
    wages = prices * outputs / labor
    income = float(prices @ outputs)
    disutility = wages[jobs["sector"]] * jobs["efficiency"] / income / hours ** (curvature - 1)
    jobs["disutility"][free_jobs] = disutility[free_jobs]
    logs = np.log([*prices[1:], *wages[economy.markets["sector"]]])
    economy.unknowns_before[layout.FISCAL_UNKNOWNS :][: len(logs)] = logs
    _guess_unearned_income(economy)
    return economy._replace(income_unit=income)


def _guess_unearned_income(economy: Economy) -> None:
    """Those who earn nothing need some from the first trial on."""
    cells = economy.cells
    if not economy.course.kinds["productivity"].all() or (cells["first_job"] == cells["end_job"]).any():
        economy.unknowns_before[layout.REBATE] = 0.1
    pay = economy.groups["pay"]
    economy.unknowns_before[pay[pay != layout.NOWHERE]] = 1.0


def _lasting_values(economy: Economy, path: Path) -> Array:
    """A path of one period that ends on values of 0 has each state's utility as its value."""
    return calm_values(economy, path.values[0])
