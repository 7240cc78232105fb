"""One period's equilibrium conditions, given who is in which state and what infection costs them."""

import math

from meanfield.compiler.arithmetic import exp, larger, log, smaller
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.health import load, prevalence, set_pressure, tally
from meanfield.model.households import choose, set_bundles, set_contacts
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
    course, pressure, kinds = economy.course, totals.pressure, len(economy.course.kinds)
    infected = prevalence(course, masses)
    change, imports = contact_levels(policy, infected)
    loads = len(unknowns) - load_index(economy, 0)
    tally(course, masses, totals)
    for k in range(len(pressure)):
        pressure[k] = 0.0
    # The fearless choose first, because the risk that the wary face comes from their activity.
    for first_kind, end_kind in ((course.wary, kinds), (0, course.wary)):
        for g in range(len(masses)):
            for kind in range(first_kind, end_kind):
                own_fear = fear[g * course.wary + kind] if kind < course.wary else 0.0 * fear[0]
                choose(economy, choices, g, kind, own_fear, pressure)
                set_contacts(economy, choices, g, kind, 1.0 + change, imports)
        if first_kind or loads:
            set_pressure(economy, choices, totals, first_kind)
        for k in range(loads):
            index, unit = load_index(economy, k), _load_unit(economy, k)
            if first_kind:
                pressure[k] += unknowns[index] / unit
            else:
                residuals[index] = unknowns[index] - unit * load(choices, totals, k, 0, course.wary)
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
    return (
        larger(policy.tax + policy.tax_slope * infected, policy.tax_floor),
        smaller(larger(policy.restriction + policy.restriction_slope * infected, policy.restriction_floor), 1.0),
        larger(policy.transfer + policy.transfer_slope * infected, policy.transfer_floor) / economy.income_unit,
    )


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
