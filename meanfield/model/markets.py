"""Firms, and the sums of choices over a population."""

import math

from meanfield.compiler.arithmetic import exp, log, power, zero_like
from meanfield.compiler.jit import Number, Record, compiled, inlined
from meanfield.model.layout import (
    HIGH_SKILL,
    LOW_SKILL,
    REBATE,
    TRANSFER_TAX,
    Choices,
    Economy,
    Totals,
)
from meanfield.support.arrays import Array


@inlined
def living(totals: Totals, g: int) -> Number:
    alive = 0.0
    for kind in range(totals.kinds.shape[1]):
        alive += totals.kinds[g, kind].mass
    return alive


@inlined
def count_families(economy: Economy, totals: Totals) -> None:
    """Each group's living workers, and the support of its living dependants."""
    for family in totals.groups:
        family.workers = 0.0
        family.support = 0.0
    for g in range(len(economy.cells)):
        cell = economy.cells[g]
        if cell.first_job < cell.end_job:
            totals.groups[cell.group].workers += living(totals, g)
        else:
            totals.groups[cell.group].support += cell.support * living(totals, g)


@inlined
def mean_pay_kept(family: Record) -> Number:
    heads = family.workers + family.support
    if heads.real > 0.0:
        return family.earnings / heads
    return 1.0 + zero_like(heads)  # the group is gone, and any income will do


@inlined
def from_abroad(economy: Economy, household: Record, g: int) -> Number:
    """The part of one household's income that is imported, as the first good."""
    if economy.measures.borrows:
        return economy.cells[g].outside_income + household.transfer
    return economy.cells[g].outside_income


@inlined
def aggregate(economy: Economy, choices: Choices, totals: Totals) -> None:
    """Sum labor, demand and earnings over `totals.kinds`, and produce."""
    for market in range(len(economy.markets)):
        totals.markets[market].labor = 0.0
        totals.markets[market].capacity = 0.0
    for j in range(len(economy.jobs)):
        job = economy.jobs[j]
        labor = 0.0
        capacity = 0.0
        for kind in range(totals.kinds.shape[1]):
            able = totals.kinds[job.cell, kind].mass * choices.work[j, kind].efficiency
            labor += able * choices.work[j, kind].hours
            capacity += able
        totals.markets[job.market].labor += labor
        totals.markets[job.market].capacity += capacity
    for sector in totals.sectors:
        sector.demand = 0.0
    for family in totals.groups:
        family.earnings = 0.0
        family.taxes = 0.0
        family.transfers = 0.0
    imported = 0.0
    for g in range(len(economy.cells)):
        family = totals.groups[economy.cells[g].group]
        for kind in range(totals.kinds.shape[1]):
            mass = totals.kinds[g, kind].mass
            household = choices.households[g, kind]
            imported += mass * from_abroad(economy, household, g)
            family.earnings += mass * household.earnings
            family.taxes += mass * household.taxes
            family.transfers += mass * household.transfer
            for m in range(len(economy.sectors)):
                totals.sectors[m].demand += mass * choices.goods[g, kind, m]
    totals.sectors[0].imported = imported
    produce(economy, totals)


@inlined
def produce(economy: Economy, totals: Totals) -> None:
    for m in range(len(economy.sectors)):
        total = totals.sectors[m]
        total.labor = labor_input(economy, totals.markets, m)
        total.output = economy.sectors[m].productivity * power(total.labor, economy.sectors[m].returns)


@inlined
def labor_input(economy: Economy, supplied: Array, m: int) -> Number:
    """The CES index of a sector's skills. A missing skill drops out if others can replace it (δ > 1)."""
    sector = economy.sectors[m]
    if sector.end_market - sector.first_market == 1 and economy.markets[sector.first_market].weight == 1.0:
        return supplied[sector.first_market].labor
    exponent = 1.0 - 1.0 / sector.skill_elasticity
    total = 0.0
    for market in range(sector.first_market, sector.end_market):
        weight = economy.markets[market].weight
        labor = supplied[market].labor
        if labor.real > 0.0:
            total += weight * (log(labor / weight) if exponent == 0.0 else power(labor / weight, exponent))
        elif exponent <= 0.0:
            return zero_like(labor)
    return exp(total) if exponent == 0.0 else power(total, 1.0 / exponent)


@inlined
def marginal_product(economy: Economy, totals: Totals, market: int) -> Number:
    m = economy.markets[market].sector
    sector = economy.sectors[m]
    total = totals.sectors[m]
    scarcity = economy.markets[market].weight * total.labor / totals.markets[market].labor
    return sector.returns * total.output / total.labor * power(scarcity, 1.0 / sector.skill_elasticity)


@compiled
def budget_gaps(economy: Economy, choices: Choices, totals: Totals) -> tuple[Number, Number]:
    """Per living head: the rebate less the taxes and profits behind it, and the transfers less their tax."""
    shared = 0.0
    registered_wages = 0.0
    for m in range(len(economy.sectors)):
        sector = economy.sectors[m]
        total = totals.sectors[m]
        wage_bill = 0.0
        for market in range(sector.first_market, sector.end_market):
            wage_bill += choices.wages[market] * totals.markets[market].labor
        sales = choices.prices[m] * total.output
        shared += sector.labor_tax * wage_bill + (1.0 - sector.returns) * sales
        registered_wages += sector.registered * wage_bill
    transfers = 0.0
    for family in totals.groups:
        shared += family.taxes
        transfers += family.transfers
    alive = 0.0
    for g in range(len(economy.cells)):
        alive += living(totals, g)
    rebate_gap = choices.fiscal[REBATE] - shared / alive
    if economy.measures.borrows or registered_wages.real == 0.0:  # nothing is taxed, so pin the rate
        return rebate_gap, choices.fiscal[TRANSFER_TAX] * economy.income_unit
    transfer_gap = transfers - choices.fiscal[TRANSFER_TAX] * registered_wages
    return rebate_gap, transfer_gap / alive


@inlined
def inequality(economy: Economy, choices: Choices, totals: Totals) -> Number:
    """High- over low-skilled consumption within each health state, averaged with the low-skilled's masses.

    NaN unless people of both skills are alive.
    """
    high_alive = 0.0
    low_alive = 0.0
    high_share = 0.0
    low_share = 0.0
    for g in range(len(economy.cells)):
        cell = economy.cells[g]
        if cell.skill == HIGH_SKILL:
            high_alive += living(totals, g)
            high_share += cell.share
        elif cell.skill == LOW_SKILL:
            low_alive += living(totals, g)
            low_share += cell.share
    if high_alive.real <= 0.0 or low_alive.real <= 0.0:
        return math.nan
    total = 0.0
    for kind in range(totals.kinds.shape[1]):
        high = 0.0
        low = 0.0
        weight = 0.0
        for g in range(len(economy.cells)):
            cell = economy.cells[g]
            if cell.skill == HIGH_SKILL:
                high += cell.share / high_share * choices.households[g, kind].bundle
            elif cell.skill == LOW_SKILL:
                low += cell.share / low_share * choices.households[g, kind].bundle
                weight += totals.kinds[g, kind].mass
        total += weight * high / low
    return total / low_alive


@compiled
def tracked_hours(economy: Economy, choices: Choices, totals: Totals) -> Number:
    """Onsite hours per living head in the groups that a fit to mobility follows."""
    hours = 0.0
    alive = 0.0
    for g in range(len(economy.cells)):
        if economy.cells[g].tracked:
            alive += living(totals, g)
            for kind in range(totals.kinds.shape[1]):
                hours += totals.kinds[g, kind].mass * choices.households[g, kind].onsite_hours
    return hours / alive
