"""Infecting a line of people who differ, with work for each cell of them and each new case, but not for each person.

A cell is a few neighbours in the line who share their workplaces, and so their chance c before susceptibility σ. It
adds up a bound on their hazard −log(1 − σc) over σ. A person's threshold is an exponential draw over σ, and they are a
candidate when the sum passes it. Nearly every candidate is infected, with just the chance that makes the law exact,
and the rest get a new threshold. So a policy comparison stays paired person by person.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.fetching import fetch_ahead
from abm.kernels.gammas import gamma_of
from abm.kernels.pools import IN_TRANSIT, LARGEST_CELL, People, has_room, lowest_bit, send
from abm.kernels.random import RESISTANCE, TRAITS, exponential_of, subkey, uniform_of
from abm.kernels.sources import BLOCK, NOBODY, Traits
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
    of_traits, of_thresholds, table = subkey(key, TRAITS), subkey(key, RESISTANCE), traits.susceptibility_table
    for start in range(0, len(traits.susceptibility), BLOCK):
        own, thresholds = traits.susceptibility[start : start + BLOCK], cells.threshold[start:]
        for i in range(len(own) if len(table) else 0):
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
                workplaces, alike = traits.workplace[row][first:end], np.uint64(1)
                while alike < len(workplaces) and workplaces[alike] == workplaces[0]:
                    alike += np.uint64(1)
                cells.workplace[row, cell], end = workplaces[0], first + np.int64(alike)
            cells.first[cell], cells.end[cell], cells.hazard[cell] = first, end, 0.0
            least, most = np.float32(np.inf), np.float32(0.0)
            for person in range(np.uint64(first), np.uint64(end)):
                least, most = min(least, cells.threshold[person]), max(most, traits.susceptibility[person])
            cells.least_threshold[cell], cells.most_susceptible[cell] = least, most
            first, cell = end, cell + 1
        cells.of_group[g + 1] = cell


@inlined
def _bound(chance: float, most: float) -> float:
    """On the hazard over σ: up to 0.9, −log(1 − x) ≤ x + x²/2 + 1.4 x³. It is 0 where the whole cell is a candidate."""
    x = most * chance
    return chance * (1.0 + x * (0.5 + 1.4 * x)) * (x < NEARLY_CERTAIN)


@compiled
def infect_line(
    people: People, key: Number, g: int, onset: int, exposures: Array, pressure: Array, traits: Traits, cells: Cells
) -> None:
    shared, key = 0.0, subkey(subkey(key, RESISTANCE), len(cells.threshold))
    for k in range(len(exposures)):
        shared += exposures[k] * pressure[k]
    for start in range(cells.of_group[g], cells.of_group[g + 1], BLOCK):
        chances = cells.chances[: min(BLOCK, cells.of_group[g + 1] - start)]
        for i in range(len(chances)):
            chances[i] = shared
        for k in range(len(exposures)):
            if traits.workplace_row[g, k] != NOBODY:
                workplaces, exposure = cells.workplace[traits.workplace_row[g, k]][start:], exposures[k]
                for i in range(len(chances)):
                    chances[i] += exposure * traits.load[workplaces[i]]
        found = _find_candidates(start, chances, cells)
        if not _try_candidates(people, key, (g, onset, start, found), traits, cells):
            return


@compiled
def _find_candidates(start: int, chances: Array, cells: Cells) -> Number:
    """Lists each with its cell in the block. The loops are apart to avoid branches that cannot be predicted."""
    hazards, most, least = cells.hazard[start:], cells.most_susceptible[start:], cells.least_threshold[start:]
    reached, persons, places = cells.reached, cells.candidates[0], cells.candidates[1]
    firsts, ends, words = cells.first[start:], cells.end[start:], cells.words
    for i in range(len(chances)):
        hazards[i] += _bound(chances[i], most[i])
        reached[i] = (least[i] < hazards[i]) | (most[i] * chances[i] >= NEARLY_CERTAIN)
    count, found = np.uint64(0), np.uint64(0)
    for i in range(len(chances)):
        is_reached, reached[count] = reached[i], i
        count += np.uint64(is_reached)
    for n in range(count):
        for part in (0, LARGEST_CELL // 2, LARGEST_CELL - 1):
            fetch_ahead(cells.threshold, firsts[reached[n]] + part)
    for n in range(count):
        i = reached[n]
        level = np.float32(hazards[i]) if most[i] * chances[i] < NEARLY_CERTAIN else np.float32(np.inf)
        words[n], least[i] = _below(level, firsts[i], ends[i] - firsts[i], cells.threshold)
    while count:  # each cell gives up one candidate, and stays in the list if it has more
        left = np.uint64(0)
        for n in range(count):
            i, word = reached[n], np.uint64(words[n])
            bit, rest = lowest_bit(word)
            persons[found], places[found], reached[left], words[left] = firsts[i] + bit, i, i, rest
            found, left = found + np.uint64(word != 0), left + np.uint64(rest != 0)
        count = left
    return np.int64(found)


@inlined
def _below(level: Number, first: Number, size: Number, thresholds: Array) -> tuple[Number, Number]:
    """A word with a bit for each of a cell's thresholds under the level, and the least of the others."""
    word, least, limit = np.int32(0), np.int32(NEVER), np.float32(level).view(np.int32)
    inside = np.int32((1 << np.int64(size)) - 1)
    for j in range(LARGEST_CELL):  # always as many, for vector instructions
        bits = np.float32(thresholds[np.uint64(first) + np.uint64(j)]).view(np.int32)
        bits = bits if np.int32(inside & np.int32(1 << j)) else np.int32(NEVER)
        word = np.int32(word | (np.int32(1 << j) if bits < limit else np.int32(0)))
        least = min(least, np.int32(NEVER) if bits < limit else bits)
    return np.uint32(word), np.int32(least).view(np.float32)


@compiled
def _try_candidates(
    people: People, key: Number, batch: tuple[int, int, int, int], traits: Traits, cells: Cells
) -> bool:
    """Returns whether there was room for the new cases."""
    g, onset, start, found = batch
    persons, places, sent = cells.candidates[0], cells.candidates[1], np.uint64(0)
    transit = people.transit[people.fill[IN_TRANSIT] :]
    for i in range(found):
        fetch_ahead(people.gone, persons[i])
        fetch_ahead(traits.susceptibility, persons[i])
    for i in range(found):
        person, cell, chance = persons[i], np.uint64(start + places[i]), cells.chances[places[i]]
        own, bound = traits.susceptibility[person], _bound(chance, cells.most_susceptible[cell])
        draw = subkey(key, np.uint64(person) << np.uint64(32) | np.float32(cells.threshold[person]).view(np.uint32))
        luck = uniform_of(draw)
        if people.gone[person]:
            cells.threshold[person] = np.inf
        elif 0.0 < luck * bound < chance or luck * (-math.expm1(-own * bound) if bound else 1.0) < own * chance:
            if sent == len(transit):
                return has_room(people, len(transit) + 1)
            send(transit[sent], 0, person, onset)
            sent += np.uint64(1)
            people.gone[person], cells.threshold[person] = 1, np.inf
        else:
            cells.threshold[person] = cells.hazard[cell] + exponential_of(subkey(draw, 0)) / own
            cells.least_threshold[cell] = min(cells.least_threshold[cell], cells.threshold[person])
    people.lines[g].left -= np.int64(sent)
    people.fill[IN_TRANSIT] += np.int64(sent)
    return True
