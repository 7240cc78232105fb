"""Infecting a line of people who differ, with work for each bench of them and each new case, but not for each person.

A bench is a few neighbours in the line who share their workplaces, and so their chance c before susceptibility σ. It
adds up a bound on their hazard −log(1 − σc) over σ. A person's threshold is an exponential draw over σ, and they are a
candidate when the sum passes it. Nearly every candidate is infected, with just the chance that makes the law exact,
and the rest get a new threshold. So a policy comparison stays paired person by person.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.kernels.gammas import gamma_of
from abm.kernels.pools import LARGEST_BENCH, People, Route, has_room, lowest_bit, send
from abm.kernels.random import RESISTANCE, TRAITS, exponential_of, subkey, uniform_of
from abm.kernels.sources import BLOCK, NOBODY, AtRisk, Traits
from meanfield.bridge import channel_risk, total_risk
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.compiler.structs import by_address
from meanfield.support.arrays import Array

NEARLY_CERTAIN = 0.9  # from this chance on the bound would be loose, and the whole bench is a candidate
NEVER = int(np.float32(np.inf).view(np.int32))  # floats that are not negative are in the order of their bits


@by_address
class Benches(NamedTuple):
    threshold: Array  # by person and a bench beyond, float32; infinite once they are infected
    of_cell: Array  # (G + 1,): the first bench of each
    first: Array  # by bench: its first person, and the one after its last
    end: Array
    workplace: Array  # (rows, benches)
    most_susceptible: Array  # float32
    least_threshold: Array  # float32
    hazard: Array  # the sum so far
    chances: Array  # the rest is scratch for a block
    reached: Array
    words: Array
    candidates: Array


def new_benches(agents: int, cells: int, rows: int, most: int) -> Benches:
    return Benches(
        threshold=np.zeros(agents + LARGEST_BENCH, np.float32),
        of_cell=np.zeros(cells + 1, np.int64),
        first=np.empty(most, np.uint32),
        end=np.empty(most, np.uint32),
        workplace=np.empty((rows, most), np.uint32),
        most_susceptible=np.empty(most, np.float32),
        least_threshold=np.empty(most, np.float32),
        hazard=np.empty(most),
        chances=np.empty(BLOCK),
        reached=np.empty(BLOCK + 1, np.uint32),
        words=np.empty(BLOCK, np.uint32),
        candidates=np.empty((2, BLOCK * (LARGEST_BENCH + 1)), np.uint32),
    )


@compiled
def draw_people(key: Number, traits: Traits, benches: Benches) -> None:
    """Everybody's susceptibility and threshold."""
    of_traits = subkey(key, TRAITS)
    of_thresholds = subkey(key, RESISTANCE)
    table = traits.susceptibility_table
    for start in range(0, len(traits.susceptibility), BLOCK):
        own = traits.susceptibility[start : start + BLOCK]
        thresholds = benches.threshold[start:]
        if len(table):
            for i in range(len(own)):
                own[i] = gamma_of(subkey(of_traits, start + i), table)
        for i in range(len(own)):
            thresholds[i] = exponential_of(subkey(of_thresholds, start + i)) / own[i]


@compiled
def form_benches(people: People, traits: Traits, benches: Benches) -> None:
    bench = 0
    for g in range(len(people.lines)):
        first = people.lines[g].first
        while first < people.lines[g].end:
            end = min(first + LARGEST_BENCH, people.lines[g].end)
            for row in range(len(benches.workplace)):
                workplaces = traits.place_of[row][first:end]
                alike = np.uint64(1)
                while alike < len(workplaces) and workplaces[alike] == workplaces[0]:
                    alike += np.uint64(1)
                benches.workplace[row, bench] = workplaces[0]
                end = first + np.int64(alike)
            benches.first[bench] = first
            benches.end[bench] = end
            benches.hazard[bench] = 0.0
            least = np.float32(np.inf)
            most = np.float32(0.0)
            for person in range(np.uint64(first), np.uint64(end)):
                least = min(least, benches.threshold[person])
                most = max(most, traits.susceptibility[person])
            benches.least_threshold[bench] = least
            benches.most_susceptible[bench] = most
            first = end
            bench = bench + 1
        benches.of_cell[g + 1] = bench


@inlined
def _bound(chance: float, most: float) -> float:
    """On the hazard over σ: up to 0.9, −log(1 − x) ≤ x + x²/2 + 1.4 x³. It is 0 where all of a bench is tried."""
    x = most * chance
    return chance * (1.0 + x * (0.5 + 1.4 * x)) if x < NEARLY_CERTAIN else 0.0


@compiled
def infect_line(people: People, key: Number, route: Route, at_risk: AtRisk, traits: Traits, benches: Benches) -> None:
    """Anywhere but at home. The pressure of `at_risk` is 0 on the local channels."""
    g = route.cell
    key = subkey(subkey(key, RESISTANCE), len(benches.threshold))
    anywhere = total_risk(at_risk.contacts, at_risk.pressure, at_risk.susceptibility)
    for start in range(benches.of_cell[g], benches.of_cell[g + 1], BLOCK):
        chances = benches.chances[: min(BLOCK, benches.of_cell[g + 1] - start)]
        for i in range(len(chances)):
            chances[i] = anywhere
        for k in range(len(at_risk.pressure)):
            row = traits.place_row[g, k]
            if NOBODY < row < len(benches.workplace):
                workplaces = benches.workplace[row][start:]
                for i in range(len(chances)):
                    chances[i] += channel_risk(at_risk.contacts[k], traits.load[workplaces[i]], at_risk.susceptibility)
        found = _find_candidates(start, chances, benches)
        if not _try_candidates(people, key, route, start, found, traits, benches):
            return


@compiled
def _find_candidates(start: int, chances: Array, benches: Benches) -> Number:
    """Lists each with its bench in the block.

    The loops are apart to avoid branches that cannot be predicted. With one plain loop, a run takes 1.3 times as long.
    """
    hazards = benches.hazard[start:]
    most = benches.most_susceptible[start:]
    least = benches.least_threshold[start:]
    reached = benches.reached
    persons = benches.candidates[0]
    places = benches.candidates[1]
    firsts = benches.first[start:]
    ends = benches.end[start:]
    words = benches.words
    for i in range(len(chances)):
        hazards[i] += _bound(chances[i], most[i])
        reached[i] = (least[i] < hazards[i]) | (most[i] * chances[i] >= NEARLY_CERTAIN)
    count = np.uint64(0)
    found = np.uint64(0)
    for i in range(len(chances)):
        is_reached = reached[i]
        reached[count] = i  # the list is made in place, and the next bench overwrites one that is not reached
        count += np.uint64(is_reached)
    for n in range(count):
        i = reached[n]
        level = np.float32(hazards[i]) if most[i] * chances[i] < NEARLY_CERTAIN else np.float32(np.inf)
        words[n], least[i] = _below(level, firsts[i], ends[i] - firsts[i], benches.threshold)
    while count:  # each bench gives up one candidate, and stays in the list if it has more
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
    """A word with a bit for each of a bench's thresholds under the level, and the least of the others.

    Floats are compared by their bits, and every number is kept to 32 bits, so that this is one vector loop.
    """
    word = np.int32(0)
    least = np.int32(NEVER)
    limit = np.float32(level).view(np.int32)
    inside = np.int32((np.int64(1) << np.int64(size)) - 1)
    for j in range(LARGEST_BENCH):
        bit = np.int32(np.int64(1) << j)
        bits = np.float32(thresholds[np.uint64(first) + np.uint64(j)]).view(np.int32)
        bits = bits if np.int32(inside & bit) else np.int32(NEVER)
        word = np.int32(word | (bit if bits < limit else np.int32(0)))
        least = min(least, np.int32(NEVER) if bits < limit else bits)
    return np.uint32(word), np.int32(least).view(np.float32)


@compiled
def _try_candidates(
    people: People, key: Number, route: Route, start: int, found: int, traits: Traits, benches: Benches
) -> bool:
    """Those `found` in the block from bench `start`. Returns whether there was room for the new cases."""
    persons = benches.candidates[0]
    places = benches.candidates[1]
    sent = np.uint64(0)
    transit = people.transit[people.fill[0].in_transit :]
    for i in range(found):
        person = persons[i]
        bench = np.uint64(start + places[i])
        chance = benches.chances[places[i]]
        own = traits.susceptibility[person]
        bound = _bound(chance, benches.most_susceptible[bench])
        threshold_bits = np.float32(benches.threshold[person]).view(np.uint32)
        draw = subkey(key, np.uint64(person) << np.uint64(32) | threshold_bits)  # a new one with each threshold
        if people.gone[person]:
            benches.threshold[person] = np.inf
        elif _is_infected(uniform_of(draw), own, chance, bound):
            if sent == len(transit):
                return has_room(people, len(transit) + 1)
            send(transit[sent], 0, person, route.target)
            sent += np.uint64(1)
            people.gone[person] = 1
            benches.threshold[person] = np.inf
        else:
            benches.threshold[person] = benches.hazard[bench] + exponential_of(subkey(draw, 0)) / own
            benches.least_threshold[bench] = min(benches.least_threshold[bench], benches.threshold[person])
    people.lines[route.cell].left -= np.int64(sent)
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
