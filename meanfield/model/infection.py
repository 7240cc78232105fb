"""The force of infection, for the solver, the engines and the theory.

    pressure_gk = Σ over the infectious of M_gh × mass × infectiousness × emission_hk
    chance = min(1, σ τ),  where τ = Σ_k exposure_gk pressure_gk

A channel's M is a product of one factor for each split. So emission is summed by venue, and each factor is applied in
turn along its own axis of the venues.

A `contact` has one household's exposure and emission on one channel. The functions of one contact also take NumPy
arrays of them, and then broadcast.
"""

from meanfield.compiler.arithmetic import smaller
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.layout import IMPORTED, Choices, Course, Economy, Mixing, Totals
from meanfield.support.arrays import Array


@inlined
def exposure_of(contact: Record, susceptibility: Number) -> Number:
    return susceptibility * contact["exposure"]


@inlined
def emission_of(contact: Record, infectiousness: Number) -> Number:
    return infectiousness * contact["emission"]


@inlined
def channel_risk(contact: Record, pressure: Number, susceptibility: Number) -> Number:
    """One channel's term of σ τ."""
    return exposure_of(contact, susceptibility) * pressure


@inlined
def total_risk(contacts: Array, pressure: Array, susceptibility: Number) -> Number:
    """σ τ, from a household's contacts and the pressure on its cell, (K,) each."""
    total = 0.0
    for k in range(len(pressure)):
        total += channel_risk(contacts[k], pressure[k], susceptibility)
    return total


@inlined
def infection_chance(course: Course, choices: Choices, pressure: Array, g: int, s: int) -> Number:
    state = course.states[g, s]
    risk = 0.0
    if state.susceptibility > 0.0:
        risk = state.susceptibility * total_risk(choices.contacts[g, state.kind], pressure[g], 1.0)
    return smaller(risk, 1.0)


@inlined
def empty_loads(economy: Economy, loads: Array) -> None:
    """As with nobody infectious. Imports have a load of 1."""
    for channel in economy.channels:
        for venue in range(channel.first_venue, channel.end_venue):
            loads[0, venue] = 1.0 if channel.activity == IMPORTED else 0.0


@compiled
def add_loads(economy: Economy, choices: Choices, totals: Totals, first_kind: int, end_kind: int) -> None:
    """What these kinds of household emit."""
    for g in range(len(economy.cells)):
        for kind in range(first_kind, end_kind):
            spread = totals.kinds[g, kind].spread
            if spread == 0.0:
                continue
            for k in range(len(economy.channels)):
                totals.loads[0, economy.mixing.venues[g, k]] += emission_of(choices.contacts[g, kind, k], spread)


@inlined
def mixing_factor(mixing: Mixing, stage: Record, level: int, other: int) -> float:
    return mixing.factors[stage.first_factor + level * stage.levels + other]


@inlined
def level_of(channel: Record, stage: Record, venue: int) -> int:
    return (venue - channel.first_venue) // stage.stride % stage.levels


@compiled
def mix(economy: Economy, loads: Array) -> None:
    """Fill each later row of the loads from the one before."""
    mixing = economy.mixing
    for d in range(len(mixing.stages)):
        for k in range(len(economy.channels)):
            channel = economy.channels[k]
            stage = mixing.stages[d, k]
            for venue in range(channel.first_venue, channel.end_venue):
                level = level_of(channel, stage, venue)
                first = venue - level * stage.stride
                met = 0.0
                for other in range(stage.levels):
                    met += mixing_factor(mixing, stage, level, other) * loads[d, first + other * stage.stride]
                loads[d + 1, venue] = met


@compiled
def meet(economy: Economy, loads: Array, pressure: Array) -> None:
    """Set the pressure from the first row of the loads."""
    mix(economy, loads)
    mixed = len(loads) - 1
    for g in range(len(pressure)):
        for k in range(len(economy.channels)):
            pressure[g, k] = loads[mixed, economy.mixing.venues[g, k]]


@inlined
def set_pressure(economy: Economy, choices: Choices, totals: Totals) -> None:
    empty_loads(economy, totals.loads)
    add_loads(economy, choices, totals, 0, len(economy.course.kinds))
    meet(economy, totals.loads, totals.pressure)
