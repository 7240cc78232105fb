"""The arrays that compiled code reads and writes.

G counts groups, M sectors, L labor markets (a sector's skills), J jobs and K = 2M + 1 channels of infection:
consumption in each sector, work in each sector, then random contact.
"""

from typing import NamedTuple

import numpy as np

from meanfield.model.jit import inlined
from meanfield.support.arrays import Array

STATES = ("susceptible", "infectious", "resolving", "recovered", "dead")
SUSCEPTIBLE, INFECTIOUS, RESOLVING, RECOVERED, DEAD = range(5)
LIVING_STATES = 4

# The infectious and the resolving choose alike, which leaves three kinds of household in a group.
AT_RISK, SICK, IMMUNE = range(3)
KINDS = 3
KIND_OF_STATE = (AT_RISK, SICK, SICK, IMMUNE)

# A period's unknowns start with these. Then come the logs of M − 1 prices and of L wages.
TAX, RESTRICTION, TRANSFER, TRANSFER_TAX, REBATE = range(5)
FISCAL_UNKNOWNS = 5

NO_SKILL, HIGH_SKILL, LOW_SKILL = range(3)


def _fields(floats: str, integers: str = "", number: type = float) -> np.dtype:
    return np.dtype([(name, number) for name in floats.split()] + [(name, np.int64) for name in integers.split()])


SECTOR = _fields(
    "productivity spending returns labor_tax registered enforcement skill_elasticity "
    "consumption_contact work_contact price_before",
    "first_market end_market",
)
MARKET = _fields("weight", "sector")
GROUP = _fields("share receives tracked", "skill first_job end_job")
JOB = _fields("disutility efficiency sick_productivity", "group sector market onsite")

# Each instrument is `level + slope × share infectious`. Where `hours_target` is a number, the instrument `steered`
# is instead the least, up to `ceiling`, that holds the tracked groups' onsite hours at or under it.
POLICY = _fields(
    "tax tax_slope restriction restriction_slope transfer transfer_slope hours_target ceiling",
    "hold_inequality steered",
)


class Economy(NamedTuple):
    sectors: Array
    markets: Array
    groups: Array
    jobs: Array
    unknowns_before: Array  # the pre-epidemic steady state
    discount: float
    goods_elasticity: float
    frisch: float
    utility_constant: float
    infectious_exit: float
    resolving_exit: float  # 0 where there is no resolving state
    fatality: float
    crowding: float
    treatment: float
    vaccine: float
    foresight: float  # the weight that people give to the cost of infection: 1, except while the solver walks it in
    random_contact: float
    income_unit: float  # the rebate and the transfer are solved in this unit, to be of order 1
    inequality_before: float
    tracked_hours_before: float


class Choices(NamedTuple):
    """What households face and do in one period; or in every period, with one more leading axis."""

    fiscal: Array  # (5,)
    prices: Array  # (M,)
    wages: Array  # (L,)
    households: Array  # (G, 3)
    goods: Array  # (G, 3, M)
    work: Array  # (J, 3)
    contacts: Array  # (G, K): τ_g = Σ_k exposure_gk Σ_h I_h emission_hk


class Totals(NamedTuple):
    """Choices summed over a population."""

    sectors: Array  # (M,)
    markets: Array  # (L,)
    pressure: Array  # (K,): Σ_h I_h emission_hk


def channel_count(economy: Economy) -> int:
    return 2 * len(economy.sectors) + 1


def new_choices(economy: Economy, *periods: int, number: type = float) -> Choices:
    groups, sectors = len(economy.groups), len(economy.sectors)
    household = _fields("cost bundle income spending hours onsite_hours", number=number)
    return Choices(
        np.zeros((*periods, FISCAL_UNKNOWNS), number),
        np.zeros((*periods, sectors), number),
        np.zeros((*periods, len(economy.markets)), number),
        np.zeros((*periods, groups, KINDS), household),
        np.zeros((*periods, groups, KINDS, sectors), number),
        np.zeros((*periods, len(economy.jobs), KINDS), _fields("hours efficiency", number=number)),
        np.zeros((*periods, groups, channel_count(economy)), _fields("exposure emission", number=number)),
    )


def new_totals(economy: Economy, *periods: int, number: type = float) -> Totals:
    return Totals(
        np.zeros((*periods, len(economy.sectors)), _fields("demand labor output", number=number)),
        np.zeros((*periods, len(economy.markets)), _fields("labor capacity", number=number)),
        np.zeros((*periods, channel_count(economy)), number),
    )


def no_policy(periods: int) -> Array:
    policy = np.zeros(periods, POLICY)
    policy["hours_target"] = np.nan
    return policy


@inlined
def choices_at(path: Choices, t: int) -> Choices:
    return Choices(
        path.fiscal[t], path.prices[t], path.wages[t], path.households[t], path.goods[t], path.work[t], path.contacts[t]
    )


@inlined
def totals_at(path: Totals, t: int) -> Totals:
    return Totals(path.sectors[t], path.markets[t], path.pressure[t])


@inlined
def price_index(sector: int) -> int:
    return FISCAL_UNKNOWNS + sector - 1


@inlined
def wage_index(economy: Economy, market: int) -> int:
    return price_index(len(economy.sectors)) + market
