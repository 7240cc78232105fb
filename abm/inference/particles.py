"""The bootstrap particle filter, on the counts engine. Its estimate of the likelihood is unbiased.

Each particle is a replicate. Where a count ends, it is weighed by the chance of that count given its own flow, and the
likelihood gains the weighted mean of those chances. Particles are resampled when their weights grow uneven.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from abm.engines.counts import CountsRun
from abm.inference.count_law import Schedule, log_weights
from abm.inference.economy import Observed
from abm.inference.reports import Reports
from abm.settings.design import Design, keys_of
from abm.settings.memory import require_memory
from meanfield.bridge import channels_of, triggers_of
from meanfield.support.arrays import Array

RESAMPLE_BELOW = 0.7  # effective particles, as a share of all

# Plays the replicates' next period along paths that agree with the data.
Guide = Callable[[CountsRun], None]


class ParticleFilter:
    """Making one runs it. `fewest` is the least effective number of particles, which it reaches in `weakest_period`."""

    def __init__(self, design: Design, reports: Reports, particles: int, seed: int) -> None:
        if not reports.economy and _ignores_choices(design):
            design = dataclasses.replace(design, settings=dataclasses.replace(design.settings, rule="calendar"))
        recording = bool(reports.economy) and design.rule == "calendar"  # the other rules always record the economy
        _require_room(design, reports.periods, particles, recording)
        self.log_likelihood = reports.constant
        self.fewest = float(particles)
        self.weakest_period = 0
        self._keys = keys_of(seed, range(particles))
        self._weights = np.full(particles, 1 / particles)
        self._parents: dict[int, Array] = {}  # by the period before which the particles were resampled
        run = CountsRun(design, self._keys, reports.periods, recording)
        self._filter(run, reports, np.random.default_rng(seed))

    def _filter(self, run: CountsRun, reports: Reports, rng: np.random.Generator) -> None:
        """The run stops only before a period in which a count opens, and after one in which a count closes.

        An economic report needs every period.
        """
        schedule = reports.schedule
        particles = len(self._keys)
        before_opening = np.flatnonzero(schedule.opens.any(axis=0))
        after_closing = np.flatnonzero(~np.isnan(schedule.counts).all(axis=0)) + 1
        stops = np.arange(reports.periods + 1) if reports.economy else np.union1d(before_opening, after_closing)
        weighs_at = set(after_closing.tolist()).union(*(observed.last + 1 for observed in reports.economy))
        economy = [_SpanMeans(observed, particles) for observed in reports.economy]
        flows = np.zeros((len(reports.flows), particles))  # of each report, since its present count opened
        for t in stops.tolist():
            run.run_to(t)
            flows += run.flows[:, reports.flows].sum(axis=0)
            run.flows[:] = 0
            of_economy = sum(spans.log_densities(run) for spans in economy)
            if t in weighs_at:
                with np.errstate(divide="ignore"):
                    effective = self._reweigh(_log_chances(schedule, flows, t - 1) + of_economy, t - 1)
                if effective == 0:
                    return
                if effective < RESAMPLE_BELOW * particles:
                    parents = systematic(self._weights, particles, rng.random())
                    run.reorder(parents)
                    flows = flows[:, parents]
                    for spans in economy:
                        spans.means = spans.means[:, parents]
                    self._parents[t] = parents
                    self._weights = np.full(particles, 1 / particles)
            if t < reports.periods:
                flows[schedule.opens[:, t]] = 0.0

    def _reweigh(self, log_chances: Array, t: int) -> float:
        """By the reports that end in period t. Returns the effective number of particles: 0 if none can give them."""
        logs = log_chances + np.log(self._weights)
        top = logs.max()
        if top > -np.inf:
            weights = np.exp(logs - top)
            self.log_likelihood += float(top + np.log(weights.sum()))
            self._weights = weights / weights.sum()
            effective = 1 / float((self._weights**2).sum())
        else:
            self.log_likelihood += float(top)
            effective = 0.0
        if effective < self.fewest:
            self.fewest = effective
            self.weakest_period = t
        return effective

    def guide(self, width: int, rng: np.random.Generator) -> Guide:
        """For `width` paths, each the past of a particle that is drawn by its weight.

        Draws go by key, so a particle's past is played again exactly from the keys of its ancestors' lanes.
        """
        lanes = rng.choice(len(self._keys), width, p=self._weights)
        keys_from = {}  # by the period from which they hold
        for t in sorted(self._parents, reverse=True):
            keys_from[t] = self._keys[lanes]
            lanes = self._parents[t][lanes]
        keys_from[0] = self._keys[lanes]

        def play(run: CountsRun) -> None:
            if run.period in keys_from:
                run.keys[:] = keys_from[run.period]
                run.drift_keys[:] = keys_from[run.period]
            run.run_to(run.period + 1)

        return play


def _log_chances(schedule: Schedule, flows: Array, t: int) -> Array:
    """By particle: of the counts that close in period t, given its `flows` (reports, particles)."""
    logs = np.zeros(flows.shape[1])
    for report in np.flatnonzero(~np.isnan(schedule.counts[:, t])).tolist():
        logs += log_weights(schedule, report, t, schedule.scales[report, t] * flows[report])
    return logs


class _SpanMeans:
    """Each particle's means of the model's series over one economic report's spans, as far as it has got."""

    def __init__(self, observed: Observed, particles: int) -> None:
        self._observed = observed
        self.means = np.zeros((len(observed.values), particles))

    def log_densities(self, run: CountsRun) -> Array | float:
        """Adds the period just played. Returns, by particle, the log density of any value whose span ends with it."""
        observed = self._observed
        t = run.period - 1
        if not 0 <= t <= observed.last[-1]:
            return 0.0
        change = run.design.solution.catalog.read(observed.series, run.records[..., t : t + 1])
        self.means += np.outer(observed.weights[:, t], change)
        (ending,) = np.nonzero(observed.last == t)
        return observed.log_density(ending[0], self.means) if len(ending) else 0.0


def systematic(weights: Array, number: int, offset: float) -> Array:
    """Systematic resampling: each index about `number` times its weight. `offset` is a uniform draw from 0 to 1."""
    totals = np.cumsum(weights)
    ends = np.minimum(np.floor(totals * (number / totals[-1]) + offset), number).astype(np.int64)
    last_with_weight = np.searchsorted(totals, totals[-1])
    ends[last_with_weight:] = number  # whatever the rounding
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))


def _ignores_choices(design: Design) -> bool:
    """If no contact is chosen, every rule gives the same epidemic, and the calendar clears no markets."""
    is_chosen = any(channel.is_chosen and channel.share for channel in channels_of(design.equilibrium.scenario))
    policy = design.solution.problem.policy
    follows_state = bool(policy["change_slope"].any() or policy["imports_slope"].any())
    scenario = design.equilibrium.scenario
    if scenario.policy.measures:  # these can act on contacts that nobody chooses
        follows_state |= bool(policy["measures_slope"].any() or triggers_of(scenario))
    return not (is_chosen or follows_state)


def _require_room(design: Design, periods: int, particles: int, recording: bool) -> None:
    """A particle keeps a whole record, but under the calendar only one float a period."""
    is_brief = design.rule == "calendar" and not recording
    each = 8 * periods if is_brief else design.solution.record[:, :periods].nbytes
    require_memory(particles * each, f"{particles:,} particles", "Use fewer.")
