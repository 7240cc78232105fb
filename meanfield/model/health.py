"""Infection, the moves between health states, and the values of being in each."""

from meanfield.model.arithmetic import smaller
from meanfield.model.households import utility
from meanfield.model.jit import Number, compiled, inlined
from meanfield.model.layout import (
    INFECTIOUS,
    KIND_OF_STATE,
    LIVING_STATES,
    RECOVERED,
    RESOLVING,
    SUSCEPTIBLE,
    Choices,
    Economy,
)
from meanfield.support.arrays import Array


@inlined
def prevalence(masses: Array) -> Number:
    total = 0.0
    for g in range(len(masses)):
        total += masses[g, INFECTIOUS]
    return total


@inlined
def set_pressure(choices: Choices, masses: Array, pressure: Array) -> None:
    for k in range(len(pressure)):
        pressure[k] = 0.0
        for g in range(len(masses)):
            pressure[k] += masses[g, INFECTIOUS] * choices.contacts[g, k].emission


@inlined
def infection_chance(choices: Choices, pressure: Array, g: int) -> Number:
    """τ, capped at 1."""
    total = 0.0
    for k in range(len(pressure)):
        total += choices.contacts[g, k].exposure * pressure[k]
    return smaller(total, 1.0)


@inlined
def infectious_moves(economy: Economy, share_infectious: Number) -> tuple[Number, Number, Number]:
    """The chances that an infectious person starts resolving, recovers and dies this period."""
    leave = economy.infectious_exit
    crowded_out = smaller(economy.crowding * share_infectious * share_infectious, 1.0 - leave)
    if economy.resolving_exit > 0.0:
        return leave, 0.0, crowded_out
    return 0.0, leave * (1.0 - economy.fatality), leave * economy.fatality + crowded_out


@inlined
def resolving_moves(economy: Economy) -> tuple[float, float]:
    """The chances that a resolving person recovers and dies this period."""
    return economy.resolving_exit * (1.0 - economy.fatality), economy.resolving_exit * economy.fatality


@compiled
def advance_masses(economy: Economy, choices: Choices, pressure: Array, masses: Array, following: Array) -> None:
    """The expected masses of the living one period on."""
    resolve, recover, die = infectious_moves(economy, prevalence(masses))
    recover_later, die_later = resolving_moves(economy)
    for g in range(len(masses)):
        infectious, resolving = masses[g, INFECTIOUS], masses[g, RESOLVING]
        infected = masses[g, SUSCEPTIBLE] * infection_chance(choices, pressure, g)
        following[g, SUSCEPTIBLE] = masses[g, SUSCEPTIBLE] - infected
        following[g, INFECTIOUS] = infectious * (1.0 - (resolve + recover + die)) + infected
        following[g, RESOLVING] = resolving * (1.0 - (recover_later + die_later)) + infectious * resolve
        following[g, RECOVERED] = masses[g, RECOVERED] + infectious * recover + resolving * recover_later


@inlined
def cost_of_infection(economy: Economy, next_values: Array, g: int) -> Number:
    """Δ = β (1 − δv) (Uˢ′ − Uⁱ′)"""
    weight = economy.foresight * economy.discount * (1.0 - economy.vaccine)
    return weight * (next_values[g, SUSCEPTIBLE] - next_values[g, INFECTIOUS])


@inlined
def discounted_expectation(
    economy: Economy, chance: Number, share_infectious: Number, later: Array
) -> tuple[Number, ...]:
    """For each living state of a group: β times the expectation of `later`, which is by state and 0 for the dead."""
    resolve, recover, die = infectious_moves(economy, share_infectious)
    recover_later, die_later = resolving_moves(economy)
    beta, cure, vaccine = economy.discount, economy.treatment, economy.vaccine
    susceptible, infectious, resolving, recovered = (
        later[SUSCEPTIBLE],
        later[INFECTIOUS],
        later[RESOLVING],
        later[RECOVERED],
    )
    after_risk = susceptible + chance * (infectious - susceptible)
    after_infectious = (1.0 - resolve - recover - die) * infectious + resolve * resolving + recover * recovered
    after_resolving = (1.0 - recover_later - die_later) * resolving + recover_later * recovered
    return (
        beta * ((1.0 - vaccine) * after_risk + vaccine * recovered),
        beta * ((1.0 - cure) * after_infectious + cure * recovered),
        beta * ((1.0 - cure) * after_resolving + cure * recovered),
        beta * recovered,
    )


@compiled
def set_values(
    economy: Economy, choices: Choices, pressure: Array, share_infectious: Number, next_values: Array, values: Array
) -> None:
    """The Bellman equations."""
    for g in range(len(values)):
        future = discounted_expectation(
            economy, infection_chance(choices, pressure, g), share_infectious, next_values[g]
        )
        for state in range(LIVING_STATES):
            values[g, state] = utility(economy, choices, g, KIND_OF_STATE[state]) + future[state]
