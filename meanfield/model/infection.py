"""The force of infection, for the solver, the engines and the theory.

    pressure_k = Σ over the infectious of mass × infectiousness × emission_k
    chance = min(1, σ τ),  where τ = Σ_k exposure_k pressure_k

A `contact` has one household's exposure and emission on one channel. The functions of one contact also take NumPy
arrays of them, and then broadcast.
"""

from meanfield.compiler.arithmetic import smaller
from meanfield.compiler.jit import Number, Record, inlined
from meanfield.model.layout import Choices, Course, Economy, Totals, contact_channels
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
    """σ τ, from a household's contacts (K,)."""
    total = 0.0
    for k in range(len(pressure)):
        total += channel_risk(contacts[k], pressure[k], susceptibility)
    return total


@inlined
def infection_chance(course: Course, choices: Choices, pressure: Array, g: int, s: int) -> Number:
    state = course.states[g, s]
    risk = 0.0
    if state.susceptibility > 0.0:
        risk = state.susceptibility * total_risk(choices.contacts[g, state.kind], pressure, 1.0)
    return smaller(risk, 1.0)


@inlined
def load(choices: Choices, totals: Totals, k: int, first_kind: int, end_kind: int) -> Number:
    """What these kinds of household emit on a channel."""
    total = 0.0
    for g in range(len(totals.kinds)):
        for kind in range(first_kind, end_kind):
            total += emission_of(choices.contacts[g, kind, k], totals.kinds[g, kind].spread)
    return total


@inlined
def set_pressure(economy: Economy, choices: Choices, totals: Totals, first_kind: int) -> None:
    """From the kinds of household that start with this one."""
    for k in range(economy.channels):
        if k < contact_channels(economy):
            totals.pressure[k] = load(choices, totals, k, first_kind, len(economy.course.kinds))
        else:
            totals.pressure[k] = 1.0  # the exposure to imports is their chance
