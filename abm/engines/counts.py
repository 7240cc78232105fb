"""The `counts` engine."""

import functools

from abm.design import Design
from abm.engines import drive
from abm.history import History
from abm.kernels.counts import run_counts
from meanfield import InputError
from meanfield.jit import Array
from meanfield.model.rules import new_workspace


class CountsEngine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.work = new_workspace(design.equilibrium._steady.economy)

    def run(self, keys: Array, records: Array) -> None:
        together = 1 if self.design.rule == "replan" else len(keys)
        for first in range(0, len(keys), together):
            batch = self.design.new_batch(keys[first : first + together], records[first : first + together])
            drive(self.design, batch, functools.partial(run_counts, batch=batch, work=self.work))

    def history(self) -> History:
        raise InputError("The counts engine has no individuals. Use the agents engine for people and infection trees.")
