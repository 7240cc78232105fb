"""What one household buys, works and enjoys, and how that exposes it and others."""

import math
from typing import NamedTuple

from meanfield.compiler.arithmetic import exp, larger, log, power, smaller, zero_like
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.layout import (
    NOWHERE,
    PRESENCE,
    REBATE,
    SHOPPING,
    TRANSFER_TAX,
    WORKING,
    Choices,
    Economy,
    Totals,
)
from meanfield.support.arrays import Array

BUDGET_TOLERANCE = 1e-14
MOST_STEPS = 200
LONGEST_STEP = 1.8  # in logs; the stand-in for the exponential has a pole at 2


@inlined
def efficiency(economy: Economy, choices: Choices, j: int, kind: int) -> Number:
    """e = η · φ · (1 − κ ρ if onsite). A job that is closed entirely has none."""
    job = economy.jobs[j]
    health = economy.course.kinds[kind]
    if not job.onsite:
        return job.efficiency * health.remote_productivity
    term = choices.terms[job.channel]
    if term.closure.real >= 1.0:
        return 0.0
    return job.efficiency * health.productivity * (1.0 - term.restriction)


@inlined
def _risk(choices: Choices, k: int, fear: Number, pressure: Array) -> Number:
    """Δ X on a channel, after protection."""
    return fear * pressure[k] * (1.0 - choices.terms[k].protection)


@inlined
def take_home_wage(economy: Economy, choices: Choices, j: int) -> Number:
    job = economy.jobs[j]
    sector = economy.sectors[job.sector]
    return (1.0 - sector.labor_tax - sector.registered * choices.fiscal[TRANSFER_TAX]) * choices.wages[job.market]


class Means(NamedTuple):
    """What a cell's people live on."""

    kept: Number  # of their take-home pay
    unearned: Number
    transfer: Number  # is part of that


@inlined
def means_of(economy: Economy, choices: Choices, totals: Totals, unknowns: Array, g: int, transfer: Number) -> Means:
    """With W living workers and D their dependants' support, a group's workers keep W / (W + D) of their pay."""
    cell = economy.cells[g]
    unearned = choices.fiscal[REBATE] + transfer + cell.outside_income
    kept = 1.0 + zero_like(unearned)
    family = totals.groups[cell.group]
    pay = economy.groups[cell.group].pay
    if pay != NOWHERE:
        unearned += cell.support * unknowns[pay] * economy.income_unit
        if family.workers.real > 0.0:
            kept = family.workers / (family.workers + family.support)
    return Means(kept, unearned, transfer)


@compiled
def choose(economy: Economy, choices: Choices, g: int, kind: int, means: Means, fear: Number, pressure: Array) -> None:
    """Set a household's best goods and hours, by finding the multiplier λ at which it spends its income.

    `fear` is the cost of infection Δ, and `pressure` (K,) and `choices.terms` are its cell's.
    λ turns negative when a frightened household has
    more unearned income than it cares to spend, so the search is over the least full marginal cost of spending,
    min_m (λ + Δ X_m / q_m), which is positive. It is Newton's method in logs, kept inside a bracket, from the
    household's last such cost.
    """
    household = choices.households[g, kind]
    household.transfer = means.transfer
    safest = math.inf + zero_like(fear)
    for sector in economy.sectors:
        safest = smaller(safest, _risk(choices, sector.shops, fear, pressure) / choices.terms[sector.shops].felt_price)
    has_guess = 0.0 < household.cost.real < math.inf
    cost = household.cost.real if has_guess else 1.0 / economy.income_unit
    low, high = 0.0, math.inf
    was_balanced = False
    for _ in range(MOST_STEPS):
        spending, spending_slope = _shop(economy, choices, g, kind, cost - safest, fear, pressure)
        income, income_slope = _work(economy, choices, g, kind, means, cost - safest, fear, pressure)
        household.cost = cost
        household.spending = spending
        household.income = income

        surplus = -2.0
        if income.real > 0.0:
            surplus = 2.0 * (income - spending) / (income + spending)  # log(income / spending), to second order
        balanced = abs(surplus.real) < BUDGET_TOLERANCE or high - low < 1e-15 * low
        if balanced and (was_balanced or surplus.imag == 0.0):
            return
        was_balanced = balanced

        elasticity = 1.0
        if income.real > 0.0:
            elasticity = cost.real * (income_slope / income.real - spending_slope / spending.real)
        if balanced:  # the value is right, and its derivative needs one step more
            cost *= 1.0 + (surplus.real - surplus) * (1.0 / elasticity)
            continue
        if surplus.real < 0.0:
            low = cost.real
        else:
            high = cost.real
        cost = _next_cost(cost.real, -surplus.real / elasticity, low, high)
    household.cost = math.nan
    choices.goods[g, kind, 0] = math.nan


@inlined
def _next_cost(cost: float, step: float, low: float, high: float) -> float:
    """A step in the log of the cost, or else a point inside the bracket."""
    step = min(LONGEST_STEP, max(-LONGEST_STEP, step))
    stepped = cost * (2.0 + step) / (2.0 - step)  # e^step, to second order
    if low < stepped < high:
        return stepped
    if low == 0.0:
        return 0.5 * high
    if high == math.inf:
        return 2 * low
    return math.sqrt(low * high)


@inlined
def _shop(
    economy: Economy, choices: Choices, g: int, kind: int, multiplier: Number, fear: Number, pressure: Array
) -> tuple[Number, float]:
    """Set c_m = (a_m / P_m)^σ / Σ a^σ P^(1−σ) with P = λ q / (1 − closure) + Δ X.

    Returns spending and its slope in λ.
    """
    goods = choices.goods[g, kind]
    elasticity = economy.goods_elasticity
    full_cost = 0.0
    spending = 0.0
    taxes = 0.0
    felt_spending = 0.0
    curvature = 0.0
    for m in range(len(goods)):
        shops = economy.sectors[m].shops
        term = choices.terms[shops]
        full_price = multiplier * term.felt_price + _risk(choices, shops, fear, pressure)
        goods[m] = power(economy.sectors[m].spending / full_price, elasticity)
        full_cost += goods[m] * full_price
        spending += goods[m] * term.price
        taxes += goods[m] * choices.prices[m] * term.tax
        felt_spending += goods[m].real * term.felt_price.real
        curvature += goods[m].real * term.price.real * term.felt_price.real / full_price.real
    scale = 1.0 / full_cost
    for m in range(len(goods)):
        goods[m] *= scale
    spending *= scale
    choices.households[g, kind].taxes = taxes * scale
    slope = ((elasticity - 1.0) * spending.real * felt_spending - elasticity * curvature) * scale.real
    return spending, slope


@inlined
def _work(
    economy: Economy,
    choices: Choices,
    g: int,
    kind: int,
    means: Means,
    multiplier: Number,
    fear: Number,
    pressure: Array,
) -> tuple[Number, float]:
    """Set n_j = (max(0, λ ω − Δ X) / b)^f, up to any closure's cap. Returns income and its slope in λ."""
    cell = economy.cells[g]
    household = choices.households[g, kind]
    slope = 0.0
    household.earnings = 0.0
    household.hours = 0.0
    household.onsite_hours = 0.0
    for j in range(cell.first_job, cell.end_job):
        job = economy.jobs[j]
        work = choices.work[j, kind]
        work.efficiency = efficiency(economy, choices, j, kind)
        wage = take_home_wage(economy, choices, j) * work.efficiency
        pay = means.kept * wage
        gain = multiplier * pay
        if job.onsite:
            gain -= _risk(choices, job.channel, fear, pressure)
        work.hours = 0.0
        if gain.real > 0.0:
            work.hours = power(gain * (1.0 / job.disutility), economy.frisch)
            closure = choices.terms[job.channel].closure
            cap = (1.0 - closure) * job.hours_before
            if job.onsite and closure.real != 0.0 and work.hours.real > cap.real:
                work.hours = cap
            else:
                slope += economy.frisch * work.hours.real * pay.real * pay.real / gain.real
            household.earnings += wage * work.hours
            household.hours += work.hours
            if job.onsite:
                household.onsite_hours += work.hours
    return means.unearned + means.kept * household.earnings, slope


@compiled
def set_bundles(economy: Economy, choices: Choices) -> None:
    for g in range(len(economy.cells)):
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
    for j in range(economy.cells[g].first_job, economy.cells[g].end_job):
        total -= economy.jobs[j].disutility * power(choices.work[j, kind].hours, curvature) / curvature
    return total - choices.households[g, kind].missed


@inlined
def presence(channel: Record, closure: Number, risk: Number) -> Number:
    """a = 1 − Δ X / (2 value), within 0 and 1 − closure. `risk` is Δ X. A setting without a value leaves no choice."""
    most = 1.0 - closure
    if channel.value == 0.0:
        return most
    return smaller(most, larger(zero_like(risk), 1.0 - risk * (0.5 / channel.value)))


@inlined
def set_contacts(
    economy: Economy, choices: Choices, g: int, kind: int, fear: Number, pressure: Array, levels: tuple[Number, Number]
) -> None:
    """Set a household's exposure and emission on each channel. `levels` are the change in contacts and the imports."""
    change, imports = levels
    contacts = choices.contacts[g, kind]
    household = choices.households[g, kind]
    household.missed = 0.0  # the utility lost by staying away from settings
    for k in range(len(contacts)):
        channel = economy.channels[k]
        if channel.activity == SHOPPING:
            contacts[k].exposure = choices.goods[g, kind, channel.sector]
        elif channel.activity == WORKING:
            contacts[k].exposure = 0.0
        elif channel.activity == PRESENCE:
            present = presence(channel, choices.terms[k].closure, _risk(choices, k, fear, pressure))
            contacts[k].exposure = present
            household.missed += channel.value * (1.0 - present) * (1.0 - present)
        else:
            contacts[k].exposure = imports
    for j in range(economy.cells[g].first_job, economy.cells[g].end_job):
        job = economy.jobs[j]
        if job.onsite:
            contacts[job.channel].exposure += choices.work[j, kind].hours
    for k in range(len(contacts)):
        contacts[k].emission = (1.0 + change) * economy.channels[k].rate * contacts[k].exposure
        contacts[k].exposure *= 1.0 - choices.terms[k].protection
