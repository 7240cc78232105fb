"""Individuals and the course of their illness. The work is per sick person, and none is done for the healthy."""

from typing import NamedTuple

import numpy as np

from abm.kernels.period import move
from abm.kernels.random import COURSE, RESOLUTION, subkey, uniform_of
from meanfield.bridge import (
    DEAD,
    INFECTIOUS,
    RECOVERED,
    RESOLVING,
    SUSCEPTIBLE,
    Array,
    Economy,
    Number,
    compiled,
    copy,
    infectious_moves,
    resolving_moves,
)

FIRST_CASE = 127  # in place of a channel
DIED = 128  # a flag on the channel

# A group's stretch of `People.cases` runs: no longer sick, resolving, infectious, unused. These index its boundaries.
GROUP_START, FIRST_RESOLVING, FIRST_INFECTIOUS, END_OF_CASES, GROUP_END = range(5)


class People(NamedTuple):
    """Arrays by person, in which a group is one stretch. A person's entries mean nothing until they are in `cases`."""

    infected_in: Array  # int16; −1 for first cases
    channel: Array  # uint8
    infector: Array  # uint32
    last_infectious: Array  # int16
    last_sick: Array  # int16; the same array as the one above where there is no resolving state
    cases: Array  # uint32: everybody ever infected
    bounds: Array  # (G, 5)
    luck: Array  # these two are scratch for a block of the sick
    sorted: Array  # (2, block)


@compiled
def progress(
    economy: Economy, t: int, key: Number, share_infectious: float, people: People, g: int, counts: Array
) -> None:
    """Move on those of a group who were sick at the start of period t."""
    bounds = people.bounds[g]
    if economy.resolving_exit > 0.0:
        recover, die = resolving_moves(economy)
        first, end = bounds[FIRST_RESOLVING], bounds[FIRST_INFECTIOUS]
        since, until = people.last_infectious, people.last_sick
        leaving, dying = _leave(people, first, end, t, since, until, subkey(key, RESOLUTION), recover + die, die)
        bounds[FIRST_RESOLVING] += leaving
        move(counts, g, RESOLVING, DEAD, dying)
        move(counts, g, RESOLVING, RECOVERED, leaving - dying)

    resolve, recover, die = infectious_moves(economy, share_infectious)
    first, end = bounds[FIRST_INFECTIOUS], bounds[END_OF_CASES]
    since, until = people.infected_in, people.last_infectious
    leaving, dying = _leave(people, first, end, t, since, until, subkey(key, COURSE), resolve + recover + die, die)
    bounds[FIRST_INFECTIOUS] += leaving
    move(counts, g, INFECTIOUS, DEAD, dying)
    move(counts, g, INFECTIOUS, RESOLVING if resolve else RECOVERED, leaving - dying)
    if not resolve:
        bounds[FIRST_RESOLVING] += leaving
    elif dying:  # of crowding: they must not stay among the resolving
        for place in range(first, first + leaving):
            person = people.cases[place]
            if people.channel[person] & DIED:
                people.last_sick[person] = t
                people.cases[place] = people.cases[bounds[FIRST_RESOLVING]]
                people.cases[bounds[FIRST_RESOLVING]] = person
                bounds[FIRST_RESOLVING] += 1


@compiled
def _leave(
    people: People, first: int, end: int, t: int, since: Array, until: Array, key: Number, leave: float, die: float
) -> tuple[int, int]:
    """Move those who stay in a state to the back of its stretch, and count the leaving and the dying among them.

    A draw belongs to a person and to how long they have been in the state, so their illness runs the same course
    whenever it starts. People move in blocks, which keeps neighbours together and their entries quick to read.
    """
    cases, luck, staying, leaving = people.cases, people.luck, people.sorted[0], people.sorted[1]
    boundary, dying = end, 0
    for stop in range(end, first, -len(luck)):
        start = max(stop - len(luck), first)
        block, stay, leave_now = cases[start:stop], np.uint64(0), np.uint64(0)
        _draw_luck(block, since, t, key, luck)
        for i in range(len(block)):  # no branch on who leaves, because the processor could not predict it
            staying[stay] = leaving[leave_now] = block[i]
            leave_now += np.uint64(luck[i] < leave)
            stay += np.uint64(luck[i] >= leave)
            if luck[i] < die:
                people.channel[block[i]] |= DIED
                dying += 1
        for person in leaving[:leave_now]:
            until[person] = t
        stayed = int(np.int64(stay))
        displaced = min(stayed, boundary - stop)  # earlier leavers, who stand where these who stay must go
        copy(leaving[:leave_now], block)
        copy(cases[boundary - displaced : boundary], cases[stop - stayed :])
        copy(staying[:stay], cases[boundary - stayed :])
        boundary -= stayed
    return boundary - first, dying


@compiled
def _draw_luck(block: Array, since: Array, t: int, key: Number, luck: Array) -> None:
    """Two loops, so that the second can hash in vector instructions."""
    for i in range(len(block)):
        luck[i] = t - since[block[i]]
    for i in range(len(block)):
        luck[i] = uniform_of(subkey(subkey(key, np.int64(luck[i])), block[i]))


@compiled
def finish_period(
    economy: Economy,
    t: int,
    key: Number,
    share_infectious: float,
    cure: bool,
    people: People,
    infected: Array,
    counts: Array,
) -> None:
    """Move the sick on, and admit the `infected[g]` new cases that stand just past the end of each group's cases."""
    for g in range(len(counts)):
        bounds = people.bounds[g]
        if not cure:
            progress(economy, t, key, share_infectious, people, g, counts)
        bounds[END_OF_CASES] += infected[g]
        move(counts, g, SUSCEPTIBLE, INFECTIOUS, infected[g])
        if cure:
            for place in range(bounds[FIRST_RESOLVING], bounds[END_OF_CASES]):
                people.last_sick[people.cases[place]] = t
                if place >= bounds[FIRST_INFECTIOUS]:
                    people.last_infectious[people.cases[place]] = t
            bounds[FIRST_RESOLVING] = bounds[FIRST_INFECTIOUS] = bounds[END_OF_CASES]
            move(counts, g, INFECTIOUS, RECOVERED, counts[g, INFECTIOUS])
            move(counts, g, RESOLVING, RECOVERED, counts[g, RESOLVING])
