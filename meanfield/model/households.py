"""What one household buys, works and enjoys, and how that exposes it and others."""

from meanfield.jit import Array, Number, compiled, inlined
from meanfield.model.arithmetic import exp, larger, log, power, smaller
from meanfield.model.layout import (
    AT_RISK,
    REBATE,
    RESTRICTION,
    SICK,
    TAX,
    TRANSFER,
    TRANSFER_TAX,
    Choices,
    Economy,
)


@inlined
def consumer_price(economy: Economy, choices: Choices, m: int) -> Number:
    """q = p (1 + κ μ)"""
    return choices.prices[m] * (1.0 + economy.sectors[m].enforcement * choices.fiscal[TAX])


@inlined
def efficiency(economy: Economy, choices: Choices, j: int, kind: int) -> Number:
    """e = η · (φ if sick) · (1 − κ ρ if onsite)"""
    job = economy.jobs[j]
    health = job.sick_productivity if kind == SICK else 1.0
    restricted = job.onsite * economy.sectors[job.sector].enforcement * choices.fiscal[RESTRICTION]
    return job.efficiency * health * (1.0 - restricted)


@inlined
def take_home_wage(economy: Economy, choices: Choices, j: int) -> Number:
    job = economy.jobs[j]
    sector = economy.sectors[job.sector]
    return (1.0 - sector.labor_tax - sector.registered * choices.fiscal[TRANSFER_TAX]) * choices.wages[job.market]


@compiled
def choose(
    economy: Economy, choices: Choices, g: int, kind: int, log_cost: Number, fear: Number, pressure: Array
) -> None:
    """Set a household's goods and hours from its first-order conditions.

    `fear` is the cost of infection Δ. `log_cost` is the log of the least full marginal cost of a unit of spending,
    min_m (λ + Δ X_m / q_m). It stands in for log λ, because λ itself turns negative when a frightened household's
    rebate is more than it cares to spend.
    """
    sectors, group = economy.sectors, economy.groups[g]
    household, goods = choices.households[g, kind], choices.goods[g, kind]

    safest = fear * pressure[0] / consumer_price(economy, choices, 0)
    for m in range(1, len(sectors)):
        safest = smaller(safest, fear * pressure[m] / consumer_price(economy, choices, m))
    multiplier = exp(log_cost) - safest

    full_cost = 0.0
    for m in range(len(sectors)):
        full_price = multiplier * consumer_price(economy, choices, m) + fear * pressure[m]
        goods[m] = power(sectors[m].spending / full_price, economy.goods_elasticity)
        full_cost += goods[m] * full_price
    spending = 0.0
    for m in range(len(sectors)):
        goods[m] /= full_cost
        spending += consumer_price(economy, choices, m) * goods[m]

    income = choices.fiscal[REBATE] + group.receives * choices.fiscal[TRANSFER]
    household.hours = 0.0
    household.onsite_hours = 0.0
    for j in range(group.first_job, group.end_job):
        job, work = economy.jobs[j], choices.work[j, kind]
        work.efficiency = efficiency(economy, choices, j, kind)
        pay = take_home_wage(economy, choices, j) * work.efficiency
        gain = multiplier * pay - job.onsite * fear * pressure[len(sectors) + job.sector]
        work.hours = power(larger(0.0, gain) / job.disutility, economy.frisch)
        income += pay * work.hours
        household.hours += work.hours
        household.onsite_hours += job.onsite * work.hours

    household.multiplier = multiplier
    household.bundle = bundle(economy, goods)
    household.spending = spending
    household.income = income


@inlined
def bundle(economy: Economy, goods: Array) -> Number:
    """The CES consumption index C."""
    if len(goods) == 1:
        return goods[0]
    exponent = 1.0 - 1.0 / economy.goods_elasticity
    total = 0.0
    for m in range(len(goods)):
        total += economy.sectors[m].spending * (log(goods[m]) if exponent == 0.0 else power(goods[m], exponent))
    return exp(total) if exponent == 0.0 else power(total, 1.0 / exponent)


@compiled
def utility(economy: Economy, choices: Choices, g: int, kind: int) -> Number:
    curvature = 1.0 + 1.0 / economy.frisch
    total = log(choices.households[g, kind].bundle)
    for j in range(economy.groups[g].first_job, economy.groups[g].end_job):
        total -= economy.jobs[j].disutility * power(choices.work[j, kind].hours, curvature) / curvature
    return total


@compiled
def set_contacts(economy: Economy, choices: Choices, g: int) -> None:
    """Turn a group's activity into the susceptible's exposure, and the infectious' emission, on each channel."""
    sectors, contacts = economy.sectors, choices.contacts[g]
    count = len(sectors)
    for m in range(count):
        contacts[m].exposure = choices.goods[g, AT_RISK, m]
        contacts[m].emission = sectors[m].consumption_contact * choices.goods[g, SICK, m]
        contacts[count + m].exposure = 0.0
        contacts[count + m].emission = 0.0
    for j in range(economy.groups[g].first_job, economy.groups[g].end_job):
        job = economy.jobs[j]
        if job.onsite:
            at_work = contacts[count + job.sector]
            at_work.exposure += choices.work[j, AT_RISK].hours
            at_work.emission += sectors[job.sector].work_contact * choices.work[j, SICK].hours
    contacts[2 * count].exposure = 1.0
    contacts[2 * count].emission = economy.random_contact
