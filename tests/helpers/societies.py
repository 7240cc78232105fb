"""Scenarios with splits, and their mixing written out in full."""

from pathlib import Path

import numpy as np

import meanfield
from meanfield.scenario.society.cells import cells_of
from meanfield.scenario.society.channels import channels_of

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
