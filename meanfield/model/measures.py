"""From the measures in force to the terms on which one cell's people shop, work and meet.

Taxes and transfers add up, and the other instruments combine as 1 − Π(1 − c). The result is multiplied by the cell's
compliance and, on a sector's channels and but for protection, by the sector's enforcement.
"""

from meanfield.compiler.arithmetic import larger, smaller, zero_like
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.layout import (
    CLOSURE,
    NOWHERE,
    RESTRICTION,
    SHOPPING,
    STEERING,
    TAX,
    TOP_UP,
    TRANSFER,
    UNBOUND,
    UNWATCHED,
    Choices,
    Economy,
)
from meanfield.support.arrays import Array


@inlined
def set_levels(economy: Economy, policy: Record, infected: Number, unknowns: Array, choices: Choices) -> None:
    for q in range(len(economy.measures.table)):
        measure = economy.measures.table[q]
        planned = policy.measures[q] + policy.measures_slope[q] * infected
        if measure.instrument != TAX and measure.instrument != TRANSFER:
            planned = smaller(planned, 1.0)
        added = zero_like(planned)
        if q == policy.steered:
            added += unknowns[STEERING]
        if measure.holds_inequality:
            added += unknowns[TOP_UP] * economy.income_unit
        level = choices.levels[q]
        level.usual = 0.0 if measure.needs_trigger else policy.strength * planned + added
        level.fired = policy.strength * larger(planned, measure.floor) + added
        level.highest = level.usual
        for watch in range(measure.first_watch, measure.end_watch):
            if policy.in_force[watch]:
                level.highest = level.fired


@inlined
def highest_level(economy: Economy, choices: Choices, instrument: int) -> float:
    """Among the measures of this instrument that are in force."""
    highest = 0.0
    for q in range(len(economy.measures.table)):
        if economy.measures.table[q].instrument == instrument:
            highest = max(highest, choices.levels[q].highest)
    return highest


@inlined
def taxes_for_transfers(economy: Economy, policy: Record) -> bool:
    """Whether a period may have a transfer that wages pay for."""
    pays = policy.hold_inequality != 0
    for q in range(len(economy.measures.table)):
        measure = economy.measures.table[q]
        if measure.instrument != TRANSFER:
            continue
        is_planned = policy.measures[q] > 0.0 or policy.measures_slope[q] > 0.0
        pays |= is_planned and not measure.needs_trigger
        for watch in range(measure.first_watch, measure.end_watch):
            pays |= policy.in_force[watch] != 0 and (is_planned or measure.floor > 0.0)
    return pays and not economy.measures.borrows


@compiled
def set_terms(economy: Economy, policy: Record, g: int, choices: Choices) -> Number:
    """Set `choices.terms` to those of cell g. Returns the transfer that each of its people gets."""
    measures = economy.measures
    for term in choices.terms:
        term.tax = 0.0
        term.restriction = 0.0
        term.closure = 0.0
        term.protection = 0.0
    transfer = zero_like(choices.prices[0])
    for q in range(len(measures.table)):
        watch = measures.who[g, q]
        if watch == UNBOUND:
            continue
        has_fired = watch != UNWATCHED and policy.in_force[watch] != 0
        level = choices.levels[q].fired if has_fired else choices.levels[q].usual
        if measures.table[q].instrument == TRANSFER:
            transfer += level
        elif level != 0.0:
            for k in range(len(choices.terms)):
                if measures.where[q, k]:
                    _combine(choices.terms[k], measures.table[q].instrument, level)
    for k in range(len(choices.terms)):
        _bind(economy, choices, g, k)
    return transfer


@inlined
def _combine(term: Record, instrument: int, level: Number) -> None:
    if instrument == TAX:
        term.tax += level
    elif instrument == RESTRICTION:
        term.restriction = _together(term.restriction, level)
    elif instrument == CLOSURE:
        term.closure = _together(term.closure, level)
    else:
        term.protection = _together(term.protection, level)


@inlined
def _together(cut: Number, other: Number) -> Number:
    """1 − (1 − cut)(1 − other), which is exact where either is 0 or 1."""
    if other == 1.0:
        return other
    return cut + (1.0 - cut) * other


@inlined
def _bind(economy: Economy, choices: Choices, g: int, k: int) -> None:
    """At shops, people pay q = p (1 + κ μ), and choose as if they paid q / (1 − closure)."""
    term = choices.terms[k]
    channel = economy.channels[k]
    binding = economy.cells[g].compliance
    term.protection *= binding
    if channel.sector != NOWHERE:
        binding *= economy.sectors[channel.sector].enforcement
    term.tax *= binding
    term.restriction *= binding
    term.closure *= binding
    if channel.activity == SHOPPING:
        term.price = choices.prices[channel.sector] * (1.0 + term.tax)
        term.felt_price = term.price
        if term.closure != 0.0:
            term.felt_price *= 1.0 / (1.0 - term.closure)
