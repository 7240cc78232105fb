"""The Gaussian filter, for large counts. abm/inference/gaussian_kernel.py has the method."""

import numpy as np

from abm.engines.counts import CountsRun
from abm.inference.gaussian_kernel import TINY, Track, run_gaussian
from abm.inference.particles import Guide
from abm.inference.reports import Reports
from abm.inference.tracking import move_towards
from abm.kernels.beliefs import Beliefs
from abm.rules.rule import Rule
from abm.settings.design import Design
from meanfield.bridge import Plan, new_workspace, restart
from meanfield.support.arrays import Array

RIDGE = 1e-6


class GaussianFilter:
    def __init__(self, design: Design, reports: Reports) -> None:
        solution, periods, (groups, states) = design.solution, reports.periods, design.counts.shape
        size, self._design = groups * states + len(reports.flows) + 1, design
        loads = np.zeros((groups, 2 * states + solution.economy.channels, size))
        loads[:, :states, : groups * states] = np.eye(groups * states).reshape(groups, states, -1)
        for a, flow in enumerate(reports.flows):
            loads[:, states + flow : None if flow == states else states + flow + 1, groups * states + a] = 1.0
        filtered, predicted = np.zeros((2, periods + 1, 1 + size, size))
        filtered[0, 0, : groups * states], filtered[0, 0, -1] = design.counts.ravel() / design.agents, 1.0
        point = np.zeros(size)
        track = self._track = Track(
            filtered,
            predicted,
            together=np.zeros((periods, size, size)),
            log_weights=np.zeros(periods),
            agents=design.agents,
            drift=design.equilibrium.scenario.transmission.drift,
            loads=loads,
            record=np.zeros((len(solution.record), periods)),
            point=point,
            masses=point[: groups * states].reshape(groups, states),
            vectors=np.zeros((4, size)),
            sides=np.zeros((2, 1, size)),
            root=np.zeros((size, size)),
        )
        rule, work = Rule(solution, design.rule, design.agents, alone=True), new_workspace(solution.economy)
        restart(rule.plan, 0, work)
        people = np.zeros((groups, states, 1))

        def kernel(plan: Plan, beliefs: Beliefs, start: int, stop: int) -> int:
            reached = run_gaussian(plan, beliefs, start, stop, work, reports.schedule, track)
            people[..., 0] = design.agents * track.masses
            return reached

        rule.advance(kernel, 0, periods, people)
        total = reports.constant + track.log_weights.sum()
        self.log_likelihood = -np.inf if np.isnan(total) else float(total)
        carriers = filtered[:, 0, : groups * states].reshape(-1, groups, states)[..., :-1]
        carriers = design.agents * carriers[:, solution.economy.course.states["carrier"] > 0].sum(axis=1)
        last_seen = np.flatnonzero((reports.schedule.counts > 0).any(axis=0)).max(initial=0)
        # The least number of carriers before the last report of any, and when.
        self.fewest, self.weakest_period = carriers[: last_seen + 1].min(), int(carriers[: last_seen + 1].argmin())

    def guide(self, width: int, rng: np.random.Generator) -> Guide:
        """Its paths are made of moves that a population can make, and keep near to drawn states."""
        solution, counts = self._design.solution, self._design.counts
        logs = self._drawn_logs(width, rng)
        people = self._design.agents * np.exp(logs[..., : counts.size]).reshape(len(logs), width, *counts.shape)
        targets = _with_the_rest(people, counts.sum(axis=1))

        def play(run: CountsRun) -> None:
            t, before = run.period, run.state()
            run.drift = logs[t, :, -1]
            run.run_to(t + 1)
            policy = solution.problem.policy[t : t + 1]
            moved = move_towards(solution.economy.course, policy, before, run.infection_terms(), targets[t + 1], rng)
            run.amend_last_period(*moved)
            run.drift = logs[t + 1, :, -1]

        return play

    def _drawn_logs(self, width: int, rng: np.random.Generator) -> Array:
        """(T + 1, width, n): the last state, and then each earlier one given the next."""
        track, counts = self._track, self._design.counts
        centres, spreads, correlations, units = _in_logs(track.filtered)
        expected, reaches, later_correlations, later_units = _in_logs(track.predicted)
        logs, shift, left = np.empty((len(centres), width, centres.shape[1])), 0.0, correlations[-1]
        for t in range(len(centres) - 1, -1, -1):
            if t < len(centres) - 1:
                # A group's largest state is the rest of it, and in logs would seem to tell more than it does.
                tells, later = np.ones(len(left)), track.predicted[t + 1, 0, : counts.size].reshape(counts.shape)
                tells[np.ravel_multi_index((range(len(later)), later.argmax(axis=1)), later.shape)] = 0.0
                together = units[t, :, None] * track.together[t] * later_units[t + 1] * tells
                known = tells[:, None] * later_correlations[t + 1] * tells + RIDGE * np.eye(len(tells))
                gain = np.linalg.solve(known, together.T).T
                surprise = (logs[t + 1] - expected[t + 1]) / np.where(reaches[t + 1] > 0, reaches[t + 1], np.inf)
                shift, left = surprise @ gain.T, correlations[t] - gain @ together.T
            values, vectors = np.linalg.eigh(left)
            noise = rng.standard_normal(logs[t].shape) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
            logs[t] = centres[t] + spreads[t] * (shift + noise)
        return logs


def _with_the_rest(people: Array, sizes: Array) -> Array:
    """People (…, G, S + 1) in groups of these sizes. A group's largest state is what the others leave."""
    is_largest = np.arange(people.shape[-1]) == people.argmax(axis=-1, keepdims=True)
    others = np.where(is_largest, 0.0, people)
    rest = np.maximum(sizes[:, None] - others.sum(axis=-1, keepdims=True), others.max(axis=-1, keepdims=True))
    people = np.where(is_largest, rest, others)
    return people * (sizes[:, None] / people.sum(axis=-1, keepdims=True))


def _in_logs(moments: Array) -> tuple[Array, Array, Array, Array]:
    """By period: the logs' means and sds, the correlations, and one over the levels' sds, or 0."""
    means, covariances = np.maximum(moments[:, 0], TINY), moments[:, 1:]
    variances = np.einsum("tii->ti", covariances).clip(0) * (means > TINY)
    of_logs, units = np.log1p(variances / means**2), np.where(variances > 0, variances, np.inf) ** -0.5
    return np.log(means) - of_logs / 2, np.sqrt(of_logs), units[..., None] * covariances * units[:, None], units
