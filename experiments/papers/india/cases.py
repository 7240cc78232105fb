"""The paper's two lockdowns: one fitted to mobility and one to income, each with and without transfers."""

import datetime
from pathlib import Path
from typing import NamedTuple

import meanfield
from experiments.papers.paper import Cases
from experiments.studies.data.fit import fit
from meanfield import Scenario

DATA = Path(__file__).parents[1] / "data"
FIRST_DAY, LAST_DAY = datetime.date(2020, 3, 24), datetime.date(2020, 12, 31)
INCOME_R0 = 1.626


class Experiment(NamedTuple):
    """The names of one lockdown's cases."""

    free: str
    lockdown: str
    helped: str


BY_MOBILITY = Experiment("No policy, r0 1.739", "Lockdown 1", "Lockdown 1 with transfers")
BY_INCOME = Experiment("No policy, r0 1.626", "Lockdown 2", "Lockdown 2 with transfers")


def solve_cases() -> Cases:
    india = meanfield.load("india")
    slower = india.replace({"transmission.r0": INCOME_R0})
    by_mobility = india.replace({"policy.onsite_restriction": {"file": DATA / "india_lockdown_1.csv"}})
    by_income = fit(slower, income=DATA / "india_income_approximate.csv", first=FIRST_DAY, last=LAST_DAY).scenario
    assert by_income is not None
    scenarios = {
        BY_MOBILITY.free: india,
        BY_MOBILITY.lockdown: by_mobility,
        BY_MOBILITY.helped: _with_transfers(by_mobility),
        BY_INCOME.free: slower,
        BY_INCOME.lockdown: by_income,
        BY_INCOME.helped: _with_transfers(by_income),
    }
    return {name: meanfield.solve(scenario) for name, scenario in scenarios.items()}


def _with_transfers(lockdown: Scenario) -> Scenario:
    return lockdown.replace({"policy.transfer": {"to": ["low"], "hold_inequality": [FIRST_DAY, LAST_DAY]}})
