"""The arrays that compiled code reads and writes.

G counts cells, M sectors, L labor markets (a sector's skills), J the cells' jobs, and K channels of infection. A cell
is a group at one level of each split, and `g` is its number.

S counts living states. The first is susceptible, the last recovered, and index S is dead. The states that choose alike
are one of N kinds of household. The first W kinds are wary: they may be infected. Each of the F = G W wary households
has a cost of infection, cell after cell.

Q counts measures. A watch is a trigger that fires apart from every other: a measure's, or one level's of it.
"""

from typing import NamedTuple

import numpy as np

from meanfield.compiler.jit import inlined, spliced
from meanfield.compiler.records import record_type
from meanfield.compiler.structs import by_address, placed
from meanfield.support import limits
from meanfield.support.arrays import Array

SUSCEPTIBLE = 0  # a state, and its kind

# A period's unknowns start with these. Then come the logs of M − 1 prices and of L wages, and the pay that
# workers keep in each group with dependants. Where the wary can be infectious, their loads on chosen channels follow.
# STEERING adds to the level of the measure that a policy steers, and TOP_UP to the transfer that holds inequality.
TRANSFER_TAX, REBATE, STEERING, TOP_UP = range(4)
FISCAL_UNKNOWNS = 4

TAX, RESTRICTION, TRANSFER, CLOSURE, PROTECTION = range(5)  # a measure's instrument
UNBOUND, UNWATCHED = -2, -1  # in place of the watch under which a measure binds a cell
SHORT_FORMS = 3  # the measures that keys of their own stand for

NO_SKILL, HIGH_SKILL, LOW_SKILL = range(3)
SHOPPING, WORKING, PRESENCE, IMPORTED = range(4)  # a channel's activity
NOWHERE = -1  # in place of an index


SECTOR = record_type(
    (float, "productivity spending returns labor_tax registered enforcement skill_elasticity"),
    (float, "price_before"),
    (np.int64, "first_market end_market shops"),  # the last is a channel
)
MARKET = record_type((float, "weight"), (np.int64, "sector"))
FAMILY = record_type((np.int64, "works pay"))  # a group. `pay` is an unknown, if it has dependants
CELL = record_type(
    (float, "share tracked caution compliance support outside_income"),
    (np.int64, "group skill first_job end_job"),
)
JOB = record_type((float, "disutility efficiency hours_before"), (np.int64, "cell sector market onsite channel"))
# `rate` is π, and `value` is 0 unless people choose their presence. `first_load` is its first venue's unknown, if any.
CHANNEL = record_type((float, "rate value load_unit"), (np.int64, "activity sector first_venue end_venue first_load"))
# One split's part in a channel's mixing. Venues that differ by one level of it are `stride` apart. With one level, it
# leaves the channel as it is.
STAGE = record_type((np.int64, "levels stride first_factor"))
# `onward` is the chance of leaving for a living state, `fatal` of dying, and `discovery` of a cure or a vaccine.
STATE = record_type(
    (float, "onward fatal infectiousness susceptibility discovery"),
    (np.int64, "onset kind ill carrier"),
)
KIND = record_type((float, "productivity remote_productivity"), (np.int64, "named_state members"))
# A move serves its queues in turn. One by chance has a single queue.
MOVE = record_type((np.int64, "source target first_queue end_queue"))
# While its trigger is in force, its level is at least `floor`. At other times it is 0 if it `needs_trigger`.
MEASURE = record_type((float, "floor"), (np.int64, "instrument needs_trigger holds_inequality first_watch end_watch"))

# A measure's level, and a move's chance or supply, is `level + slope × share infectious`. Where `hours_target` is a
# number, the measure `steered` gains the least, up to `ceiling`, that holds the tracked groups' onsite hours at or
# under it. `strength` multiplies every measure, and is under 1 only while markets are walked in from the steady state.
POLICY = record_type(
    (float, "imports imports_slope change change_slope hours_target ceiling strength"),
    (np.int64, "hold_inequality steered"),
    ((float, (SHORT_FORMS + limits.MEASURES,)), "measures measures_slope"),
    ((float, (limits.MOVES,)), "moves moves_slope"),
    ((np.uint8, (limits.WATCHES,)), "in_force"),
)


@by_address
class Course(NamedTuple):
    """The table of states and moves that the solver, the engines and the theory all read."""

    states: Array  # (G, S)
    exits: Array  # (G, S, S): the chance of going from one living state to another by `days` and `next`
    kinds: Array  # (N,)
    moves: Array  # by policy; their chances are the period's
    queues: Array  # (G, moves): each cell's, or NOWHERE
    rationed: int  # so many moves come first, and have a supply of doses in place of a chance
    wary: int
    crowding: float
    counted: Array  # the states whose entries are recorded, because a trigger watches them


@by_address
class Measures(NamedTuple):
    table: Array  # (Q,)
    where: Array  # (Q, K)
    who: Array  # (G, Q): a watch, UNWATCHED or UNBOUND
    watches: int
    named_watches: int  # these come first, and each is recorded
    borrows: bool  # whether transfers are paid from abroad
    has_rows: bool  # whether a record goes beyond the instruments that have keys of their own


@by_address
class Mixing(NamedTuple):
    """A channel has a venue for each combination of the levels that it is mixed by, and V counts those of all channels.

    D splits are mixed by on some channel.
    """

    venues: Array  # (G, K): each cell's
    stages: Array  # (D, K)
    factors: Array  # square matrices, one after another and row by row


@by_address
class Economy(NamedTuple):
    sectors: Array
    markets: Array
    groups: Array
    cells: Array
    jobs: Array
    channels: Array
    mixing: Mixing
    course: Course
    measures: Measures
    unknowns_before: Array  # the pre-epidemic steady state
    discount: float
    goods_elasticity: float
    frisch: float
    utility_constant: float
    caution: float  # the weight that people give to the cost of infection, which the solver may walk in from 0
    first_load: int  # among the unknowns
    income_unit: float  # the rebate and the transfer are solved in this unit, to be of order 1
    inequality_before: float
    tracked_hours_before: float


@by_address
class Choices(NamedTuple):
    """What households face and do in one period; or in every period, with one more leading axis."""

    fiscal: Array  # (2,): the transfer tax and the rebate
    levels: Array  # (Q,): where its trigger is not in force, where it is, and the highest of those that binds anybody
    terms: Array  # (K,): scratch for what binds the cell that is choosing
    prices: Array  # (M,)
    wages: Array  # (L,)
    households: Array  # (G, N): `earnings` are their take-home pay, of which they may keep only a part
    goods: Array  # (G, N, M)
    work: Array  # (J, N)
    contacts: Array  # (G, N, K): exposure and emission, which infection.py reads


@by_address
class Totals(NamedTuple):
    """Choices summed over a population."""

    sectors: Array  # (M,)
    markets: Array  # (L,)
    groups: Array  # the living workers, the dependants' support, the workers' earnings, and taxes and transfers
    loads: Array  # (1 + D, V): the emission of each venue's infectious, and then that after each stage of mixing
    pressure: Array  # (G, K): what each cell meets; 1 for imports, whose exposure is their chance
    kinds: Array  # (G, N): their mass, and that mass weighed by infectiousness
    queues: Array  # the mass that waits in each, and its chance of being moved


def new_choices(economy: Economy, *periods: int, number: type = float) -> Choices:
    cells = len(economy.cells)
    sectors = len(economy.sectors)
    kinds = len(economy.course.kinds)
    household = record_type((number, "cost bundle earnings income spending hours onsite_hours taxes transfer missed"))
    terms = record_type((number, "tax restriction closure protection price felt_price"))
    return Choices(
        np.zeros((*periods, 2), number),
        np.zeros((*periods, len(economy.measures.table)), record_type((number, "usual fired highest"))),
        np.zeros((*periods, len(economy.channels)), terms),
        np.zeros((*periods, sectors), number),
        np.zeros((*periods, len(economy.markets)), number),
        np.zeros((*periods, cells, kinds), household),
        np.zeros((*periods, cells, kinds, sectors), number),
        np.zeros((*periods, len(economy.jobs), kinds), record_type((number, "hours efficiency"))),
        np.zeros((*periods, cells, kinds, len(economy.channels)), record_type((number, "exposure emission"))),
    )


def new_totals(economy: Economy, *periods: int, number: type = float) -> Totals:
    return Totals(
        np.zeros((*periods, len(economy.sectors)), record_type((number, "demand imported labor output"))),
        np.zeros((*periods, len(economy.markets)), record_type((number, "labor capacity"))),
        np.zeros((*periods, len(economy.groups)), record_type((number, "workers support earnings taxes transfers"))),
        np.zeros((*periods, *loads_shape(economy)), number),
        np.zeros((*periods, len(economy.cells), len(economy.channels)), number),
        np.zeros((*periods, len(economy.cells), len(economy.course.kinds)), record_type((number, "mass spread"))),
        new_queues(economy.course, *periods, number=number),
    )


def new_queues(course: Course, *periods: int, number: type = float) -> Array:
    count = course.moves["end_queue"].max(initial=0)
    return np.zeros((*periods, count), record_type((number, "waiting chance")))


def loads_shape(economy: Economy) -> tuple[int, int]:
    return 1 + len(economy.mixing.stages), int(economy.channels["end_venue"][-1])


def fear_count(economy: Economy) -> int:
    return len(economy.cells) * economy.course.wary


def no_policy(periods: int) -> Array:
    policy = np.zeros(periods, POLICY)
    policy["hours_target"] = np.nan
    policy["strength"] = 1.0
    policy["steered"] = NOWHERE
    return policy


@spliced
def choices_at(path: Choices, t: int) -> Choices:
    return placed(
        Choices(
            path.fiscal[t],
            path.levels[t],
            path.terms[t],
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
    return placed(
        Totals(
            path.sectors[t],
            path.markets[t],
            path.groups[t],
            path.loads[t],
            path.pressure[t],
            path.kinds[t],
            path.queues[t],
        )
    )


@inlined
def price_index(sector: int) -> int:
    return FISCAL_UNKNOWNS + sector - 1


@inlined
def wage_index(economy: Economy, market: int) -> int:
    return price_index(len(economy.sectors)) + market


@inlined
def contact_channels(economy: Economy) -> int:
    """How many there are, but for imports, which come after them."""
    last = len(economy.channels) - 1
    return last if economy.channels[last].activity == IMPORTED else last + 1
