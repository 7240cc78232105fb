"""Kernels that use `placed` rightly and wrongly, with every kind of block."""

from typing import NamedTuple

import numpy as np
from numba import TypingError

from meanfield.compiler.jit import allocating, compiled, inlined, kernel, spliced
from meanfield.compiler.structs import by_address, placed


@by_address
class Row(NamedTuple):
    values: np.ndarray


@by_address
class Pair(NamedTuple):
    first: Row
    second: Row


@by_address
class Bundle(NamedTuple):
    rows: tuple


@spliced
def row_at(table, t):
    return placed(Row(table.values[t]))


@spliced
def pair_at(table, t):
    return placed(Pair(row_at(table, t), row_at(table, 0)))


@inlined
def head(row):
    return row.values[0]


@compiled
def gap(pair):
    return head(pair.first) - head(pair.second)


@compiled
def same(row):
    return row


@compiled
def compiled_row(table):
    return row_at(table, 1)


@inlined
def inlined_row(table):
    return placed(Row(table.values[1]))


@compiled
def inner_row_in_a_tuple(table):
    return 1, pair_at(table, 1).first


@allocating
def first_of_a_list(table):
    rows = [row_at(table, 0)]
    for t in range(1, 3):
        rows.append(row_at(table, t))
    return head(rows[1])


def every_kind_of_block(table):
    total = 0.0
    for t in range(3):
        total += gap(pair_at(table, t)) + head(same(row_at(table, t)))
    return total


def kept_while_its_slot_is_untouched(table):
    total, outer = 0.0, row_at(table, 1)
    last = outer
    for t in range(3):
        total += head(last)
        last = row_at(table, t)
        total += head(last if t else outer)
    return total + head(last)


def arrays_and_copies_outlive_a_pass(table):
    total, values, pair = 0.0, table.values[0], pair_at(table, 0)
    for t in range(3):
        row = row_at(table, t)
        total += values[0] + gap(pair)
        values, pair = row.values, placed(Pair(row, row_at(table, 0)))
    return total


def previous_pass(table):
    total, previous = 0.0, row_at(table, 0)
    for t in range(3):
        current = row_at(table, t)
        total += head(current) - head(previous)
        previous = current
    return total


def kept_on_a_condition(table):
    best = None
    for t in range(3):
        current = placed(Row(table.values[t]))
        if t == 1:
            best = current
    return 0.0 if best is None else best.values[0]


def kept_in_a_tuple(table):
    kept = (0, row_at(table, 0))
    for t in range(3):
        current = (t, row_at(table, t))
        if t == 1:
            kept = current
    _, row = kept
    return head(row)


def inner_struct_kept(table):
    kept = row_at(table, 0)
    for t in range(3):
        pair = pair_at(table, t)
        if t == 1:
            kept = pair.first
    return head(kept)


def kept_through_a_block(table):
    kept, t = row_at(table, 0), 0
    while t < 3:
        current = row_at(table, t)
        if t == 1:
            kept = same(current)
        t += 1
    return head(kept)


def kept_in_a_member_tuple(table):
    kept = placed(Bundle((row_at(table, 0),)))
    for t in range(3):
        current = row_at(table, t)
        if t == 1:
            kept = placed(Bundle((current,)))
    return head(kept.rows[0])


def made_from_its_last_result(table):
    pair = pair_at(table, 1)
    for _ in range(3):
        pair = placed(Pair(pair.second, pair.first))
    return gap(pair)


def returned_from_compiled(table):
    return head(compiled_row(table))


def returned_from_inlined(table):
    return head(inlined_row(table))


def returned_in_a_tuple(table):
    return head(inner_row_in_a_tuple(table)[1])


def stored_in_a_list(table):
    return first_of_a_list(table)


TABLE = Row(np.array([[1.0], [10.0], [100.0]]))
RIGHT = [every_kind_of_block, kept_while_its_slot_is_untouched, arrays_and_copies_outlive_a_pass]
WRONG = {
    previous_pass: "later pass",
    kept_on_a_condition: "later pass",
    kept_in_a_tuple: "later pass",
    inner_struct_kept: "later pass",
    kept_through_a_block: "later pass",
    kept_in_a_member_tuple: "later pass",
    made_from_its_last_result: "later pass",
    returned_from_compiled: "is returned",
    returned_from_inlined: "is returned",
    returned_in_a_tuple: "is returned",
    stored_in_a_list: "is stored",
}


def outcome(function):
    """Its number when compiled, or the compiler's refusal."""
    try:
        return kernel(function)(TABLE)
    except TypingError as refusal:
        return str(refusal)
