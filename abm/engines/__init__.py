"""Each engine is a class made from a Design, whose `run` gives one record for each key."""

from typing import Any, Protocol

from abm.engines.history import History, Played
from abm.settings.design import Design
from meanfield.support.arrays import Array


class Engine(Protocol):
    def run(self, keys: Array) -> Played:
        """A replicate for each key."""

    def history(self, key: Any) -> tuple[Array, History]:
        """One replicate's record, and what happened to each of its people."""


def make_engine(design: Design) -> Engine:
    if design.engine == "mesa":
        from abm.engines.mesa import MesaEngine

        return MesaEngine(design)
    if design.engine == "counts":
        from abm.engines.counts import CountsEngine

        return CountsEngine(design)
    from abm.engines.agents import AgentsEngine

    return AgentsEngine(design)
