"""The arrays that compiled code reads and writes.

G counts groups, M sectors, L labor markets (a sector's skills), J jobs, and K channels of infection: consumption in
each sector, work in each sector, random contact, and imports if there are any.

S counts living states. The first is susceptible, the last recovered, and index S is dead. The states that choose alike
are one of N kinds of household. The first W kinds are wary: they may be infected. Each of the F = G W wary households
has a cost of infection, group after group.
"""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import inlined, spliced
from meanfield.compiler.records import record_type
from meanfield.compiler.structs import by_address, placed
from meanfield.support import limits
from meanfield.support.arrays import Array

SUSCEPTIBLE = 0  # a state, and its kind
UNCOUNTED = -1

# A period's unknowns start with these. Then come the logs of M − 1 prices and of L wages.
# Where the wary can be infectious, their part of the pressure on the first 2M channels follows.
TAX, RESTRICTION, TRANSFER, TRANSFER_TAX, REBATE = range(5)
FISCAL_UNKNOWNS = 5

NO_SKILL, HIGH_SKILL, LOW_SKILL = range(3)


SECTOR = record_type(
    (float, "productivity spending returns labor_tax registered enforcement skill_elasticity"),
    (float, "consumption_contact work_contact price_before consumption_load_unit work_load_unit"),
    (np.int64, "first_market end_market"),
)
MARKET = record_type((float, "weight"), (np.int64, "sector"))
GROUP = record_type((float, "share receives tracked"), (np.int64, "skill first_job end_job"))
JOB = record_type((float, "disutility efficiency"), (np.int64, "group sector market onsite"))
# `onward` is the chance of leaving for a living state, `fatal` of dying, and `discovery` of a cure or a vaccine.
STATE = record_type(
    (float, "onward fatal infectiousness susceptibility discovery"),
    (np.int64, "onset kind ill carrier"),
)
KIND = record_type((float, "productivity remote_productivity"), (np.int64, "named_state members"))
MOVE = record_type((np.int64, "source target"))

# Each instrument is `level + slope × share infectious`, or its floor, which a trigger sets. Where `hours_target` is a
# number, the instrument `steered` is instead the least, up to `ceiling`, that holds the tracked groups' onsite
# hours at or under it.
POLICY = record_type(
    (float, "tax tax_slope restriction restriction_slope transfer transfer_slope hours_target ceiling"),
    (float, "imports imports_slope change change_slope tax_floor restriction_floor transfer_floor"),
    (np.int64, "hold_inequality steered"),
    ((float, (limits.MOVES,)), "moves moves_slope"),
)


@by_address
class Course(NamedTuple):
    """The table of states and moves that the solver, the engines and the theory all read."""

    states: Array  # (G, S)
    exits: Array  # (G, S, S): the chance of going from one living state to another by `days` and `next`
    kinds: Array  # (N,)
    moves: Array  # by policy; their chances are the period's
    movable: Array  # (G, moves): whether a move applies to a group
    wary: int
    crowding: float
    counted: int  # the state whose entries are recorded because a trigger watches them, or UNCOUNTED


@by_address
class Economy(NamedTuple):
    sectors: Array
    markets: Array
    groups: Array
    jobs: Array
    course: Course
    unknowns_before: Array  # the pre-epidemic steady state
    discount: float
    goods_elasticity: float
    frisch: float
    utility_constant: float
    caution: float  # the weight that people give to the cost of infection, which the solver may walk in from 0
    random_contact: float
    channels: int
    income_unit: float  # the rebate and the transfer are solved in this unit, to be of order 1
    inequality_before: float
    tracked_hours_before: float


@by_address
class Choices(NamedTuple):
    """What households face and do in one period; or in every period, with one more leading axis."""

    fiscal: Array  # (5,)
    prices: Array  # (M,)
    wages: Array  # (L,)
    households: Array  # (G, N)
    goods: Array  # (G, N, M)
    work: Array  # (J, N)
    contacts: Array  # (G, N, K): exposure and emission, which infection.py reads


@by_address
class Totals(NamedTuple):
    """Choices summed over a population."""

    sectors: Array  # (M,)
    markets: Array  # (L,)
    pressure: Array  # (K,): emission summed over the infectious; 1 for imports, whose exposure is their chance
    kinds: Array  # (G, N): their mass, and that mass weighed by infectiousness


def new_choices(economy: Economy, *periods: int, number: type = float) -> Choices:
    groups = len(economy.groups)
    sectors = len(economy.sectors)
    kinds = len(economy.course.kinds)
    household = record_type((number, "cost bundle income spending hours onsite_hours"))
    return Choices(
        np.zeros((*periods, FISCAL_UNKNOWNS), number),
        np.zeros((*periods, sectors), number),
        np.zeros((*periods, len(economy.markets)), number),
        np.zeros((*periods, groups, kinds), household),
        np.zeros((*periods, groups, kinds, sectors), number),
        np.zeros((*periods, len(economy.jobs), kinds), record_type((number, "hours efficiency"))),
        np.zeros((*periods, groups, kinds, economy.channels), record_type((number, "exposure emission"))),
    )


def new_totals(economy: Economy, *periods: int, number: type = float) -> Totals:
    return Totals(
        np.zeros((*periods, len(economy.sectors)), record_type((number, "demand labor output"))),
        np.zeros((*periods, len(economy.markets)), record_type((number, "labor capacity"))),
        np.zeros((*periods, economy.channels), number),
        np.zeros((*periods, len(economy.groups), len(economy.course.kinds)), record_type((number, "mass spread"))),
    )


def fear_count(economy: Economy) -> int:
    return len(economy.groups) * economy.course.wary


def no_policy(periods: int) -> Array:
    policy = np.zeros(periods, POLICY)
    policy["hours_target"] = np.nan
    return policy


@spliced
def choices_at(path: Choices, t: int) -> Choices:
    return placed(
        Choices(
            path.fiscal[t],
            path.prices[t],
            path.wages[t],
            path.households[t],
            path.goods[t],
            path.work[t],
            path.contacts[t],
        )
    )


@spliced
def totals_at(path: Totals, t: int) -> Totals:
    return placed(Totals(path.sectors[t], path.markets[t], path.pressure[t], path.kinds[t]))


@inlined
def price_index(sector: int) -> int:
    return FISCAL_UNKNOWNS + sector - 1


@inlined
def wage_index(economy: Economy, market: int) -> int:
    return price_index(len(economy.sectors)) + market


@inlined
def load_index(economy: Economy, channel: int) -> int:
    return wage_index(economy, len(economy.markets)) + channel


@inlined
def work_channel(economy: Economy, sector: int) -> int:
    return len(economy.sectors) + sector


@inlined
def random_channel(economy: Economy) -> int:
    return 2 * len(economy.sectors)


@inlined
def contact_channels(economy: Economy) -> int:
    """How many there are, but for imports, which come after them."""
    return random_channel(economy) + 1
