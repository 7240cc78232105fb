"""The bootstrap particle filter, on the counts engine. Its estimate of the likelihood is unbiased."""

import dataclasses
from collections.abc import Callable

import numpy as np

from abm.engines.counts import CountsRun
from abm.inference.gaussian_kernel import log_weight
from abm.inference.reports import Reports
from abm.settings.design import Design, keys_of
from abm.settings.memory import require_memory
from meanfield.support.arrays import Array

RESAMPLE_BELOW = 0.7  # effective particles, as a share of all

# Plays the replicates' next period along paths that agree with the data.
Guide = Callable[[CountsRun], None]


class ParticleFilter:
    def __init__(self, design: Design, reports: Reports, particles: int, luck: int) -> None:
        rule = "calendar" if _ignores_choices(design) else design.rule
        design = dataclasses.replace(design, settings=dataclasses.replace(design.settings, rule=rule))
        self._keys, rng, schedule = keys_of(luck, range(particles)), np.random.default_rng(luck), reports.schedule
        recorded = design.solution.record[:, : reports.periods].nbytes if rule != "calendar" else 8 * reports.periods
        require_memory(particles * recorded, f"{particles:,} particles", "Use fewer.")
        run = CountsRun(design, self._keys, reports.periods, recording=False)
        self.log_likelihood, self._weights, self._parents = reports.constant, np.full(particles, 1 / particles), {}
        self.fewest, self.weakest_period = float(particles), 0  # the least effective number of particles, and when
        closes = ~np.isnan(schedule.counts)
        sums = np.zeros((len(reports.flows), particles))
        for t in np.union1d(
            np.flatnonzero(schedule.opens.any(axis=0)), np.flatnonzero(closes.any(axis=0)) + 1
        ).tolist():
            run.run_to(t)
            sums += run.flows[:, reports.flows].sum(axis=0)
            run.flows[:] = 0
            if t and closes[:, t - 1].any():
                with np.errstate(divide="ignore"):
                    logs = sum(
                        log_weight(schedule.counts[a, t - 1], schedule.scales[a, t - 1] * sums[a], schedule.sizes[a])
                        for a in np.flatnonzero(closes[:, t - 1])
                    ) + np.log(self._weights)
                effective = self._reweigh(logs, t - 1)
                if not effective:
                    return
                if effective < RESAMPLE_BELOW * particles:
                    parents = self._parents[t] = systematic(self._weights, particles, rng.random())
                    run.reorder(parents)
                    sums, self._weights = sums[:, parents], np.full(particles, 1 / particles)
            sums[schedule.opens[:, t] if t < reports.periods else []] = 0.0

    def _reweigh(self, logs: Array, t: int) -> float:
        """Returns the effective number of particles."""
        top, effective = logs.max(), 0.0
        if top > -np.inf:
            weights = np.exp(logs - top)
            self._weights, top = weights / weights.sum(), top + np.log(weights.sum())
            effective = 1 / float((self._weights**2).sum())
        self.log_likelihood += float(top)
        if effective < self.fewest:
            self.fewest, self.weakest_period = effective, t
        return effective

    def guide(self, width: int, rng: np.random.Generator) -> Guide:
        """Draws go by key, so a particle's past is played again exactly from the keys of its ancestors' lanes."""
        lanes, keys = rng.choice(len(self._keys), width, p=self._weights), {}
        for t in sorted(self._parents, reverse=True):
            keys[t], lanes = self._keys[lanes], self._parents[t][lanes]
        keys[0] = self._keys[lanes]

        def play(run: CountsRun) -> None:
            if run.period in keys:
                run.keys[:] = run.drift_keys[:] = keys[run.period]
            run.run_to(run.period + 1)

        return play


def systematic(weights: Array, number: int, luck: float) -> Array:
    """Each index about `number` times its weight."""
    totals = np.cumsum(weights)
    ends = np.minimum(np.floor(totals * (number / totals[-1]) + luck), number).astype(np.int64)
    ends[np.searchsorted(totals, totals[-1]) :] = number
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))


def _ignores_choices(design: Design) -> bool:
    """With random contact alone every rule gives the same epidemic, and the calendar clears no markets."""
    transmission, policy = design.equilibrium.scenario.transmission, design.solution.problem.policy
    follows_state = policy["change_slope"].any() or policy["imports_slope"].any()
    return not (transmission.consumption or transmission.work or follows_state)
