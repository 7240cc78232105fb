"""Among individuals who are alike: the channel of each new case and, for the log, their infector.

There are two ways to draw from the same law. Seeded results with a few groups rest on `trace_by_source`, which
knows of no mixing.
"""

from abm.kernels.infectors import Emitters, pool_of_infector, sum_by_venue
from abm.kernels.period import Run
from abm.kernels.pools import People, Route
from abm.kernels.random import CHANNELS, NEXT_KEY, SOURCES, count_below, subkey, uniform_of
from meanfield.bridge import (
    SUSCEPTIBLE,
    Choices,
    Course,
    Economy,
    channel_risk,
    channel_row,
    contact_channels,
    emission_of,
    mix,
    total_risk,
)
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.support.arrays import Array

SOURCE_BLOCK = 2**15  # few enough to draw from within the processor's cache


@inlined
def gather_emitters(economy: Economy, choices: Choices, present: Array, emitters: Emitters) -> None:
    """With these people (G, S) in the pools."""
    states = economy.course.states
    for k in range(contact_channels(economy)):
        for pool in range(states.size):
            g, s = divmod(pool, states.shape[1])
            spread = states[g, s].infectiousness * present[g, s]
            emitters.emitted[k, pool] = emission_of(choices.contacts[g, states[g, s].kind, k], spread)
    sum_by_venue(economy, emitters)
    mix(economy, emitters.loads)


@compiled
def trace_by_channel(
    economy: Economy,
    t: int,
    route: Route,
    exposed: Array,
    pressure: Array,
    first: int,
    present: Array,
    emitters: Emitters,
    people: People,
    run: Run,
) -> None:
    """Split the new cases, who are in transit from `first`, among channels. Then draw each one's infector."""
    g = route.cell
    end = people.fill[0].in_transit
    key = subkey(subkey(run.key, CHANNELS), t * len(present) + g)
    key = subkey(key, people.streams[route.source] + NEXT_KEY)
    for k in range(len(economy.channels)):
        weight = channel_risk(exposed[k], pressure[k], 1.0)
        if weight == 0.0:
            continue
        left = total_risk(exposed[k:], pressure[k:], 1.0)
        taken = count_below(subkey(key, k), end - first, weight / left, run.stream)  # all, for the last
        run.record[channel_row(economy, g, k), t] += taken / run.size
        if people.keeps_log:
            for i in range(first, first + taken):
                people.transit[i].channel = k
                if k < contact_channels(economy):
                    own = subkey(subkey(run.key, SOURCES), people.transit[i].ticket)
                    pool = pool_of_infector(economy, emitters, g, k, own, uniform_of(subkey(own, 0)))
                    people.infectors[i] = _member(pool, uniform_of(subkey(own, 1)), present, people)
        first += taken


@inlined
def _member(pool: int, luck: float, present: Array, people: People) -> int:
    g, s = divmod(pool, present.shape[1])
    return people.members[people.pools[g, s].start + int(luck * present[g, s])]


@compiled
def trace_by_source(
    economy: Economy, t: int, contacts: Array, g: int, s: int, first: int, present: Array, people: People, run: Run
) -> None:
    """Split new cases among blocks of the infectious and channels at once. This is cubic in cells."""
    course = economy.course
    channels = contact_channels(economy)
    living_states = present.shape[1]
    exposed = contacts[g, course.states[g, s].kind]
    end = people.fill[0].in_transit
    key = subkey(run.key, SOURCES)
    split_key = subkey(subkey(run.key, CHANNELS), t * len(present) + g)
    if s != SUSCEPTIBLE:
        split_key = subkey(split_key, people.streams[s] + NEXT_KEY)
    has_imports = len(economy.channels) > channels
    for pool in range(present.size):
        h, r = divmod(pool, living_states)
        if course.states[h, r].infectiousness == 0.0:
            continue
        later_pools = channel_risk(exposed[channels], run.size, 1.0) if has_imports else 0.0
        for other in range(pool + 1, present.size):
            later_h, later_r = divmod(other, living_states)
            later_pools += _risk(course, contacts, exposed, later_h, later_r, 0, channels) * present[later_h, later_r]
        infectious = people.members[people.pools[h, r].start :][: present[h, r]]
        for block in range(0, len(infectious), SOURCE_BLOCK):
            sources = infectious[block : block + SOURCE_BLOCK]
            later = _risk(course, contacts, exposed, h, r, 0, channels) * (len(infectious) - block - len(sources))
            later += later_pools
            for k in range(channels):
                weight = _risk(course, contacts, exposed, h, r, k, k + 1) * len(sources)
                split_key = subkey(split_key, NEXT_KEY)
                if weight > 0.0 and first < end:
                    total = weight + _risk(course, contacts, exposed, h, r, k + 1, channels) * len(sources) + later
                    taken = count_below(split_key, end - first, weight / total, run.stream)  # all, for the last
                    _attribute(people, first, first + taken, k, sources, key)
                    run.record[channel_row(economy, g, k), t] += taken / run.size
                    first += taken
    if first < end and has_imports:
        _attribute(people, first, end, channels, people.members[:0], key)
        run.record[channel_row(economy, g, channels), t] += (end - first) / run.size


@inlined
def _risk(course: Course, contacts: Array, exposed: Array, h: int, r: int, first: int, end: int) -> float:
    """From one person of cell h in state r, on these channels."""
    source = course.states[h, r]
    if source.infectiousness == 0.0:
        return 0.0
    total = 0.0
    for k in range(first, end):
        total += channel_risk(exposed[k], emission_of(contacts[h, source.kind, k], 1.0), 1.0)
    return total * source.infectiousness


@inlined
def _attribute(people: People, first: int, end: int, channel: int, sources: Array, key: Number) -> None:
    """No count depends on who infected whom, so that is drawn only for the log."""
    if not people.keeps_log:
        return
    for i in range(first, end):
        people.transit[i].channel = channel
        if len(sources):
            luck = uniform_of(subkey(key, people.transit[i].ticket))
            people.infectors[i] = sources[int(luck * len(sources))]
