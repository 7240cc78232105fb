"""All that `abm` may use of `meanfield` beyond its public names. Unlike those, these may change in any release.

Start from `solution_of(equilibrium)`.
"""

from meanfield.model.accounts import (
    INEQUALITY,
    MARKET_MISS,
    MEASURED_OUTPUT,
    OUTPUT,
    TAX_ROW,
    TRANSFER_ROW,
    activity_row,
    channel_row,
    drift_row,
    entry_row,
    group_row,
    output_and_miss,
    record_period,
    trigger_row,
    utility_row,
)
from meanfield.model.beliefs import (
    ANSWERED_IN,
    LOWER,
    NONE,
    OWN_PLAN,
    PLANNED_IN,
    REPLAN,
    REQUEST,
    SOLVED,
    UNSOLVABLE,
    UNSOLVED,
    UNTIL,
    UPPER,
    Beliefs,
    believe,
    learn_of_firing,
)
from meanfield.model.clearing import Clearing
from meanfield.model.health import (
    death_chance,
    exit_chance,
    infection_chance,
    move_chance,
    moves_from,
    prevalence,
    set_pressure,
    tally,
)
from meanfield.model.layout import (
    REBATE,
    SUSCEPTIBLE,
    TRANSFER,
    UNCOUNTED,
    Choices,
    Course,
    Economy,
    choices_at,
    contact_channels,
    no_policy,
)
from meanfield.model.markets import aggregate, inequality, produce
from meanfield.model.rules import FAILED, PLANNED, Plan, Workspace, choices_in_force, decide, new_workspace, restart
from meanfield.model.trigger import TIE, fires, threshold
from meanfield.numerics.course import chances_by_channel, moves_by_period, moves_by_step, share_infectious
from meanfield.numerics.economy import channel_names, policy_by_period
from meanfield.numerics.news import NEVER_FIRED
from meanfield.numerics.reproduction import before_any_outbreak, generations
from meanfield.numerics.threads import single_blas_thread
from meanfield.results.equilibrium import solution_of
from meanfield.results.outcomes import measure_outcomes, outcome_definitions
from meanfield.results.series import Catalog, sum_rows
from meanfield.results.solution import Outlook, Solution, splice
from meanfield.results.units import outcomes_html
from meanfield.results.welfare import apart_from_all
from meanfield.scenario.course import CourseTable, course_of
from meanfield.scenario.overrides import value_at
from meanfield.solving.solver import changed_later, resuming, solve_counted, starting_from

__all__ = [  # noqa: RUF022
    # A solved economy
    "Catalog",
    "CourseTable",
    "NEVER_FIRED",
    "Outlook",
    "Solution",
    "before_any_outbreak",
    "chances_by_channel",
    "channel_names",
    "generations",
    "measure_outcomes",
    "moves_by_period",
    "moves_by_step",
    "outcome_definitions",
    "share_infectious",
    "single_blas_thread",
    "solution_of",
    "splice",
    "starting_from",
    "sum_rows",
    "changed_later",
    "resuming",
    "solve_counted",
    "course_of",
    "policy_by_period",
    "value_at",
    "apart_from_all",
    # How objects show
    "outcomes_html",
    # The equations and their arrays, compiled, which the engines' kernels call
    "ANSWERED_IN",
    "Beliefs",
    "Choices",
    "Course",
    "Economy",
    "FAILED",
    "INEQUALITY",
    "LOWER",
    "MARKET_MISS",
    "MEASURED_OUTPUT",
    "NONE",
    "OUTPUT",
    "OWN_PLAN",
    "PLANNED",
    "PLANNED_IN",
    "Plan",
    "REBATE",
    "REPLAN",
    "REQUEST",
    "SOLVED",
    "SUSCEPTIBLE",
    "TAX_ROW",
    "TRANSFER",
    "TRANSFER_ROW",
    "TIE",
    "UNCOUNTED",
    "UNSOLVABLE",
    "UNSOLVED",
    "UNTIL",
    "UPPER",
    "Workspace",
    "activity_row",
    "aggregate",
    "believe",
    "channel_row",
    "choices_at",
    "choices_in_force",
    "contact_channels",
    "death_chance",
    "decide",
    "fires",
    "group_row",
    "inequality",
    "infection_chance",
    "Clearing",
    "learn_of_firing",
    "move_chance",
    "moves_from",
    "new_workspace",
    "no_policy",
    "output_and_miss",
    "prevalence",
    "produce",
    "record_period",
    "restart",
    "set_pressure",
    "tally",
    "threshold",
    "trigger_row",
    "utility_row",
    "drift_row",
    "entry_row",
    "exit_chance",
    # Checks and messages
]
