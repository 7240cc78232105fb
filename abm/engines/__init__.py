"""Each engine is a class made from a Design, whose `run` gives one record for each key."""

from collections.abc import Callable
from typing import Protocol

from abm.design import Design
from abm.history import History
from abm.rules import Rule
from meanfield.jit import Array
from meanfield.model.beliefs import Beliefs
from meanfield.model.rules import Plan


class Engine(Protocol):
    unplanned: Array  # for each replicate of the last run, the periods for which `markov` could solve no plan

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


def drive(
    design: Design,
    counts: Array,
    restart: Callable[[Plan, int], None],
    kernel: Callable[[Plan, Beliefs, int, int], int],
) -> Array:
    """Run a kernel over the horizon under the design's rule. It updates `counts` (G, 5, R). Returns `unplanned`."""
    rule = Rule(design.equilibrium, design.rule, design.agents, counts.shape[-1])
    stride = design.replan_every if design.rule == "replan" else design.horizon
    for start in range(0, design.horizon, stride):
        if start:
            rule.replan(start, counts[..., 0] / design.agents)
        restart(rule.plan, start)
        rule.advance(kernel, start, min(start + stride, design.horizon), counts)
    return rule.unplanned
