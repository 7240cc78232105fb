"""One period's equilibrium conditions, given who is in which state and what infection costs them."""

import math

from meanfield.compiler.arithmetic import exp, larger, log, smaller, zero_like
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.health import prevalence, tally
from meanfield.model.households import choose, set_bundles, set_contacts
from meanfield.model.infection import load, set_pressure
from meanfield.model.layout import (
    FISCAL_UNKNOWNS,
    REBATE,
    RESTRICTION,
    TAX,
    TRANSFER,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
    load_index,
    price_index,
    wage_index,
)
from meanfield.model.markets import aggregate, budget_gaps, inequality, marginal_product, tracked_hours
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
    tally(economy.course, masses, totals)
    _choose_all(economy, policy, infected, fear, unknowns, choices, totals)
    for k in range(_load_count(economy)):
        caused = load(choices, totals, k, 0, economy.course.wary)
        residuals[load_index(economy, k)] = unknowns[load_index(economy, k)] - _load_unit(economy, k) * caused
    aggregate(economy, choices, totals)

    for m in range(1, len(economy.sectors)):
        residuals[price_index(m)] = log(totals.sectors[m].output / totals.sectors[m].demand)
    for market in range(len(economy.markets)):
        residuals[wage_index(economy, market)] = _wage_gap(economy, choices, totals, unknowns, market)
    rebate_gap, transfer_gap = budget_gaps(economy, choices, totals)
    residuals[REBATE] = rebate_gap / economy.income_unit
    residuals[TRANSFER_TAX] = transfer_gap / economy.income_unit
    _policy_gaps(economy, policy, infected, unknowns, choices, totals, residuals)


@inlined
def _choose_all(
    economy: Economy, policy: Record, infected: Number, fear: Array, unknowns: Array, choices: Choices, totals: Totals
) -> None:
    """The fearless choose first, because the risk that the wary face comes from their activity.

    Where the wary can be infectious, they also face the loads that `unknowns` takes them to cause.
    """
    wary = economy.course.wary
    change, imports = contact_levels(policy, infected)
    for k in range(economy.channels):
        totals.pressure[k] = 0.0
    for g in range(len(economy.groups)):
        for kind in range(wary, len(economy.course.kinds)):
            choose(economy, choices, g, kind, zero_like(fear[0]), totals.pressure)
            set_contacts(economy, choices, g, kind, 1.0 + change, imports)

    set_pressure(economy, choices, totals, wary)
    for k in range(_load_count(economy)):
        totals.pressure[k] += unknowns[load_index(economy, k)] / _load_unit(economy, k)
    for g in range(len(economy.groups)):
        for kind in range(wary):
            choose(economy, choices, g, kind, fear[g * wary + kind], totals.pressure)
            set_contacts(economy, choices, g, kind, 1.0 + change, imports)
    if _load_count(economy):
        set_pressure(economy, choices, totals, 0)


@inlined
def _load_count(economy: Economy) -> int:
    return len(economy.unknowns_before) - load_index(economy, 0)


@inlined
def _load_unit(economy: Economy, k: int) -> float:
    count = len(economy.sectors)
    return economy.sectors[k].consumption_load_unit if k < count else economy.sectors[k - count].work_load_unit


@inlined
def _post_prices(economy: Economy, unknowns: Array, choices: Choices) -> None:
    for i in range(FISCAL_UNKNOWNS):
        choices.fiscal[i] = unknowns[i]
    choices.fiscal[TRANSFER] *= economy.income_unit
    choices.fiscal[REBATE] *= economy.income_unit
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
def policy_levels(economy: Economy, policy: Record, infected: Number) -> tuple[Number, Number, Number]:
    """The tax, the restriction and the transfer (in income units) that the policy prescribes at this prevalence."""
    tax = larger(policy.tax + policy.tax_slope * infected, policy.tax_floor)
    restriction = larger(policy.restriction + policy.restriction_slope * infected, policy.restriction_floor)
    transfer = larger(policy.transfer + policy.transfer_slope * infected, policy.transfer_floor)
    return tax, smaller(restriction, 1.0), transfer / economy.income_unit


@inlined
def _policy_gaps(
    economy: Economy,
    policy: Record,
    infected: Number,
    unknowns: Array,
    choices: Choices,
    totals: Totals,
    residuals: Array,
) -> None:
    """An instrument is at its prescribed level, or else is the least that meets a target: min(level, slack) = 0."""
    tax, restriction, transfer = policy_levels(economy, policy, infected)
    residuals[TAX] = unknowns[TAX] - tax
    residuals[RESTRICTION] = unknowns[RESTRICTION] - restriction
    residuals[TRANSFER] = unknowns[TRANSFER] - transfer
    if policy.hold_inequality:
        set_bundles(economy, choices)
        slack = 1.0 - inequality(economy, choices, totals) / economy.inequality_before
        if not math.isnan(slack.real):
            residuals[TRANSFER] = smaller(unknowns[TRANSFER] - transfer, slack)
    if not math.isnan(policy.hours_target):
        level = unknowns[policy.steered]
        slack = policy.hours_target - tracked_hours(economy, choices, totals) / economy.tracked_hours_before
        residuals[policy.steered] = smaller(level, larger(level - policy.ceiling, slack))
