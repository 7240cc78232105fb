"""The `counts` engine."""

import functools
from typing import Any

import numpy as np

from abm.design import Design
from abm.engines import drive
from abm.history import History
from abm.kernels.binomial import new_scratch
from abm.kernels.counts import Draws, run_counts
from abm.kernels.lanes import Lanes
from meanfield import InputError
from meanfield.jit import Array
from meanfield.model.layout import KINDS, channel_count
from meanfield.model.rules import Plan, new_workspace, restart


class CountsEngine:
    def __init__(self, design: Design) -> None:
        self.design = design

    def run(self, keys: Array) -> Array:
        if self.design.rule == "replan":  # each replicate has a plan of its own
            return np.concatenate([self._run_side_by_side(keys[r : r + 1]) for r in range(len(keys))])
        return self._run_side_by_side(keys)

    def _run_side_by_side(self, keys: Array) -> Array:
        design, width = self.design, len(keys)
        economy, (rows, horizon) = design.equilibrium._steady.economy, design.equilibrium._record.shape
        groups, unknowns = len(economy.groups), len(economy.unknowns_before)
        lanes = Lanes(
            design.agents,
            counts=np.repeat(design.counts[..., None], width, axis=2),
            records=np.zeros((rows, horizon, width)),
            terms=np.zeros((groups, channel_count(economy), width)),
            labor=np.zeros((len(economy.markets), width)),
            demand=np.zeros((len(economy.sectors), width)),
            probe=np.zeros((rows, 1)),
            unknowns=np.zeros((width, unknowns)),
            inverses=np.zeros((width, unknowns, unknowns)),
            costs=np.zeros((width, groups, KINDS)),
        )
        scratch: list[Any] = [*np.zeros((4, width)), *np.zeros((3, width), np.int64), new_scratch(width)]
        draws = Draws(keys, *design.discovery_periods(keys), *scratch)
        work = new_workspace(economy)

        def restart_lanes(plan: Plan, t: int) -> None:
            restart(plan, t, work)
            lanes.unknowns[:], lanes.inverses[:] = work.clearing.unknowns, work.clearing.inverse
            lanes.costs[:] = work.choices.households["cost"]

        advance = functools.partial(run_counts, work=work, lanes=lanes, draws=draws)
        self.unplanned = drive(design, lanes.counts, restart_lanes, advance)
        return lanes.records.transpose(2, 0, 1)

    def history(self) -> History:
        raise InputError("The counts engine has no individuals. Use the agents engine for people and infection trees.")
