"""One period's equilibrium conditions, given who is in which state and what infection costs them."""

import math

from meanfield.compiler.arithmetic import exp, larger, log, smaller, zero_like
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.health import prevalence, tally
from meanfield.model.households import choose, means_of, set_bundles, set_contacts
from meanfield.model.infection import add_loads, empty_loads, meet
from meanfield.model.layout import (
    NOWHERE,
    REBATE,
    STEERING,
    TOP_UP,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
    price_index,
    wage_index,
)
from meanfield.model.markets import (
    aggregate,
    budget_gaps,
    count_families,
    inequality,
    marginal_product,
    mean_pay_kept,
    tracked_hours,
)
from meanfield.model.measures import set_levels, set_terms
from meanfield.support.arrays import Array


@compiled
def evaluate(
    economy: Economy,
    policy: Record,
    masses: Array,
    fear: Array,
    unknowns: Array,
    choices: Choices,
    totals: Totals,
    residuals: Array,
) -> None:
    """Fill `choices` and `totals` at these unknowns, and one residual for each. Walras' law clears the numeraire.

    Consumption bundles are left to `set_bundles`, because most trials do not need them.
    """
    _post_prices(economy, unknowns, choices)
    infected = prevalence(economy.course, masses)
    set_levels(economy, policy, infected, unknowns, choices)
    tally(economy.course, masses, totals)
    count_families(economy, totals)
    _choose_all(economy, policy, infected, fear, unknowns, choices, totals)
    if economy.first_load < len(unknowns):
        _load_gaps(economy, unknowns, choices, totals, residuals)
    aggregate(economy, choices, totals)

    for m in range(1, len(economy.sectors)):
        residuals[price_index(m)] = log(totals.sectors[m].output / totals.sectors[m].demand)
    for market in range(len(economy.markets)):
        residuals[wage_index(economy, market)] = _wage_gap(economy, choices, totals, unknowns, market)
    for group in range(len(economy.groups)):
        pay = economy.groups[group].pay
        if pay != NOWHERE:
            residuals[pay] = unknowns[pay] - mean_pay_kept(totals.groups[group]) / economy.income_unit
    rebate_gap, transfer_gap = budget_gaps(economy, choices, totals)
    residuals[REBATE] = rebate_gap / economy.income_unit
    residuals[TRANSFER_TAX] = transfer_gap / economy.income_unit
    _policy_gaps(economy, policy, unknowns, choices, totals, residuals)


@inlined
def _choose_all(
    economy: Economy, policy: Record, infected: Number, fear: Array, unknowns: Array, choices: Choices, totals: Totals
) -> None:
    """The fearless choose first, because the risk that the wary face comes from their activity.

    Where the wary can be infectious, they also face the loads that `unknowns` takes them to cause.
    """
    wary = economy.course.wary
    kinds = len(economy.course.kinds)
    no_fear = zero_like(fear[0])
    levels = contact_levels(policy, infected)
    for g in range(len(economy.cells)):
        transfer = set_terms(economy, policy, g, choices)
        means = means_of(economy, choices, totals, unknowns, g, transfer)
        for k in range(len(economy.channels)):
            totals.pressure[g, k] = 0.0
        for kind in range(wary, kinds):
            choose(economy, choices, g, kind, means, no_fear, totals.pressure[g])
            set_contacts(economy, choices, g, kind, no_fear, totals.pressure[g], levels)

    empty_loads(economy, totals.loads)
    add_loads(economy, choices, totals, wary, kinds)
    for channel in economy.channels:
        if channel.first_load != NOWHERE:
            for i in range(channel.end_venue - channel.first_venue):
                totals.loads[0, channel.first_venue + i] += unknowns[channel.first_load + i] / channel.load_unit
    meet(economy, totals.loads, totals.pressure)

    for g in range(len(economy.cells)):
        transfer = set_terms(economy, policy, g, choices)
        means = means_of(economy, choices, totals, unknowns, g, transfer)
        for kind in range(wary):
            choose(economy, choices, g, kind, means, fear[g * wary + kind], totals.pressure[g])
            set_contacts(economy, choices, g, kind, fear[g * wary + kind], totals.pressure[g], levels)


@inlined
def _load_gaps(economy: Economy, unknowns: Array, choices: Choices, totals: Totals, residuals: Array) -> None:
    """Between the loads that the wary were taken to cause and those that they do. The pressure becomes the true one."""
    empty_loads(economy, totals.loads)
    add_loads(economy, choices, totals, 0, economy.course.wary)
    for channel in economy.channels:
        if channel.first_load != NOWHERE:
            for i in range(channel.end_venue - channel.first_venue):
                caused = channel.load_unit * totals.loads[0, channel.first_venue + i]
                residuals[channel.first_load + i] = unknowns[channel.first_load + i] - caused
    add_loads(economy, choices, totals, economy.course.wary, len(economy.course.kinds))
    meet(economy, totals.loads, totals.pressure)


@inlined
def _post_prices(economy: Economy, unknowns: Array, choices: Choices) -> None:
    choices.fiscal[TRANSFER_TAX] = unknowns[TRANSFER_TAX]
    choices.fiscal[REBATE] = unknowns[REBATE] * economy.income_unit
    choices.prices[0] = 1.0
    for m in range(1, len(economy.sectors)):
        choices.prices[m] = exp(unknowns[price_index(m)])
    for market in range(len(economy.markets)):
        choices.wages[market] = exp(unknowns[wage_index(economy, market)])


@inlined
def _wage_gap(economy: Economy, choices: Choices, totals: Totals, unknowns: Array, market: int) -> Number:
    index = wage_index(economy, market)
    if totals.markets[market].capacity.real <= 0.0:  # nobody can earn this wage, so it stays where it was
        return unknowns[index] - economy.unknowns_before[index]
    price = choices.prices[economy.markets[market].sector]
    return unknowns[index] - log(price * marginal_product(economy, totals, market))


@inlined
def contact_levels(policy: Record, infected: Number) -> tuple[Number, Number]:
    """The change in the contact rate, and the imports."""
    return policy.change + policy.change_slope * infected, policy.imports + policy.imports_slope * infected


@inlined
def _policy_gaps(
    economy: Economy, policy: Record, unknowns: Array, choices: Choices, totals: Totals, residuals: Array
) -> None:
    """What is added to a measure is 0, or else the least that meets a target: min(added, slack) = 0."""
    residuals[STEERING] = unknowns[STEERING]
    residuals[TOP_UP] = unknowns[TOP_UP]
    if policy.hold_inequality:
        set_bundles(economy, choices)
        slack = 1.0 - inequality(economy, choices, totals) / economy.inequality_before
        if not math.isnan(slack.real):
            residuals[TOP_UP] = smaller(unknowns[TOP_UP], slack)
    if not math.isnan(policy.hours_target):
        added = unknowns[STEERING]
        slack = policy.hours_target - tracked_hours(economy, choices, totals) / economy.tracked_hours_before
        residuals[STEERING] = smaller(added, larger(added - policy.ceiling, slack))
