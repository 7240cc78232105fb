"""One period's equilibrium conditions, given who is in which state and what infection costs them."""

import math

from meanfield.model.arithmetic import exp, larger, log, smaller
from meanfield.model.health import prevalence, set_pressure
from meanfield.model.households import choose, set_bundles, set_contacts
from meanfield.model.jit import Number, Record, inlined, large
from meanfield.model.layout import (
    AT_RISK,
    FISCAL_UNKNOWNS,
    IMMUNE,
    REBATE,
    RESTRICTION,
    SICK,
    TAX,
    TRANSFER,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
    price_index,
    wage_index,
)
from meanfield.model.markets import aggregate, budget_gaps, inequality, marginal_product, tracked_hours
from meanfield.support.arrays import Array


@large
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
    pressure = totals.pressure
    for k in range(len(pressure)):
        pressure[k] = 0.0
    # The sick choose first, because the risk that the susceptible face comes from their activity.
    for g in range(len(masses)):
        for kind in (SICK, IMMUNE):
            choose(economy, choices, g, kind, 0.0 * fear[g], pressure)
        set_contacts(economy, choices, g)
    set_pressure(choices, masses, pressure)
    for g in range(len(masses)):
        choose(economy, choices, g, AT_RISK, fear[g], pressure)
        set_contacts(economy, choices, g)
    aggregate(economy, choices, masses, totals)

    for m in range(1, len(economy.sectors)):
        residuals[price_index(m)] = log(totals.sectors[m].output / totals.sectors[m].demand)
    for market in range(len(economy.markets)):
        residuals[wage_index(economy, market)] = _wage_gap(economy, choices, totals, unknowns, market)
    rebate_gap, transfer_gap = budget_gaps(economy, choices, masses, totals)
    residuals[REBATE] = rebate_gap / economy.income_unit
    residuals[TRANSFER_TAX] = transfer_gap / economy.income_unit
    _policy_gaps(economy, policy, masses, unknowns, choices, residuals)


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
def policy_levels(economy: Economy, policy: Record, masses: Array) -> tuple[Number, Number, Number]:
    """The tax, the restriction and the transfer (in income units) that the policy prescribes at this prevalence."""
    infected = prevalence(masses)
    return (
        policy.tax + policy.tax_slope * infected,
        smaller(policy.restriction + policy.restriction_slope * infected, 1.0),
        (policy.transfer + policy.transfer_slope * infected) / economy.income_unit,
    )


@inlined
def _policy_gaps(
    economy: Economy, policy: Record, masses: Array, unknowns: Array, choices: Choices, residuals: Array
) -> None:
    tax, restriction, transfer = policy_levels(economy, policy, masses)
    residuals[TAX] = unknowns[TAX] - tax
    residuals[RESTRICTION] = unknowns[RESTRICTION] - restriction
    residuals[TRANSFER] = unknowns[TRANSFER] - transfer
    if policy.hold_inequality:
        set_bundles(economy, choices)
        slack = 1.0 - inequality(economy, choices, masses) / economy.inequality_before
        if not math.isnan(slack.real):
            residuals[TRANSFER] = smaller(unknowns[TRANSFER], slack)
    if not math.isnan(policy.hours_target):
        level = unknowns[policy.steered]
        slack = policy.hours_target - tracked_hours(economy, choices, masses) / economy.tracked_hours_before
        residuals[policy.steered] = smaller(level, larger(level - policy.ceiling, slack))
