"""Where individuals are kept, and how some of them are chosen with work for the chosen alone.

Those who start out susceptible stand in their cell's line, which is a range of numbers and takes no memory. Everybody
else is in the pool of their cell and state, unless they can neither leave it nor infect. People who change state wait
in transit until all draws from the old state are made.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.random import CLOCKS, exponential_of, subkey, uniform_of
from meanfield.bridge import SUSCEPTIBLE
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.compiler.processor import trailing_zeros
from meanfield.compiler.records import record_type
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

# A ticket names one illness' luck.
MOVER = record_type((np.uint64, "ticket"), (np.uint32, "person"), (np.uint8, "state channel"))
EVENT = record_type((np.uint32, "person infector"), (np.int16, "period"), (np.uint8, "state channel"))
POOL = record_type((np.int64, "start room count"))  # no room: its people are not listed
# Of the people from `first` to `end`, `left` are still in line, and none before `next`. `cases` numbers the tickets.
LINE = record_type((np.int64, "first next end left cases first_new end_new"), (float, "overcome"))
CLOCK = record_type((np.int64, "rings"), (float, "used"))
TALLY = record_type((np.int64, "in_transit in_log overflow"))
NO_CHANNEL = 255
LARGEST_BENCH = 32  # of a line whose people differ

INFECTION, EXIT, POLICY, DISCOVERY = range(4)  # the reasons to change state, each with clocks of its own
OF_POOL, OF_LINE = range(2)
POOL_FULL, TRANSIT_FULL, LOG_FULL = range(1, 4)  # the replicate must then start again with more room
CERTAIN = 50.0  # a hazard that no exponential draw reaches


@by_address
class People(NamedTuple):
    members: Array  # each pool has a stretch, and those of the ill come first
    tickets: Array  # of the ill
    since: Array  # the period in which the ill entered their state
    pools: Array  # (G, S + 1)
    lines: Array  # (G,)
    entries: Array  # (G, S + 1): into each state, in the period being played
    gone: Array  # by person: has left the line out of turn. Empty if nobody can
    transit: Array
    infectors: Array  # of those in transit. This and the log are empty without `keeps_log`
    log: Array
    fill: Array  # (1,) TALLY
    clocks: Array  # (G, S, S + 1, reasons, 2): the pool's and the line's
    streams: Array  # (S + 1,)
    doses: Array  # (G, rationed moves)
    keeps_log: bool
    luck: Array  # these two are scratch for a block
    places: Array


class Route(NamedTuple):
    cell: int
    source: int
    target: int
    reason: Number


@inlined
def send(mover: Record, ticket: Number, person: Number, state: int) -> None:
    mover.ticket = ticket
    mover.person = person
    mover.state = state
    mover.channel = NO_CHANNEL


@inlined
def lowest_bit(word: Number) -> tuple[Number, Number]:
    """Its position, and the word without it."""
    return np.uint64(trailing_zeros(word)), word & (word - np.uint64(1))


@inlined
def has_room(people: People, more: Number) -> bool:
    if people.fill[0].in_transit + more > len(people.transit):
        people.fill[0].overflow = TRANSIT_FULL
    return people.fill[0].overflow == 0


@inlined
def swap_out(people: People, place: Number, last: Number) -> None:
    """Leavers gather past the pool's new end, so its old stretch still holds everybody who was there."""
    people.members[place], people.members[last] = people.members[last], people.members[place]
    if last < len(people.tickets):
        people.tickets[place] = people.tickets[last]
        people.since[place] = people.since[last]


@compiled
def clock_key(people: People, key: Number, route: Route, whose: int) -> Number:
    key = subkey(subkey(key, CLOCKS), route.cell)
    key = subkey(subkey(key, people.streams[route.source]), people.streams[route.target])
    return subkey(key, 2 * route.reason + whose)


@compiled
def _ring(clock: Record, key: Number, hazard: float, ahead: int, gaps: Array, places: Array) -> tuple[int, int]:
    """Choose places below `ahead`, from the top, each with chance 1 − e^−hazard. Returns how many, and where to go on.

    A clock rings after an exponential amount of hazard, which carries over from period to period. So the n-th event
    takes the same amount in every scenario, and that pairs them.
    """
    wanted = min(len(places), int(ahead * min(hazard, 1.0)) + 2)
    stride = 1.0 / hazard
    rings = clock.rings
    for i in range(wanted):
        gaps[i] = exponential_of(subkey(key, rings + i)) * stride
    gaps[0] -= clock.used * stride
    for i in range(wanted):
        passed = int(min(gaps[i], 1e18))
        if passed >= ahead:
            clock.rings = rings + i
            if i > 0:
                clock.used = 0.0
            clock.used += ahead * hazard
            return i, 0
        ahead -= passed + 1
        places[i] = ahead
    clock.rings = rings + wanted
    clock.used = 0.0
    return wanted, ahead


@compiled
def take(people: People, key: Number, route: Route, chance: float, counts: Array) -> None:
    """Put each of a state's people in transit with this chance. Infections from the line are left to the caller."""
    if not chance > 0.0:
        return
    line = people.lines[route.cell]
    hazard = -math.log1p(-chance) if chance < 1.0 else CERTAIN
    first = people.fill[0].in_transit
    _walk(people, key, route, OF_POOL, people.pools[route.cell, route.source].count, hazard)
    if route.source == SUSCEPTIBLE and route.reason != INFECTION and line.left:
        # The whole line is walked, so that the same people are chosen whoever has been infected.
        _walk(people, key, route, OF_LINE, line.end - line.first, hazard)
    counts[route.cell, route.source] -= people.fill[0].in_transit - first


@compiled
def take_exactly(people: People, key: Number, route: Route, number: int, counts: Array) -> None:
    """Put so many of a state's people in transit, each as likely as any other."""
    if not (number and has_room(people, number + len(people.places))):
        return
    pool = people.pools[route.cell, route.source]
    line = people.lines[route.cell]
    in_line = line.left if route.source == SUSCEPTIBLE else 0
    clock = people.clocks[route.cell, route.source, route.target, route.reason, OF_POOL]
    own = clock_key(people, key, route, OF_POOL)
    from_line = number if pool.count == 0 else 0
    for _ in range(number - from_line):
        place = int(uniform_of(subkey(own, clock.rings)) * (pool.count + in_line - from_line))
        if place < pool.count:
            people.places[0] = place
            _take_from_pool(people, pool, people.places[:1], own + np.uint64(clock.rings), route.target)
        else:
            from_line += 1
        clock.rings += 1
    _take_exactly_from_line(people, key, route, from_line)
    counts[route.cell, route.source] -= number


@inlined
def _take_exactly_from_line(people: People, key: Number, route: Route, number: int) -> None:
    """The whole line's places are tried in the same order in every scenario, until enough people are found."""
    line = people.lines[route.cell]
    clock = people.clocks[route.cell, route.source, route.target, route.reason, OF_LINE]
    key = clock_key(people, key, route, OF_LINE)
    to_leave = line.left - number
    while line.left > to_leave:
        places = people.places[: line.left - to_leave]
        for i in range(len(places)):
            places[i] = int(uniform_of(subkey(key, clock.rings + i)) * (line.end - line.first))
        _take_from_line(people, line, places, key + np.uint64(clock.rings), route.target)
        clock.rings += len(places)


@compiled
def _walk(people: People, key: Number, route: Route, whose: int, ahead: int, hazard: float) -> None:
    """Down the places of the pool or the line, taking those at which its clock rings."""
    clock = people.clocks[route.cell, route.source, route.target, route.reason, whose]
    key = clock_key(people, key, route, whose)
    while ahead > 0:
        ticket = key + np.uint64(clock.rings)
        found, ahead = _ring(clock, key, hazard, ahead, people.luck, people.places)
        if not has_room(people, found):
            return
        places = people.places[:found]
        if whose == OF_LINE:
            _take_from_line(people, people.lines[route.cell], places, ticket, route.target)
        else:
            _take_from_pool(people, people.pools[route.cell, route.source], places, ticket, route.target)


@inlined
def _take_from_line(people: People, line: Record, places: Array, ticket: Number, target: int) -> None:
    transit = people.transit[people.fill[0].in_transit :]
    sent = np.uint64(0)
    first = line.first
    passed = line.next
    for i in range(len(places)):
        person = np.uint64(first + places[i])
        send(transit[sent], ticket + np.uint64(i), person, target)
        if (np.int64(person) >= passed) & (people.gone[person] == 0):  # or else the next one takes their place
            sent += np.uint64(1)
        people.gone[person] = 1
    line.left -= np.int64(sent)
    people.fill[0].in_transit += np.int64(sent)


@inlined
def _take_from_pool(people: People, pool: Record, places: Array, ticket: Number, target: int) -> None:
    transit = people.transit[people.fill[0].in_transit :]
    start = pool.start
    last = pool.start + pool.count - 1
    for i in range(len(places)):  # a loop of its own overlaps the reads, which saves a tenth where immunity wanes
        transit[i].person = people.members[np.uint64(start + places[i])]
    for i in range(len(places)):
        send(transit[i], ticket + np.uint64(i), transit[i].person, target)
        swap_out(people, np.uint64(start + places[i]), np.uint64(last - i))
    pool.count -= len(places)
    people.fill[0].in_transit += len(places)


@compiled
def settle(people: People, t: int, g: int, first: int, end: int, counts: Array) -> None:
    """Put this stretch of those in transit into their new pools, and into the log."""
    movers = people.transit[first:end]
    while len(movers):
        state = movers[0].state
        alike = np.uint64(1)
        while alike < len(movers) and movers[alike].state == state:
            alike += np.uint64(1)
        counts[g, state] += np.int64(alike)
        people.entries[g, state] += np.int64(alike)
        _join_pool(people, people.pools[g, state], movers[:alike], t)
        movers = movers[alike:]
    if people.keeps_log:
        _log(people, t, first, end)


@inlined
def _join_pool(people: People, pool: Record, arriving: Array, t: int) -> None:
    if not pool.room:
        return
    if pool.count + len(arriving) > pool.room:
        people.fill[0].overflow = POOL_FULL
        return
    start = pool.start + pool.count
    pool.count += len(arriving)
    members = people.members[start:]
    for i in range(len(arriving)):
        members[i] = arriving[i].person
    is_of_the_ill = start < len(people.tickets)
    if is_of_the_ill:
        tickets = people.tickets[start:]
        since = people.since[start:]
        for i in range(len(arriving)):
            tickets[i] = arriving[i].ticket
            since[i] = t


@inlined
def _log(people: People, t: int, first: int, end: int) -> None:
    fill = people.fill[0]
    if fill.in_log + end - first > len(people.log):
        fill.overflow = LOG_FULL
        return
    events = people.log[fill.in_log :]
    for i in range(first, end):
        mover = people.transit[i]
        event = events[i - first]
        event.person = mover.person
        event.infector = people.infectors[i]
        event.period = t
        event.state = mover.state
        event.channel = mover.channel
    fill.in_log += end - first


@compiled
def number_cases(people: People, g: int, first: int) -> None:
    """Give a cell's n-th case the same luck in every scenario, whoever it is. They are in transit from `first`."""
    line = people.lines[g]
    cases = people.transit[first : people.fill[0].in_transit]
    earlier = line.cases
    end = line.end
    for i in range(len(cases)):
        number = earlier + i  # past the cell's end it would be the next cell's
        cases[i].ticket = number if number < end else number + ((g + 1) << 48)
    line.cases += len(cases)
