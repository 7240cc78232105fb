"""Scenarios with splits, and their mixing written out in full."""

import itertools
from pathlib import Path

import numpy as np

import meanfield
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_of
from tests.helpers.measures import terms_of

EXAMPLES = Path(__file__).parents[2] / "examples"


def society(name, changes=None):
    if name == "families":
        return meanfield.load("families", changes)
    if name in ("crucini", "giagheddu"):
        return meanfield.load(EXAMPLES / f"{name}.toml", changes)
    incomes = {
        "transmission.r0": 1.6,
        "splits.income": {
            "low": {"share": 0.4, "earning": 0.3},
            "middle": {"share": 0.4},
            "high": {"share": 0.2, "earning": 4},
        },
        "splits.attitude": {"careful": {"share": 0.7}, "careless": {"share": 0.3, "caution": 0, "compliance": 0.2}},
        "policy.consumption_tax": {"steps": [[15, 0.4], [35, 0]]},
    }
    return meanfield.load("us", incomes | (changes or {}))


def dense_mixing(scenario, shares):
    """By channel, M (G, G), straight from its definition."""
    cells = list(cells_of(scenario))
    matrices = {}
    for channel in channels_of(scenario):
        matrices[channel.name] = np.ones((len(cells), len(cells)))
        for mixing in scenario.mixing.values():
            names = {channel.name, channel.sector, channel.activity}
            if channel.name == "imported" or (mixing.channels and not names & set(mixing.channels)):
                continue
            levels = list(scenario.groups if mixing.by == "group" else scenario.splits[mixing.by])
            own = np.array([levels.index(cell.levels.get(mixing.by, cell.group)) for cell in cells])
            people = np.bincount(own, shares)[own]
            if mixing.matrix:
                matrices[channel.name] *= np.array(mixing.matrix)[np.ix_(own, own)] / people
            else:
                matrices[channel.name] *= mixing.within * (own[:, None] == own) / people + 1 - mixing.within
    return matrices


def gains_from_deviating(solution, t, g, step=1e-3, ignores_caps=False):
    """For the susceptible of a cell, where goods and hours have unit elasticities. Budgets are stated here afresh.

    Under a closure of shops, people trade off at the prices that they feel.
    """
    scenario, path = solution.scenario, solution.path
    cells = cells_of(scenario).cells
    cell, channels, sectors = cells[g], channels_of(scenario), list(scenario.sectors)
    terms = [terms_of(solution, t, cell, channel) for channel in channels]
    shops, workplaces = terms[: len(sectors)], terms[len(sectors) :]
    transfer_tax, _ = path.choices.fiscal[t]
    alive = path.masses[t].sum(axis=1) * [other.group == cell.group for other in cells]
    workers = alive @ [bool(other.jobs) for other in cells]
    kept = workers / (workers + alive @ [other.support for other in cells])
    prices = path.choices.prices[t] * [(1 + shop.tax) / (1 - shop.closure) for shop in shops]
    own_jobs = slice(solution.economy.cells[g].first_job, solution.economy.cells[g].end_job)
    pay, caps = [], []
    for job, market in zip(cell.jobs, solution.economy.jobs["market"][own_jobs], strict=True):
        sector, workplace = scenario.sectors[job.sector], workplaces[sectors.index(job.sector)]
        open_share = 1 if job.remote else 1 - workplace.restriction
        wage = (1 - sector.labor_tax - sector.registered * transfer_tax) * path.choices.wages[t, market]
        pay.append(kept * wage * cell.earning * job.efficiency * open_share)
        caps.append((1 - workplace.closure) * job.hours if workplace.closure and not job.remote else np.inf)
    unprotected = np.array([1 - term.protection for term in terms])
    risks = path.fear[t, g * solution.economy.course.wary] * path.totals.pressure[t, g] * unprotected
    most_presence = np.array([1 - term.closure for term in terms])

    def worth(goods, hours, presence):
        total = np.log(goods) @ [sector.spending for sector in scenario.sectors.values()]
        total -= solution.economy.jobs["disutility"][own_jobs] @ hours**2 / 2
        for channel, risk, present in zip(channels, risks, presence, strict=True):
            if channel.activity == "consumption":
                total -= risk * goods[sectors.index(channel.sector)]
            elif channel.activity == "work":
                total -= risk * (hours @ [job.sector == channel.sector and not job.remote for job in cell.jobs])
            elif channel.value:
                total -= risk * present + channel.value * (1 - present) ** 2
        return total

    chosen = (
        path.choices.goods[t, g, 0],
        path.choices.work["hours"][t, own_jobs, 0],
        path.choices.contacts["exposure"][t, g, 0] / unprotected,
    )
    assert (chosen[1] <= np.array(caps) * (1 + 1e-9)).all()
    gains = []
    for which, values in enumerate(chosen):
        for place, sign in itertools.product(range(len(values)), (1, -1)):
            goods, hours, presence = other = [np.array(one) for one in chosen]
            other[which][place] = max(0.0, values[place] + sign * step * (values[place] or 1.0))
            if not ignores_caps:
                hours = np.minimum(hours, caps)
            goods[0] += (pay @ (hours - chosen[1]) - prices @ (goods - chosen[0])) / prices[0]
            gains.append(worth(goods, hours, np.minimum(presence, most_presence)) - worth(*chosen))
    return gains
