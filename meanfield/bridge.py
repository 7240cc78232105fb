"""All that `abm` may use of `meanfield` beyond its public names. Unlike those, these may change in any release.

Start from `solution_of(equilibrium)`.
"""

from meanfield.model.accounts import (
    CONSUMPTION,
    FIRST_CHANNEL_ROW,
    INEQUALITY,
    MARKET_MISS,
    MEASURED_OUTPUT,
    ONSITE_HOURS,
    OUTPUT,
    TAX_ROW,
    TRANSFER_ROW,
    channel_row,
    group_row,
    output_and_miss,
    record_period,
)
from meanfield.model.arithmetic import copy
from meanfield.model.beliefs import (
    ANSWERED_IN,
    LOWER,
    NONE,
    OWN_PLAN,
    PLANNED_IN,
    REQUEST,
    SOLVED,
    UNSOLVABLE,
    UNSOLVED,
    UPPER,
    Beliefs,
    believe,
)
from meanfield.model.health import infection_chance, infectious_moves, prevalence, resolving_moves, set_pressure
from meanfield.model.jit import Number, allocating, compiled, inlined, kernel, spliced
from meanfield.model.layout import (
    DEAD,
    INFECTIOUS,
    KINDS,
    LIVING_STATES,
    RECOVERED,
    RESOLVING,
    STATES,
    SUSCEPTIBLE,
    Choices,
    Economy,
    channel_count,
    choices_at,
)
from meanfield.model.markets import aggregate, inequality, produce
from meanfield.model.rules import FAILED, PLANNED, Plan, Workspace, choices_in_force, decide, new_workspace, restart
from meanfield.numerics.reproduction import before_any_outbreak, new_cases_per_case
from meanfield.numerics.threads import single_blas_thread
from meanfield.results.equilibrium import solution_of
from meanfield.results.outcomes import measure_outcomes, outcome_definitions
from meanfield.results.series import sum_rows
from meanfield.results.solution import Outlook, Solution
from meanfield.solving.solver import starting_from
from meanfield.support.arrays import Array
from meanfield.support.checks import check_number, check_whole, named
from meanfield.support.errors import require_choice, warn

__all__ = [  # noqa: RUF022
    # A solved economy
    "Outlook",
    "Solution",
    "before_any_outbreak",
    "measure_outcomes",
    "new_cases_per_case",
    "outcome_definitions",
    "single_blas_thread",
    "solution_of",
    "starting_from",
    "sum_rows",
    # The equations and their arrays, compiled, which the engines' kernels call
    "ANSWERED_IN",
    "Beliefs",
    "CONSUMPTION",
    "Choices",
    "DEAD",
    "Economy",
    "FAILED",
    "FIRST_CHANNEL_ROW",
    "INEQUALITY",
    "INFECTIOUS",
    "KINDS",
    "LIVING_STATES",
    "LOWER",
    "MARKET_MISS",
    "MEASURED_OUTPUT",
    "NONE",
    "Number",
    "ONSITE_HOURS",
    "OUTPUT",
    "OWN_PLAN",
    "PLANNED",
    "PLANNED_IN",
    "Plan",
    "RECOVERED",
    "REQUEST",
    "RESOLVING",
    "SOLVED",
    "STATES",
    "SUSCEPTIBLE",
    "TAX_ROW",
    "TRANSFER_ROW",
    "UNSOLVABLE",
    "UNSOLVED",
    "UPPER",
    "Workspace",
    "aggregate",
    "allocating",
    "believe",
    "channel_count",
    "channel_row",
    "choices_at",
    "choices_in_force",
    "compiled",
    "copy",
    "decide",
    "group_row",
    "inequality",
    "infection_chance",
    "infectious_moves",
    "inlined",
    "kernel",
    "new_workspace",
    "output_and_miss",
    "prevalence",
    "produce",
    "record_period",
    "resolving_moves",
    "restart",
    "set_pressure",
    "spliced",
    # Checks and messages
    "Array",
    "check_number",
    "check_whole",
    "named",
    "require_choice",
    "warn",
]
