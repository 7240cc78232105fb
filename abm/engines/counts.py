"""The `counts` engine."""

from typing import Any

import numpy as np

from abm.engines.history import History, Played
from abm.engines.stepping import Stepping
from abm.kernels.beliefs import Beliefs
from abm.kernels.counts import new_draws, run_counts
from abm.rules.pull import Pull, pulls_in_lanes
from abm.settings.design import Design
from meanfield import InputError
from meanfield.bridge import Plan, channel_row, entry_row, new_lanes, new_workspace, restart
from meanfield.support.arrays import Array


class CountsRun(Stepping):
    """One replicate for each key, side by side. Counts are their whole state, so it can also be set and reordered."""

    def __init__(self, design: Design, keys: Array, stop: int | None = None, recording: bool = True) -> None:
        """It can be played up to `stop`. Without `recording` it keeps no past, and moves the same people faster."""
        solution = design.solution
        rows, horizon = solution.record.shape
        records = np.zeros((rows, stop or horizon, len(keys)))
        counts = np.repeat(design.counts[..., None], len(keys), axis=2)
        super().__init__(design, keys.copy(), counts, records)
        self._work = new_workspace(solution.economy)
        tracing = recording or solution.catalog.course.watches_flow
        drifts = solution.catalog.has_drift or design.is_one_draw
        self._lanes = new_lanes(solution.economy, design.agents, counts, records, recording, tracing, drifts)
        self.keys = keys.copy()
        self._draws = new_draws(design.streams, self.keys, *design.discovery_periods(keys), solution.economy.course)
        self.flows = self._draws.flows
        self._restart()

    @property
    def records(self) -> Array:
        """(R, rows, H), filled for the periods played."""
        return self._lanes.records.transpose(2, 0, 1)

    def set_state(self, counts: Array) -> None:
        """Move people between health states. What is recorded stays, and the move is not counted as infections."""
        counts = np.broadcast_to(counts, self.state().shape)
        present = self.state()
        if (counts < 0).any() or (counts % 1).any() or (counts.sum(axis=2) != present.sum(axis=2)).any():
            raise ValueError("A state needs whole numbers, none negative, that keep each cell's size.")
        self._counts[:] = counts.transpose(1, 2, 0)

    def infection_terms(self) -> Array:
        """(R, G, S, K): the terms of σ τ in the last period played."""
        course = self.design.solution.economy.course
        kinds = np.minimum(course.states["kind"][0], course.wary - 1)  # any will do for those who are not at risk
        return self._lanes.terms[:, kinds].transpose(3, 0, 1, 2) * course.states["susceptibility"][..., None]

    def amend_last_period(self, counts: Array, entries: Array, infections: Array) -> None:
        """Put other moves in place of its own: people and entries (R, G, S + 1), and infections (R, G, K)."""
        economy = self.design.solution.economy
        record = self.records[..., self.period - 1]
        self.set_state(counts)
        self.flows[:, :-1] = entries.transpose(1, 2, 0)
        self.flows[:, -1] = infections.sum(axis=-1).T
        for g in range(len(economy.cells)):
            first = channel_row(economy, g, 0)
            record[:, first : first + len(economy.channels)] = infections[:, g] / self.design.agents

    def reorder(self, sources: Array) -> None:
        """Make replicate r a copy of `sources[r]`, with its past. Keys stay in place, so copies go their own ways."""
        lanes = self._lanes
        draws = self._draws
        if np.shape(sources) != draws.keys.shape:
            raise ValueError(f"Reordering needs one source for each of the {len(draws.keys)} replicates.")
        clears_markets = self.rule.plan.feedback
        past = slice(self.period)
        if not lanes.recording:  # a trigger may still watch the last period's flow, but not under the calendar rule
            past = slice(max(0, self.period - 1), self.period) if clears_markets else slice(0)
        for lane_last in (lanes.counts, lanes.records[:, past], self.flows, self.drift):
            lane_last[:] = lane_last.take(sources, axis=-1)
        lanes_first = [draws.treatment_periods, draws.vaccine_periods]
        if clears_markets:
            lanes_first += [lanes.unknowns, lanes.inverses, lanes.households]
            self.rule.reorder(sources, self.period)
        for lane_first in lanes_first:
            lane_first[:] = lane_first.take(sources, axis=0)

    def go_on_from(self, other: "CountsRun", sources: Array, counts: Array, flows: Array) -> None:
        """Take over the past, drift and triggers of another's replicates, with these people (R, G, S + 1) now.

        `flows` (G, S + 2, periods, R) are that past's, as shares. This run's triggers may watch some that it left out.
        """
        solution = self.design.solution
        self.period = other.period
        self.drift = other.drift[sources]
        self._counts[:] = counts.transpose(1, 2, 0)
        past = self.records[..., : self.period]
        own_rows, other_rows = solution.catalog.rows_shared_with(other.design.solution.catalog)
        past[:, own_rows] = other.records[:, other_rows, : self.period][sources]
        for place, state in enumerate(solution.economy.course.counted):
            first = entry_row(solution.economy, 0, place)
            past[:, first : first + len(flows)] = flows[:, state].transpose(2, 0, 1)
        self.rule.until[:] = solution.until_from(other.design.solution, other.rule.until[sources])
        if other.design.drifts:  # the next march starts from where the last one ended
            self.rule.beliefs.marched[:] = other.rule.beliefs.marched[sources]
        self._restart()

    def _kernel(self, plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
        return run_counts(plan, beliefs, start, stop, self._work, self._lanes, self._draws)

    def _pulls(self, pull: Pull, people: Array) -> Array:
        pulls = np.zeros(len(people))
        masses = people[..., :-1] / self.design.agents
        pulls_in_lanes(pull, self.design.solution.economy, masses, self._lanes.terms, pulls)
        return pulls

    def _restart(self) -> None:
        work = self._work
        lanes = self._lanes
        restart(self.rule.plan, self.period, work)
        lanes.unknowns[:] = work.clearing.unknowns
        lanes.inverses[:] = work.clearing.inverse
        lanes.households[:] = work.choices.households


class CountsEngine:
    def __init__(self, design: Design) -> None:
        self.design = design

    def run(self, keys: Array) -> Played:
        if self.design.rule == "replan" and len(keys) > 1:  # each replicate has a plan of its own
            each = [self.run(np.array([key])) for key in keys]
            records, unplanned, _ = zip(*each, strict=True)
            return Played(np.concatenate(records), np.concatenate(unplanned))
        replicates = CountsRun(self.design, keys)
        replicates.finish()
        return Played(replicates.records, replicates.rule.unplanned)

    def history(self, key: Any) -> tuple[Array, History]:
        raise InputError("The counts engine has no individuals. Use the agents engine for people and infection trees.")
