"""The linear-noise approximation: counts are the mean field plus N^(−1/2) times a Gaussian process.

The state x is the masses by group and health state. In a period the random flows f (infections by channel, and the
moves of the sick) are multinomial with covariance V / N, and x′ = x + B f. Every recorded series is a function of x
alone or is one of the flows, so its deviation is linear in the deviation of x and the period's flow noise.
"""

import numpy as np

from abm.rules.stepper import Stepper
from abm.settings.design import Design
from meanfield.bridge import (
    DEAD,
    FIRST_CHANNEL_ROW,
    INFECTIOUS,
    RECOVERED,
    RESOLVING,
    STATES,
    SUSCEPTIBLE,
    Array,
    group_row,
    infectious_moves,
    resolving_moves,
)

DIFFERENCE_STEP, FEAR_STEP = 1e-7, 1e-2
SICK_MOVES = (
    (INFECTIOUS, RESOLVING),
    (INFECTIOUS, RECOVERED),
    (INFECTIOUS, DEAD),
    (RESOLVING, RECOVERED),
    (RESOLVING, DEAD),
)


class LinearNoise:
    """All variances are for N = 1. Derivatives are finite differences of the very rule that the engines apply."""

    def __init__(self, design: Design) -> None:
        solution = design.solution
        # A cost of infection that follows the state is differentiated apart, and exactly.
        reacts = design.rule in ("markov", "replan")
        self.stepper = Stepper(solution, "feedback" if reacts else design.rule, design.agents)
        rule, self.catalog = self.stepper.rule, solution.catalog
        rule.plan = rule.plan._replace(fear=rule.plan.fear.copy())
        economy, record = rule.plan.economy, solution.record
        groups, channels, horizon = len(economy.groups), len(self.catalog.channels), record.shape[1]
        first_rows = np.array([group_row(economy, g) for g in range(groups)])[:, None]
        self.infection_rows = (first_rows + FIRST_CHANNEL_ROW + np.arange(channels)).ravel()

        moves = np.array([(SUSCEPTIBLE, INFECTIOUS)] * channels + list(SICK_MOVES))
        sources, targets = ((len(STATES) * np.arange(groups)[:, None] + ends).ravel() for ends in moves.T)
        self.is_infection = np.tile(np.arange(len(moves)) < channels, groups)
        size = groups * len(STATES)
        self.sources, self.effect = sources, np.eye(size)[:, targets] - np.eye(size)[:, sources]  # B

        nudges = DIFFERENCE_STEP * np.eye(size + groups)  # of the masses, then of the cost of infection
        nudges[size:] *= FEAR_STEP / DIFFERENCE_STEP
        slopes = np.zeros((horizon, size + len(record), len(nudges)))  # of the next masses, then of the record
        self.noise = np.empty((horizon, len(sources), len(sources)))  # V
        for t in range(horizon):
            masses = record[first_rows + np.arange(len(STATES)), t].ravel()
            chances, expected = self._period(t, masses, np.zeros(groups))
            flows = masses[sources] * chances
            self.noise[t] = np.diag(flows) - (sources[:, None] == sources) * np.outer(flows, chances)
            for i, nudge in enumerate(nudges if reacts else nudges[:size]):
                slopes[t, :, i] = (self._period(t, masses + nudge[:size], nudge[size:])[1] - expected) / nudge[i]
        slopes[:, :size, :size] += np.eye(size)
        self.step, self.sensitivity = np.split(slopes[..., :size], [size], axis=1)  # J, and the record's slopes
        if reacts:
            self._let_fear_react(design, slopes[..., size:])

        self.covariance = np.zeros(self.step.shape)  # Σ′ = J Σ Jᵀ + B V Bᵀ
        for t in range(horizon - 1):
            carried = self.step[t] @ self.covariance[t] @ self.step[t].T
            self.covariance[t + 1] = carried + self.effect @ self.noise[t] @ self.effect.T

    def _period(self, t: int, state: Array, more_fear: Array) -> tuple[Array, Array]:
        """Each flow's chance for a person who could make it; and the expected change in the masses, then the record."""
        masses, plan = state.reshape(-1, len(STATES)), self.stepper.rule.plan
        planned_fear = plan.fear[t].copy()
        plan.fear[t] += more_fear
        exposure = self.stepper.decide(t, masses).contacts["exposure"]
        plan.fear[t] = planned_fear
        chances = np.empty((len(masses), exposure.shape[1] + len(SICK_MOVES)))
        chances[:, : -len(SICK_MOVES)] = exposure * self.stepper.work.totals.pressure
        chances[:, -len(SICK_MOVES) :] = (
            *infectious_moves(plan.economy, masses[:, INFECTIOUS].sum()),
            *resolving_moves(plan.economy),
        )
        flows, recorded = state[self.sources] * chances.ravel(), self.stepper.record[:, t].copy()
        recorded[self.infection_rows] = flows[self.is_infection]
        return chances.ravel(), np.concatenate([self.effect @ flows, recorded])

    def _let_fear_react(self, design: Design, by_fear: Array) -> None:
        """Fear responds to the deviation. Under replan it misses the surprise since the last plan, a further state."""
        responses, size = design.solution.fear_responses(), self.step.shape[1]
        through_fear = np.zeros((*by_fear.shape[:2], size))
        through_fear[..., np.arange(size) % len(STATES) != DEAD] = by_fear @ responses
        of_masses, of_record = np.split(through_fear, [size], axis=1)
        if design.rule == "markov":
            self.step, self.sensitivity = self.step + of_masses, self.sensitivity + of_record
            return
        unplanned = (np.arange(design.horizon) % design.replan_every != 0)[:, None, None]
        self.step = np.block([[self.step + of_masses, -of_masses * unplanned], [0 * self.step, self.step * unplanned]])
        self.sensitivity = np.block([self.sensitivity + of_record, -of_record * unplanned])
        self.effect = np.vstack([self.effect, self.effect])

    def _loadings(self, name: str) -> tuple[Array, Array]:
        """A series' deviation in period t is on_state[t] · δx + on_flows · (that period's flow noise)."""
        kind, _, group = name.partition(".")
        on_flows = np.zeros(len(self.sources))
        if kind == "ever_infected":
            return -self._loadings(f"susceptible.{group}" if group else "susceptible")[0], on_flows
        rows = self.catalog.rows_of(name)
        on_flows[self.is_infection] = np.isin(self.infection_rows, rows)
        scale = 1 / (self.catalog.level_before(name) or np.nan) if kind.endswith("_change") else 1.0
        return scale * self.sensitivity[:, rows].sum(axis=1), on_flows

    def path_variance(self, name: str) -> Array:
        on_state, on_flows = self._loadings(name)
        variance = np.einsum("ti,tij,tj->t", on_state, self.covariance, on_state) + self.noise @ on_flows @ on_flows
        return np.maximum(variance, 0.0)

    def covariance_of_sums(self, name: str, weights: Array) -> Array:
        """The covariance of several weighted sums (n, H) of a series over time, by one backward pass."""
        on_state, on_flows = self._loadings(name)
        later, total = np.zeros((len(weights), on_state.shape[1])), np.zeros((len(weights), len(weights)))
        for t in range(len(on_state) - 1, -1, -1):
            on_noise = later @ self.effect + np.outer(weights[:, t], on_flows)
            total += on_noise @ self.noise[t] @ on_noise.T
            later = later @ self.step[t] + np.outer(weights[:, t], on_state[t])
        return total
