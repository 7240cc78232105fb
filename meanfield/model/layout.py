"""The arrays that compiled code reads and writes.

G counts groups, M sectors, L labor markets (a sector's skills), J jobs, and K channels of infection: consumption in
each sector, work in each sector, random contact, and imports if there are any.

S counts living states. The first is susceptible, the last recovered, and index S is dead. The states that choose alike
are one of N kinds of household. The first W kinds are wary: they may be infected. Each of the F = G W wary households
has a cost of infection, group after group.
"""

from typing import Any, NamedTuple

import numpy as np

from meanfield.compiler.jit import inlined, spliced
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


def _fields(floats: str, integers: str = "", number: Any = float) -> np.dtype:
    return np.dtype([(name, number) for name in floats.split()] + [(name, np.int64) for name in integers.split()])


SECTOR = _fields(
    "productivity spending returns labor_tax registered enforcement skill_elasticity "
    "consumption_contact work_contact price_before consumption_load_unit work_load_unit",
    "first_market end_market",
)
MARKET = _fields("weight", "sector")
GROUP = _fields("share receives tracked", "skill first_job end_job")
JOB = _fields("disutility efficiency", "group sector market onsite")
# `onward` is the chance of leaving for a living state, `fatal` of dying, and `discovery` of a cure or a vaccine.
STATE = _fields("onward fatal infectiousness susceptibility discovery", "onset kind ill carrier")
KIND = _fields("productivity remote_productivity", "named_state members")
MOVE = _fields("", "source target groups")  # a bit for each group

# Each instrument is `level + slope × share infectious`, or its floor, which a trigger sets. Where `hours_target` is a
# number, the instrument `steered` is instead the least, up to `ceiling`, that holds the tracked groups' onsite
# hours at or under it.
POLICY = np.dtype(
    _fields(
        "tax tax_slope restriction restriction_slope transfer transfer_slope hours_target ceiling "
        "imports imports_slope change change_slope tax_floor restriction_floor transfer_floor",
        "hold_inequality steered",
    ).descr
    + _fields("moves moves_slope", number=(float, (limits.MOVES,))).descr
)


@by_address
class Course(NamedTuple):
    """The table of states and moves that the solver, the engines and the theory all read."""

    states: Array  # (G, S)
    exits: Array  # (G, S, S): the chance of going from one living state to another by `days` and `next`
    kinds: Array  # (N,)
    moves: Array  # by policy; their chances are the period's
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
    contacts: Array  # (G, N, K): τ = Σ_k exposure_k pressure_k


@by_address
class Totals(NamedTuple):
    """Choices summed over a population."""

    sectors: Array  # (M,)
    markets: Array  # (L,)
    pressure: Array  # (K,): emission summed over the infectious; 1 for imports, whose exposure is their chance
    kinds: Array  # (G, N): their mass, and that mass weighed by infectiousness


def new_choices(economy: Economy, *periods: int, number: type = float) -> Choices:
    groups, sectors, kinds = len(economy.groups), len(economy.sectors), len(economy.course.kinds)
    household = _fields("cost bundle income spending hours onsite_hours", number=number)
    return Choices(
        np.zeros((*periods, FISCAL_UNKNOWNS), number),
        np.zeros((*periods, sectors), number),
        np.zeros((*periods, len(economy.markets)), number),
        np.zeros((*periods, groups, kinds), household),
        np.zeros((*periods, groups, kinds, sectors), number),
        np.zeros((*periods, len(economy.jobs), kinds), _fields("hours efficiency", number=number)),
        np.zeros((*periods, groups, kinds, economy.channels), _fields("exposure emission", number=number)),
    )


def new_totals(economy: Economy, *periods: int, number: type = float) -> Totals:
    return Totals(
        np.zeros((*periods, len(economy.sectors)), _fields("demand labor output", number=number)),
        np.zeros((*periods, len(economy.markets)), _fields("labor capacity", number=number)),
        np.zeros((*periods, economy.channels), number),
        np.zeros((*periods, len(economy.groups), len(economy.course.kinds)), _fields("mass spread", number=number)),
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
def contact_channels(economy: Economy) -> int:
    """All but imports."""
    return 2 * len(economy.sectors) + 1
