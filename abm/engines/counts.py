"""The `counts` engine."""

from typing import Any

import numpy as np

from abm.engines.history import History
from abm.engines.stepping import Stepping
from abm.kernels.binomial import new_scratch
from abm.kernels.counts import Draws, run_counts
from abm.kernels.lanes import Lanes
from abm.settings.design import Design
from meanfield import InputError
from meanfield.bridge import UNCOUNTED, Beliefs, Plan, channel_row, entry_row, new_workspace, restart
from meanfield.support.arrays import Array


class CountsRun(Stepping):
    """One replicate for each key, side by side. Counts are their whole state, so it can also be set and reordered."""

    def __init__(self, design: Design, keys: Array, stop: int | None = None, recording: bool = True) -> None:
        """It can be played up to `stop`. Without `recording` it keeps no past, and moves the same people faster."""
        width, economy, (rows, horizon) = len(keys), design.solution.economy, design.solution.record.shape
        groups, unknowns, records = (
            len(economy.groups),
            len(economy.unknowns_before),
            np.zeros((rows, stop or horizon, width)),
        )
        super().__init__(design, keys.copy(), np.repeat(design.counts[..., None], width, axis=2), records)
        self._work = new_workspace(economy)
        self._lanes = Lanes(
            design.agents,
            recording,
            tracing=recording or design.solution.catalog.course.watches_flow,
            drifts=design.solution.catalog.has_drift or design.is_one_draw,
            counts=self._counts,
            records=records,
            terms=np.zeros((groups, economy.course.wary, economy.channels, width)),
            labor=np.zeros((len(economy.markets), width)),
            demand=np.zeros((len(economy.sectors), width)),
            probe=np.zeros((rows, 1)),
            unknowns=np.zeros((width, unknowns)),
            inverses=np.zeros((width, unknowns, unknowns)),
            households=np.zeros((width, *self._work.choices.households.shape), self._work.choices.households.dtype),
        )
        scratch: list[Any] = [*np.zeros((4, width)), *np.zeros((2, width), np.int64)]
        self.flows = np.zeros((groups, len(design.streams) + 1, width), np.int64)
        scratch += [np.zeros_like(self._counts[0]), self.flows, new_scratch(width)]
        self.keys = keys.copy()
        self._draws = Draws(design.streams, self.keys, *design.discovery_periods(keys), *scratch)
        self._restart()

    @property
    def records(self) -> Array:
        """(R, rows, H), filled for the periods played."""
        return self._lanes.records.transpose(2, 0, 1)

    def set_state(self, counts: Array) -> None:
        """Move people between health states. What is recorded stays, and the move is not counted as infections."""
        counts, present = np.broadcast_to(counts, self.state().shape), self.state()
        if (counts < 0).any() or (counts % 1).any() or (counts.sum(axis=2) != present.sum(axis=2)).any():
            raise ValueError("A state needs whole numbers, none negative, that keep each group's size.")
        self._counts[:] = counts.transpose(1, 2, 0)

    def infection_terms(self) -> Array:
        """(R, G, S, K): the terms of σ τ in the last period played."""
        course = self.design.solution.economy.course
        kinds = np.minimum(course.states["kind"][0], course.wary - 1)  # any will do for those who are not at risk
        return self._lanes.terms[:, kinds].transpose(3, 0, 1, 2) * course.states["susceptibility"][..., None]

    def amend_last_period(self, counts: Array, entries: Array, infections: Array) -> None:
        """Put other moves in place of its own: people and entries (R, G, S + 1), and infections (R, G, K)."""
        economy, record = self.design.solution.economy, self.records[..., self.period - 1]
        self.set_state(counts)
        self.flows[:, :-1] = entries.transpose(1, 2, 0)
        self.flows[:, -1] = infections.sum(axis=-1).T
        for g in range(len(economy.groups)):
            first = channel_row(economy, g, 0)
            record[:, first : first + economy.channels] = infections[:, g] / self.design.agents

    def reorder(self, sources: Array) -> None:
        """Make replicate r a copy of `sources[r]`, with its past. Keys stay in place, so copies go their own ways."""
        lanes, draws = self._lanes, self._draws
        if np.shape(sources) != draws.keys.shape:
            raise ValueError(f"Reordering needs one source for each of the {len(draws.keys)} replicates.")
        clears = self.rule.plan.feedback
        first = 0 if lanes.recording else max(0, self.period - clears)  # a trigger may watch the last period's flow
        for lane_last in (lanes.counts, lanes.records[:, first : self.period], self.flows, self.drift):
            lane_last[:] = lane_last.take(sources, axis=-1)
        for lane_first in (
            draws.treatment_periods,
            draws.vaccine_periods,
            *(lanes.unknowns, lanes.inverses, lanes.households) * clears,
        ):
            lane_first[:] = lane_first.take(sources, axis=0)
        if clears:
            self.rule.reorder(sources, self.period)

    def go_on_from(self, other: "CountsRun", sources: Array, counts: Array, flows: Array) -> None:
        """Take over the past, drift and trigger of another's replicates, with these people (R, G, S + 1) now.

        `flows` (G, S + 2, periods, R) are that past's, as shares. This run's trigger may watch some that it left out.
        """
        economy = self.design.solution.economy
        self.period, self.drift = other.period, other.drift[sources]
        self._counts[:] = counts.transpose(1, 2, 0)
        past, first_entry_row = self.records[..., : self.period], entry_row(economy, 0)
        past[:, :first_entry_row] = other.records[sources, :first_entry_row, : self.period]
        if economy.course.counted != UNCOUNTED:
            past[:, first_entry_row:] = flows[:, economy.course.counted].transpose(2, 0, 1)
        if self.design.solution.catalog.has_trigger:
            self.rule.until[:] = other.rule.until[sources]
        self._restart()

    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        return run_counts(plan, beliefs, start, stop, self._work, self._lanes, self._draws)

    def _restart(self) -> None:
        work, lanes = self._work, self._lanes
        restart(self.rule.plan, self.period, work)
        lanes.unknowns[:], lanes.inverses[:] = work.clearing.unknowns, work.clearing.inverse
        lanes.households[:] = work.choices.households


class CountsEngine:
    def __init__(self, design: Design) -> None:
        self.design = design

    def run(self, keys: Array) -> tuple[Array, Array]:
        if self.design.rule == "replan" and len(keys) > 1:  # each replicate has a plan of its own
            records, unplanned = zip(*map(self.run, keys[:, None]), strict=True)
            return np.concatenate(records), np.concatenate(unplanned)
        replicates = CountsRun(self.design, keys)
        replicates.finish()
        return replicates.records, replicates.rule.unplanned

    def history(self, key: Any) -> tuple[Array, History]:
        raise InputError("The counts engine has no individuals. Use the agents engine for people and infection trees.")
