"""Each engine is a class made from a Design, whose `run` gives one record for each key."""

from collections.abc import Callable
from typing import Protocol

from abm.design import Design
from abm.history import History
from abm.kernels.period import FINISHED
from abm.rules import failure_to_clear, plan_of, replanned
from meanfield.jit import Array
from meanfield.model.rules import Plan


class Engine(Protocol):
    def run(self, keys: Array) -> Array:
        """Records (R, rows, H), in the form of meanfield.model.accounts."""

    def history(self) -> History:
        """The individuals of the last replicate that ran."""


def make_engine(design: Design) -> Engine:
    if design.engine == "mesa":
        from abm.engines.mesa import MesaEngine

        return MesaEngine(design)
    if design.engine == "counts":
        from abm.engines.counts import CountsEngine

        return CountsEngine(design)
    from abm.engines.agents import AgentsEngine

    return AgentsEngine(design)


def drive(design: Design, counts: Array, advance: Callable[[Plan, int, int], int]) -> None:
    """Run a kernel over the horizon, stopping under replan to solve again from the `counts` (G, 5) that it updates."""
    plan = plan_of(design.equilibrium, design.rule)
    stride = design.replan_every if design.rule == "replan" else design.horizon
    for start in range(0, design.horizon, stride):
        if start:
            plan = replanned(design.equilibrium, plan, start, counts / design.agents)
        stopped = advance(plan, start, min(start + stride, design.horizon))
        if stopped != FINISHED:
            raise failure_to_clear(stopped)
