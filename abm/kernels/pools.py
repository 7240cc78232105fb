"""Where individuals are kept, and how some of them are chosen with work for the chosen alone.

Those who start out susceptible stand in their group's line, which is a range of numbers and takes no memory. Everybody
else is in the pool of their group and state, unless they can neither leave it nor infect. People who change state wait
in transit until all draws from the old state are made.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from abm.kernels.random import CLOCKS, exponential_of, subkey
from meanfield.bridge import SUSCEPTIBLE
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array


def _record(**fields: str) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


MOVER = _record(u8="ticket", u4="person", u1="state channel")  # a ticket names one illness' luck
EVENT = _record(u4="person infector", i2="period", u1="state channel")
POOL = _record(i8="start room size")  # no room: its people are not listed
# Of the people from `first` to `end`, `left` are still in line, and none before `next`. `cases` numbers the tickets.
LINE = _record(i8="first next end left cases first_new end_new", f8="overcome")
CLOCK = _record(i8="rings", f8="used")
NO_CHANNEL = 255
LARGEST_CELL = 32  # of a line whose people differ

INFECTION, EXIT, POLICY, DISCOVERY = range(4)  # the reasons to change state, each with clocks of its own
IN_TRANSIT, IN_LOG, FULL = range(3)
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
    infectors: Array  # of those in transit. This and the log are empty unless the history is wanted
    log: Array
    fill: Array  # (3,)
    clocks: Array  # (G, S, S + 1, reasons, 2): the second is the line's
    streams: Array  # (S + 1,)
    luck: Array  # these two are scratch for a block
    places: Array


@inlined
def send(mover: Record, ticket: Number, person: Number, state: int) -> None:
    mover.ticket, mover.person, mover.state, mover.channel = ticket, person, state, NO_CHANNEL


@inlined
def lowest_bit(word: Number) -> tuple[Number, Number]:
    """Its position, and the word without it."""
    return np.uint64(trailing_zeros(word)), word & (word - np.uint64(1))  # type: ignore[call-arg]


@inlined
def has_room(people: People, more: Number) -> bool:
    if people.fill[IN_TRANSIT] + more > len(people.transit):
        people.fill[FULL] = TRANSIT_FULL
    return people.fill[FULL] == 0


@inlined
def swap_out(people: People, place: Number, last: Number) -> None:
    """Leavers gather past the pool's new end, so its old stretch still holds everybody who was there."""
    people.members[place], people.members[last] = people.members[last], people.members[place]
    if last < len(people.tickets):
        people.tickets[place], people.since[place] = people.tickets[last], people.since[last]


@compiled
def clock_key(people: People, key: Number, g: int, s: int, target: int, reason: int, of_line: int) -> Number:
    key = subkey(subkey(subkey(subkey(key, CLOCKS), g), people.streams[s]), people.streams[target])
    return subkey(key, 2 * reason + of_line)


@compiled
def _ring(clock: Record, key: Number, hazard: float, ahead: int, gaps: Array, places: Array) -> tuple[int, int]:
    """Choose places below `ahead`, from the top, each with chance 1 − e^−hazard. Returns how many, and where to go on.

    A clock rings after an exponential amount of hazard, which carries over from period to period. So the n-th event
    takes the same amount in every scenario, and that pairs them.
    """
    wanted, stride, rings = min(len(places), int(ahead * min(hazard, 1.0)) + 2), 1.0 / hazard, clock.rings
    for i in range(wanted):
        gaps[i] = exponential_of(subkey(key, rings + i)) * stride
    gaps[0] -= clock.used * stride
    for i in range(wanted):
        passed = int(min(gaps[i], 1e18))
        if passed >= ahead:
            clock.rings, clock.used = rings + i, (0.0 if i else clock.used) + ahead * hazard
            return i, 0
        ahead -= passed + 1
        places[i] = ahead
    clock.rings, clock.used = rings + wanted, 0.0
    return wanted, ahead


@compiled
def take(people: People, key: Number, route: tuple[Number, ...], chance: float, counts: Array) -> None:
    """Put each of a state's people in transit with this chance. A route is a group, a state, a target and a reason.

    Infections from the line are left to the caller.
    """
    g, s, target, reason = route
    line: Record = people.lines[g]
    pool, hazard = people.pools[g, s], -math.log1p(-chance) if chance < 1.0 else CERTAIN
    first = people.fill[IN_TRANSIT]
    for of_line in range(2 if s == SUSCEPTIBLE and reason != INFECTION and line.left else 1):
        clock, own = people.clocks[g, s, target, reason, of_line], clock_key(people, key, g, s, target, reason, of_line)
        # The whole line is walked, so that the same people are chosen whoever has been infected.
        ahead = (line.end - line.first if of_line else pool.size) * (chance > 0.0)
        while ahead > 0:
            ticket = own + np.uint64(clock.rings)
            found, ahead = _ring(clock, own, hazard, ahead, people.luck, people.places)
            if not has_room(people, found):
                return
            if of_line:
                _take_from_line(people, line, people.places[:found], ticket, target)
            else:
                _take_from_pool(people, pool, people.places[:found], ticket, target)
    counts[g, s] -= people.fill[IN_TRANSIT] - first


@inlined
def _take_from_line(people: People, line: Record, places: Array, ticket: Number, target: int) -> None:
    transit, sent, first, passed = people.transit[people.fill[IN_TRANSIT] :], np.uint64(0), line.first, line.next
    for i in range(len(places)):
        person = np.uint64(first + places[i])
        send(transit[sent], ticket + np.uint64(i), person, target)
        sent += np.uint64((np.int64(person) >= passed) & (people.gone[person] == 0))
        people.gone[person] = 1
    line.left -= np.int64(sent)
    people.fill[IN_TRANSIT] += np.int64(sent)


@inlined
def _take_from_pool(people: People, pool: Record, places: Array, ticket: Number, target: int) -> None:
    transit, start, last = people.transit[people.fill[IN_TRANSIT] :], pool.start, pool.start + pool.size - 1
    for i in range(len(places)):  # a loop of its own, so that the processor overlaps the reads
        transit[i].person = people.members[np.uint64(start + places[i])]
    for i in range(len(places)):
        send(transit[i], ticket + np.uint64(i), transit[i].person, target)
        swap_out(people, np.uint64(start + places[i]), np.uint64(last - i))
    pool.size -= len(places)
    people.fill[IN_TRANSIT] += len(places)


@compiled
def settle(people: People, t: int, g: int, first: int, end: int, counts: Array) -> None:
    """Put this stretch of those in transit into their new pools, and into the log."""
    movers = people.transit[first:end]
    while len(movers):
        state, alike = movers[0].state, np.uint64(1)
        while alike < len(movers) and movers[alike].state == state:
            alike += np.uint64(1)
        pool, arriving, movers = people.pools[g, state], movers[:alike], movers[alike:]
        counts[g, state] += len(arriving)
        people.entries[g, state] += len(arriving)
        if pool.size + len(arriving) <= pool.room:
            start, pool.size = pool.start + pool.size, pool.size + len(arriving)
            members, tickets, since = people.members[start:], people.tickets[start:], people.since[start:]
            for i in range(len(arriving)):
                members[i] = arriving[i].person
            for i in range(len(arriving) if len(tickets) else 0):
                tickets[i], since[i] = arriving[i].ticket, t
        elif pool.room:
            people.fill[FULL] = POOL_FULL
    if len(people.log) and people.fill[IN_LOG] + end - first > len(people.log):
        people.fill[FULL] = LOG_FULL
    elif len(people.log):
        for i in range(first, end):
            moving, event = people.transit[i], people.log[people.fill[IN_LOG] + i - first]
            event.person, event.infector, event.period = moving.person, people.infectors[i], t
            event.state, event.channel = moving.state, moving.channel
        people.fill[IN_LOG] += end - first


@compiled
def number_cases(people: People, g: int, first: int) -> None:
    """Give a group's n-th case the same luck in every scenario, whoever it is. They are in transit from `first`."""
    line, cases = people.lines[g], people.transit[first : people.fill[IN_TRANSIT]]
    earlier, end = line.cases, line.end
    for i in range(len(cases)):
        number = earlier + i  # past the group's end it would be the next group's
        cases[i].ticket = number if number < end else number + ((g + 1) << 48)
    line.cases += len(cases)
