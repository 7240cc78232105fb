"""What one household buys, works and enjoys, and how that exposes it and others."""

import math

from meanfield.compiler.arithmetic import exp, log, power, smaller
from meanfield.compiler.jit import Number, compiled, inlined
from meanfield.model.layout import (
    REBATE,
    RESTRICTION,
    TAX,
    TRANSFER,
    TRANSFER_TAX,
    Choices,
    Economy,
)
from meanfield.support.arrays import Array

BUDGET_TOLERANCE = 1e-14


@inlined
def consumer_price(economy: Economy, choices: Choices, m: int) -> Number:
    """q = p (1 + κ μ)"""
    return choices.prices[m] * (1.0 + economy.sectors[m].enforcement * choices.fiscal[TAX])


@inlined
def efficiency(economy: Economy, choices: Choices, j: int, kind: int) -> Number:
    """e = η · φ · (1 − κ ρ if onsite)"""
    job = economy.jobs[j]
    health = economy.course.kinds[kind].productivity if job.onsite else economy.course.kinds[kind].remote_productivity
    restricted = job.onsite * economy.sectors[job.sector].enforcement * choices.fiscal[RESTRICTION]
    return job.efficiency * health * (1.0 - restricted)


@inlined
def take_home_wage(economy: Economy, choices: Choices, j: int) -> Number:
    job = economy.jobs[j]
    sector = economy.sectors[job.sector]
    return (1.0 - sector.labor_tax - sector.registered * choices.fiscal[TRANSFER_TAX]) * choices.wages[job.market]


@compiled
def choose(economy: Economy, choices: Choices, g: int, kind: int, fear: Number, pressure: Array) -> None:
    """Set a household's best goods and hours, by finding the multiplier λ at which it spends its income.

    `fear` is the cost of infection Δ. λ turns negative when a frightened household's rebate is more than it cares to
    spend, so the search is over the least full marginal cost of spending, min_m (λ + Δ X_m / q_m), which is positive.
    It is Newton's method in logs, kept inside a bracket, from the household's last such cost.
    """
    household = choices.households[g, kind]
    safest = fear * pressure[0] / consumer_price(economy, choices, 0)
    for m in range(1, len(economy.sectors)):
        safest = smaller(safest, fear * pressure[m] / consumer_price(economy, choices, m))
    cost = household.cost.real if 0.0 < household.cost.real < math.inf else 1.0 / economy.income_unit
    low, high, was_balanced = 0.0, math.inf, False
    for _ in range(200):
        household.cost = cost
        spending, spending_slope = _shop(economy, choices, g, kind, cost - safest, fear, pressure)
        income, income_slope = _work(economy, choices, g, kind, cost - safest, fear, pressure)
        household.spending, household.income = spending, income
        # Rational stand-ins for the log and the exponential, which agree with them to second order.
        surplus = 2.0 * (income - spending) / (income + spending) if income.real > 0.0 else -2.0
        balanced = abs(surplus.real) < BUDGET_TOLERANCE or high - low < 1e-15 * low
        if balanced and (was_balanced or surplus.imag == 0.0):  # a derivative needs one step more
            return
        was_balanced = balanced
        elasticity = 1.0
        if income.real > 0.0:
            elasticity = cost.real * (income_slope / income.real - spending_slope / spending.real)
        if balanced:
            cost *= 1.0 + (surplus.real - surplus) * (1.0 / elasticity)
            continue
        low, high = (cost.real, high) if surplus.real < 0.0 else (low, cost.real)
        step = min(1.8, max(-1.8, -surplus.real / elasticity))
        cost = cost.real * (2.0 + step) / (2.0 - step)
        if not low < cost.real < high:
            cost = math.sqrt(low * high) if low > 0.0 and high < math.inf else (0.5 * high if low == 0.0 else 2 * low)
    household.cost = choices.goods[g, kind, 0] = math.nan


@inlined
def _shop(
    economy: Economy, choices: Choices, g: int, kind: int, multiplier: Number, fear: Number, pressure: Array
) -> tuple[Number, float]:
    """Set c_m = (a_m / P_m)^σ / Σ a^σ P^(1−σ) with P = λ q + Δ X. Returns spending and its slope in λ."""
    goods, elasticity = choices.goods[g, kind], economy.goods_elasticity
    full_cost, spending, curvature = 0.0, 0.0, 0.0
    for m in range(len(goods)):
        price = consumer_price(economy, choices, m)
        full_price = multiplier * price + fear * pressure[m]
        goods[m] = power(economy.sectors[m].spending / full_price, elasticity)
        full_cost += goods[m] * full_price
        spending += goods[m] * price
        curvature += goods[m].real * price.real * price.real / full_price.real
    scale = 1.0 / full_cost
    for m in range(len(goods)):
        goods[m] *= scale
    spending *= scale
    return spending, (elasticity - 1.0) * spending.real * spending.real - elasticity * curvature * scale.real


@inlined
def _work(
    economy: Economy, choices: Choices, g: int, kind: int, multiplier: Number, fear: Number, pressure: Array
) -> tuple[Number, float]:
    """Set n_j = (max(0, λ ω − Δ X) / b)^f. Returns income and its slope in λ."""
    group, household = economy.groups[g], choices.households[g, kind]
    income, slope = choices.fiscal[REBATE] + group.receives * choices.fiscal[TRANSFER], 0.0
    household.hours = 0.0
    household.onsite_hours = 0.0
    for j in range(group.first_job, group.end_job):
        job, work = economy.jobs[j], choices.work[j, kind]
        work.efficiency = efficiency(economy, choices, j, kind)
        pay = take_home_wage(economy, choices, j) * work.efficiency
        gain = multiplier * pay - job.onsite * fear * pressure[len(economy.sectors) + job.sector]
        work.hours = 0.0
        if gain.real > 0.0:
            work.hours = power(gain * (1.0 / job.disutility), economy.frisch)
            income += pay * work.hours
            slope += economy.frisch * work.hours.real * pay.real * pay.real / gain.real
            household.hours += work.hours
            household.onsite_hours += job.onsite * work.hours
    return income, slope


@compiled
def set_bundles(economy: Economy, choices: Choices) -> None:
    for g in range(len(economy.groups)):
        for kind in range(len(economy.course.kinds)):
            choices.households[g, kind].bundle = _bundle(economy, choices.goods[g, kind])


@inlined
def _bundle(economy: Economy, goods: Array) -> Number:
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
    total = log(choices.households[g, kind].bundle) + economy.utility_constant
    for j in range(economy.groups[g].first_job, economy.groups[g].end_job):
        total -= economy.jobs[j].disutility * power(choices.work[j, kind].hours, curvature) / curvature
    return total


@inlined
def set_contacts(economy: Economy, choices: Choices, g: int, kind: int, contact: Number, imports: Number) -> None:
    """Turn a household's activity into exposure and emission on each channel. `contact` is 1 plus its change."""
    sectors, contacts = economy.sectors, choices.contacts[g, kind]
    count = len(sectors)
    for m in range(count):
        contacts[m].exposure = choices.goods[g, kind, m]
        contacts[count + m].exposure = 0.0
    for j in range(economy.groups[g].first_job, economy.groups[g].end_job):
        if economy.jobs[j].onsite:
            contacts[count + economy.jobs[j].sector].exposure += choices.work[j, kind].hours
    for m in range(count):
        contacts[m].emission = contact * sectors[m].consumption_contact * contacts[m].exposure
        contacts[count + m].emission = contact * sectors[m].work_contact * contacts[count + m].exposure
    contacts[2 * count].exposure = 1.0
    contacts[2 * count].emission = contact * economy.random_contact
    for k in range(2 * count + 1, len(contacts)):
        contacts[k].exposure = imports
