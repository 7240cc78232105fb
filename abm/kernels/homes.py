"""Infecting people of the line at home, with work only for those who live with somebody infectious.

Homes are too small to be benches. Instead a new source marks their housemates, who are visited while their home has a
load. One whom the chance c elsewhere has spared is infected with the chance h / (1 − c), which makes c + h in all.
A person's n-th period of exposure has the same luck whenever it comes, so comparisons stay paired.
"""

from typing import NamedTuple

import numpy as np

from abm.kernels.pools import People, Route, has_room, lowest_bit, send
from abm.kernels.random import AT_HOME, subkey, uniform_of
from abm.kernels.sources import BLOCK, NOBODY, AtRisk, Traits
from meanfield.bridge import channel_risk, total_risk
from meanfield.compiler.jit import Number, compiled, inlined, kernel
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

WORD = 64
NO_PERSON = 2**32 - 1
OWN_TICKETS = 2**47  # beyond those that number a cell's cases


@by_address
class Homes(NamedTuple):
    row: int  # of the places, or NOBODY. Then the next three are empty
    housemate: Array  # by person: the next in a ring of their home's people
    marks: Array  # a bit a person
    exposures: Array  # by person, uint8: their periods at risk at home so far
    listed: Array  # the rest is scratch for a block
    reached: Array
    at_home: Array
    elsewhere: Array


def new_homes(agents: int, row: int) -> Homes:
    housed = 0 if row == NOBODY else agents
    return Homes(
        row,
        housemate=np.empty(housed, np.uint32),
        marks=np.empty(-(-housed // WORD), np.uint64),
        exposures=np.empty(housed, np.uint8),
        listed=np.empty(BLOCK + WORD, np.uint32),
        reached=np.empty(BLOCK + WORD, np.uint32),
        at_home=np.empty(BLOCK + WORD),
        elsewhere=np.empty(BLOCK + WORD),
    )


@kernel
def deal_seats(key: Number, homes: Array, first: int, workers: int, shuffled: int, seats: Array) -> None:
    """Give each of the `seats` a home, numbered from `first`. There are homes[n] of size n + 1.

    The first seats are the `workers`', and every home gets one of those as far as they go. Where all work or none
    does, only the first `shuffled` seats need be at random.
    """
    heads = homes.sum() if 0 < workers < len(seats) else 0
    home = 0
    seat = heads
    for others in range(len(homes)):
        later_seats = others if heads else others + 1
        for _ in range(homes[others]):
            if heads:
                seats[home] = first + home
            for _ in range(later_seats):
                seats[seat] = first + home
                seat += 1
            home += 1
    if not heads:
        _shuffle(key, seats, shuffled)
        return
    if workers < heads:
        _shuffle(subkey(key, 0), seats[:heads], workers)
    else:
        _shuffle(subkey(key, 0), seats[heads:], workers - heads)
    _shuffle(subkey(key, 1), seats[:workers], workers)
    _shuffle(subkey(key, 2), seats[workers:], len(seats) - workers)


@compiled
def _shuffle(key: Number, values: Array, count: int) -> None:
    """Until the first `count` are a sample at random."""
    for i in range(count):
        other = np.uint64(i + int(uniform_of(subkey(key, i)) * (len(values) - i)))
        values[i], values[other] = values[other], values[i]


@compiled
def move_in(homes: Homes, traits: Traits) -> None:
    """Link each home's people, with nobody exposed yet."""
    home_of = traits.place_of[homes.row]
    latest = traits.load.view(np.uint32)  # borrowed, since memory of its own would be a byte an agent
    latest[:] = NO_PERSON
    for person in range(len(home_of)):
        homes.housemate[person] = latest[home_of[person]]
        latest[home_of[person]] = person
    for person in range(len(home_of)):
        earlier = homes.housemate[person]
        last = latest[home_of[person]]
        homes.housemate[person] = last if earlier == NO_PERSON else earlier
    latest[:] = 0
    homes.marks[:] = 0
    homes.exposures[:] = 0


@inlined
def _word_and_bit(person: Number) -> tuple[Number, Number]:
    return np.uint64(person) // np.uint64(WORD), np.uint64(1) << np.uint64(person) % np.uint64(WORD)


@compiled
def mark_housemates(sources: Array, since: Array, t: int, homes: Homes) -> None:
    """Of the sources who are new in period t. Whoever has a mark lives in a home that is marked already."""
    starts = homes.listed
    reached = homes.reached
    for first in range(0, len(sources), BLOCK):
        count = np.uint64(0)
        for i in range(first, min(first + BLOCK, len(sources))):
            word, bit = _word_and_bit(sources[i])
            starts[count] = sources[i]
            reached[count] = sources[i]
            count += np.uint64((since[i] == t - 1) & (homes.marks[word] & bit == 0))
        while count:  # each ring goes one step on, so that the reads overlap and no branch is mispredicted
            left = np.uint64(0)
            for n in range(count):
                start = starts[n]
                person = homes.housemate[reached[n]]
                word, bit = _word_and_bit(person)
                homes.marks[word] |= bit
                starts[left] = start
                reached[left] = person
                left += np.uint64(person != start)
            count = left


@compiled
def infect_at_home(
    people: People, key: Number, t: int, route: Route, at_risk: AtRisk, traits: Traits, homes: Homes
) -> None:
    """After `infect_line`. It must be called for every cell, since it also clears the marks that have lapsed."""
    first = people.lines[route.cell - 1].end if route.cell else 0
    end = people.lines[route.cell].end
    key = subkey(subkey(key, AT_HOME), t // 256)  # no count of exposures wraps around within so many periods
    count = np.uint64(0)
    for start in range(first - first % WORD, end, WORD):
        word = homes.marks[np.uint64(start) // np.uint64(WORD)]
        if start < first:
            word &= ~np.uint64(0) << np.uint64(first - start)
        if start + WORD > end:
            word &= ~(~np.uint64(0) << np.uint64(end - start))
        while word:
            bit, word = lowest_bit(word)
            homes.listed[count] = np.uint64(start) + bit
            count += np.uint64(1)
        if count >= BLOCK or start + WORD >= end:
            exposed = _keep_exposed(people, route.cell, count, traits, homes)
            _set_chances(exposed, at_risk, traits, homes)
            _try_exposed(people, key, route, exposed, traits, homes)
            count = np.uint64(0)


@inlined
def _keep_exposed(people: People, g: int, count: Number, traits: Traits, homes: Homes) -> Number:
    """Of those listed, keep whoever is in line and has a load at home, and unmark the others. Returns how many."""
    home_of = traits.place_of[homes.row]
    first = people.lines[g].first
    kept = np.uint64(0)
    for i in range(count):  # a loop of its own, so that the processor overlaps the reads
        homes.at_home[i] = traits.load[home_of[homes.listed[i]]]
    for i in range(count):
        person = homes.listed[i]
        load = homes.at_home[i]
        stays = np.uint64((load > 0.0) & (people.gone[person] == 0) & (person >= first))
        word, bit = _word_and_bit(person)
        homes.marks[word] ^= bit * (np.uint64(1) - stays)
        homes.listed[kept] = person
        homes.at_home[kept] = load
        kept += stays
    return np.int64(kept)


@inlined
def _set_chances(count: int, at_risk: AtRisk, traits: Traits, homes: Homes) -> None:
    """Before each person's own susceptibility. `at_home` has their loads to begin with."""
    anywhere = total_risk(at_risk.contacts, at_risk.pressure, at_risk.susceptibility)
    for i in range(count):
        homes.elsewhere[i] = anywhere
    for k in range(len(at_risk.rows)):
        rate = channel_risk(at_risk.contacts[k], 1.0, at_risk.susceptibility)
        if at_risk.rows[k] == homes.row:
            for i in range(count):
                homes.at_home[i] *= rate
        elif at_risk.rows[k] != NOBODY:
            workplace_of = traits.place_of[at_risk.rows[k]]
            for i in range(count):
                homes.elsewhere[i] += rate * traits.load[workplace_of[homes.listed[i]]]


@inlined
def _try_exposed(people: People, key: Number, route: Route, count: int, traits: Traits, homes: Homes) -> None:
    if not has_room(people, count):
        return
    transit = people.transit[people.fill[0].in_transit :]
    sent = np.uint64(0)
    for i in range(count):
        person = homes.listed[i]
        own = traits.susceptibility[person] if len(traits.susceptibility_table) else np.float32(1.0)
        luck = uniform_of(subkey(key, np.uint64(person) << np.uint64(8) | np.uint64(homes.exposures[person])))
        homes.exposures[person] = (homes.exposures[person] + np.uint64(1)) & np.uint64(255)
        is_infected = luck * (1.0 - own * homes.elsewhere[i]) < own * homes.at_home[i]
        people.gone[person] = is_infected
        send(transit[sent], 0, person, route.target)  # or else the next one takes their place
        sent += np.uint64(is_infected)
    people.lines[route.cell].left -= np.int64(sent)
    people.fill[0].in_transit += np.int64(sent)


@inlined
def give_own_tickets(cases: Array) -> None:
    """To those from the line. Whose illness is long decides which home falls ill, so it must be the same person's."""
    for i in range(len(cases)):
        cases[i].ticket = OWN_TICKETS + np.int64(cases[i].person)
