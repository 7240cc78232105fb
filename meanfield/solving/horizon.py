"""What the horizon does to a solution. There the values assume that nobody is ever infected again."""

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np

from meanfield.results.solution import Solution
from meanfield.solving.surprises import unfold
from meanfield.support.display import significant
from meanfield.support.errors import SirmacroError, warn

ENDED = 1e-4  # of the population, still infectious
MORE_YEARS = 5
OUTPUT_GAP = 0.001  # of output before the epidemic
INFECTED_GAP = 0.01  # of the peak
_checking = contextvars.ContextVar("checking", default=True)


@contextlib.contextmanager
def horizon_unchecked() -> Iterator[None]:
    """For callers who read only periods that are MORE_YEARS short of the horizon."""
    token = _checking.set(False)
    try:
        yield
    finally:
        _checking.reset(token)


def can_persist(solution: Solution) -> bool:
    return solution.catalog.course.reinfects or bool(solution.problem.policy["imports"][-1])


def warn_about_horizon(solution: Solution) -> None:
    horizon = solution.scenario.horizon
    infected = solution.infected
    rising = infected[-1] > infected[-2]
    if not (infected[-1] > ENDED or rising):
        return
    left = f"{significant(100 * infected[-1], 2)}% of people are infectious in the last period"
    if not can_persist(solution):
        trend = ", and rising" if rising else ""
        warn(f"The epidemic has not ended by the horizon: {left}{trend}. Raise horizon.")
        return
    if not _checking.get():
        return
    persists = f"The disease persists ({left}), but people expect none after the horizon"
    try:
        first = first_distorted_period(solution)
    except SirmacroError:
        warn(f"{persists}. That distorts the last periods, and it is not known how many. Try a longer horizon.")
        return
    if first < horizon:
        warn(
            f"{persists}. That distorts periods {first} to {horizon - 1}: with {MORE_YEARS} more years, output there "
            f"moves by over {OUTPUT_GAP:.1%}, or the infected by over {INFECTED_GAP:.0%} of their peak. "
            f"Keep the horizon {horizon - first} periods beyond those that you study."
        )


def first_distorted_period(solution: Solution) -> int:
    """From solving again with a longer horizon. The horizon itself if no period moves noticeably."""
    scenario = solution.scenario
    path = solution.path
    horizon = scenario.horizon
    more = MORE_YEARS * scenario.periods_per_year
    longer = unfold(scenario, solution.steady, solution.initial, horizon=horizon + more)
    prices = solution.economy.sectors["price_before"]
    output = (longer.path.totals.sectors["output"][:horizon] - path.totals.sectors["output"]) @ prices
    moved = np.abs(output) > OUTPUT_GAP * solution.catalog.level_before("output")
    moved |= np.abs(longer.infected[:horizon] - solution.infected) > INFECTED_GAP * solution.infected.max()
    return int(moved.argmax()) if moved.any() else horizon
