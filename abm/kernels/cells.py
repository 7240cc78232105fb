"""Infecting a line of people who differ, with work for each cell of them and each new case, but not for each person.

A cell is a few neighbours in the line who share their workplaces, and so their chance c before susceptibility σ. It
adds up a bound on their hazard −log(1 − σc) over σ. A person's threshold is an exponential draw over σ, and they are a
candidate when the sum passes it. Nearly every candidate is infected, with just the chance that makes the law exact,
and the rest get a new threshold. So a policy comparison stays paired person by person.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.gammas import gamma_of
from abm.kernels.pools import LARGEST_CELL, People, Route, has_room, lowest_bit, send
from abm.kernels.random import RESISTANCE, TRAITS, exponential_of, subkey, uniform_of
from abm.kernels.sources import BLOCK, NOBODY, AtRisk, Traits
from meanfield.bridge import channel_risk, total_risk
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

NEARLY_CERTAIN = 0.9  # from this chance on the bound would be loose, and the whole cell is a candidate
NEVER = int(np.float32(np.inf).view(np.int32))  # floats that are not negative are in the order of their bits


@by_address
class Cells(NamedTuple):
    threshold: Array  # by person and a cell beyond, float32; infinite once they are infected
    of_group: Array  # (G + 1,): the first cell of each
    first: Array  # by cell: its first person, and the one after its last
    end: Array
    workplace: Array  # (rows, cells)
    most_susceptible: Array  # float32
    least_threshold: Array  # float32
    hazard: Array  # the sum so far
    chances: Array  # the rest is scratch for a block
    reached: Array
    words: Array
    candidates: Array


def new_cells(agents: int, groups: int, rows: int, most: int) -> Cells:
    return Cells(
        threshold=np.zeros(agents + LARGEST_CELL, np.float32),
        of_group=np.zeros(groups + 1, np.int64),
        first=np.empty(most, np.uint32),
        end=np.empty(most, np.uint32),
        workplace=np.empty((rows, most), np.uint32),
        most_susceptible=np.empty(most, np.float32),
        least_threshold=np.empty(most, np.float32),
        hazard=np.empty(most),
        chances=np.empty(BLOCK),
        reached=np.empty(BLOCK + 1, np.uint32),
        words=np.empty(BLOCK, np.uint32),
        candidates=np.empty((2, BLOCK * (LARGEST_CELL + 1)), np.uint32),
    )


@compiled
def draw_people(key: Number, traits: Traits, cells: Cells) -> None:
    """Everybody's susceptibility and threshold."""
    of_traits = subkey(key, TRAITS)
    of_thresholds = subkey(key, RESISTANCE)
    table = traits.susceptibility_table
    for start in range(0, len(traits.susceptibility), BLOCK):
        own = traits.susceptibility[start : start + BLOCK]
        thresholds = cells.threshold[start:]
        if len(table):
            for i in range(len(own)):
                own[i] = gamma_of(subkey(of_traits, start + i), table)
        for i in range(len(own)):
            thresholds[i] = exponential_of(subkey(of_thresholds, start + i)) / own[i]


@compiled
def form_cells(people: People, traits: Traits, cells: Cells) -> None:
    cell = 0
    for g in range(len(people.lines)):
        first = people.lines[g].first
        while first < people.lines[g].end:
            end = min(first + LARGEST_CELL, people.lines[g].end)
            for row in range(len(traits.workplace)):
                workplaces = traits.workplace[row][first:end]
                alike = np.uint64(1)
                while alike < len(workplaces) and workplaces[alike] == workplaces[0]:
                    alike += np.uint64(1)
                cells.workplace[row, cell] = workplaces[0]
                end = first + np.int64(alike)
            cells.first[cell] = first
            cells.end[cell] = end
            cells.hazard[cell] = 0.0
            least = np.float32(np.inf)
            most = np.float32(0.0)
            for person in range(np.uint64(first), np.uint64(end)):
                least = min(least, cells.threshold[person])
                most = max(most, traits.susceptibility[person])
            cells.least_threshold[cell] = least
            cells.most_susceptible[cell] = most
            first = end
            cell = cell + 1
        cells.of_group[g + 1] = cell


@inlined
def _bound(chance: float, most: float) -> float:
    """On the hazard over σ: up to 0.9, −log(1 − x) ≤ x + x²/2 + 1.4 x³. It is 0 where the whole cell is a candidate."""
    x = most * chance
    return chance * (1.0 + x * (0.5 + 1.4 * x)) if x < NEARLY_CERTAIN else 0.0


@compiled
def infect_line(
    people: People, key: Number, route: Route, at_risk: AtRisk, pressure: Array, traits: Traits, cells: Cells
) -> None:
    """`pressure` is 0 on the local channels."""
    g = route.group
    key = subkey(subkey(key, RESISTANCE), len(cells.threshold))
    anywhere = total_risk(at_risk.contacts, pressure, at_risk.susceptibility)
    for start in range(cells.of_group[g], cells.of_group[g + 1], BLOCK):
        chances = cells.chances[: min(BLOCK, cells.of_group[g + 1] - start)]
        for i in range(len(chances)):
            chances[i] = anywhere
        for k in range(len(pressure)):
            row = traits.workplace_row[g, k]
            if row != NOBODY:
                workplaces = cells.workplace[row][start:]
                for i in range(len(chances)):
                    chances[i] += channel_risk(at_risk.contacts[k], traits.load[workplaces[i]], at_risk.susceptibility)
        found = _find_candidates(start, chances, cells)
        if not _try_candidates(people, key, route, start, found, traits, cells):
            return


@compiled
def _find_candidates(start: int, chances: Array, cells: Cells) -> Number:
    """Lists each with its cell in the block.

    The loops are apart to avoid branches that cannot be predicted. With one plain loop, a run takes 1.3 times as long.
    """
    hazards = cells.hazard[start:]
    most = cells.most_susceptible[start:]
    least = cells.least_threshold[start:]
    reached = cells.reached
    persons = cells.candidates[0]
    places = cells.candidates[1]
    firsts = cells.first[start:]
    ends = cells.end[start:]
    words = cells.words
    for i in range(len(chances)):
        hazards[i] += _bound(chances[i], most[i])
        reached[i] = (least[i] < hazards[i]) | (most[i] * chances[i] >= NEARLY_CERTAIN)
    count = np.uint64(0)
    found = np.uint64(0)
    for i in range(len(chances)):
        is_reached = reached[i]
        reached[count] = i  # the list is made in place, and the next cell overwrites one that is not reached
        count += np.uint64(is_reached)
    for n in range(count):
        i = reached[n]
        level = np.float32(hazards[i]) if most[i] * chances[i] < NEARLY_CERTAIN else np.float32(np.inf)
        words[n], least[i] = _below(level, firsts[i], ends[i] - firsts[i], cells.threshold)
    while count:  # each cell gives up one candidate, and stays in the list if it has more
        left = np.uint64(0)
        for n in range(count):
            i = reached[n]
            word = np.uint64(words[n])
            bit, rest = lowest_bit(word)
            persons[found] = firsts[i] + bit
            places[found] = i
            reached[left] = i
            words[left] = rest
            found = found + np.uint64(word != 0)
            left = left + np.uint64(rest != 0)
        count = left
    return np.int64(found)


@inlined
def _below(level: Number, first: Number, size: Number, thresholds: Array) -> tuple[Number, Number]:
    """A word with a bit for each of a cell's thresholds under the level, and the least of the others.

    Floats are compared by their bits, and every number is kept to 32 bits, so that this is one vector loop.
    """
    word = np.int32(0)
    least = np.int32(NEVER)
    limit = np.float32(level).view(np.int32)
    inside = np.int32((np.int64(1) << np.int64(size)) - 1)
    for j in range(LARGEST_CELL):
        bit = np.int32(np.int64(1) << j)
        bits = np.float32(thresholds[np.uint64(first) + np.uint64(j)]).view(np.int32)
        bits = bits if np.int32(inside & bit) else np.int32(NEVER)
        word = np.int32(word | (bit if bits < limit else np.int32(0)))
        least = min(least, np.int32(NEVER) if bits < limit else bits)
    return np.uint32(word), np.int32(least).view(np.float32)


@compiled
def _try_candidates(
    people: People, key: Number, route: Route, start: int, found: int, traits: Traits, cells: Cells
) -> bool:
    """Those `found` in the block from cell `start`. Returns whether there was room for the new cases."""
    persons = cells.candidates[0]
    places = cells.candidates[1]
    sent = np.uint64(0)
    transit = people.transit[people.fill[0].in_transit :]
    for i in range(found):
        person = persons[i]
        cell = np.uint64(start + places[i])
        chance = cells.chances[places[i]]
        own = traits.susceptibility[person]
        bound = _bound(chance, cells.most_susceptible[cell])
        threshold_bits = np.float32(cells.threshold[person]).view(np.uint32)
        draw = subkey(key, np.uint64(person) << np.uint64(32) | threshold_bits)  # a new one with each threshold
        if people.gone[person]:
            cells.threshold[person] = np.inf
        elif _is_infected(uniform_of(draw), own, chance, bound):
            if sent == len(transit):
                return has_room(people, len(transit) + 1)
            send(transit[sent], 0, person, route.target)
            sent += np.uint64(1)
            people.gone[person] = 1
            cells.threshold[person] = np.inf
        else:
            cells.threshold[person] = cells.hazard[cell] + exponential_of(subkey(draw, 0)) / own
            cells.least_threshold[cell] = min(cells.least_threshold[cell], cells.threshold[person])
    people.lines[route.group].left -= np.int64(sent)
    people.fill[0].in_transit += np.int64(sent)
    return True


@inlined
def _is_infected(luck: float, susceptibility: float, chance: float, bound: float) -> bool:
    """With the chance σc over that of having become a candidate, 1 − e^(−σ bound), or 1 without a bound."""
    if bound == 0.0:
        return luck < susceptibility * chance
    if luck * bound < chance:  # this implies the next test, and spares most candidates its exponential
        return True
    return luck * -math.expm1(-susceptibility * bound) < susceptibility * chance
