"""The linear-noise approximation: counts are the mean field plus N^(−1/2) times a Gaussian process.

The state x is the masses by cell and health state, and each cell's infections so far. In a period each person
independently reaches some state, perhaps by an infection on some channel. So the flows f, which are the changes in the
masses, the infections by channel and any entries that a trigger watches, have covariance V / N, and x′ = x + B f. Every
recorded series is a function of x alone or is one of the flows, so its deviation is linear in the deviation of x and
the period's flow noise.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from abm.kernels.moments import add_moments
from abm.rules.stepper import Stepper
from abm.settings.design import Design
from meanfield import InputError
from meanfield.bridge import Economy, channel_row, entry_row
from meanfield.support.arrays import Array

DIFFERENCE_STEP = 1e-7
FEAR_STEP = 1e-2
SECONDS_A_CELL = 3e-5


def rough_seconds(design: Design) -> float:
    """To within a factor of a few: each cell's flows are worked out again for a nudge to each mass in each period."""
    cells, states = design.solution.economy.course.states.shape
    return SECONDS_A_CELL * design.horizon * cells * states * cells


class LinearNoise:
    """All variances are for N = 1. Derivatives are finite differences of the very rule that the engines apply."""

    def __init__(self, design: Design) -> None:
        solution = design.solution
        # A cost of infection that follows the state is differentiated apart, and exactly.
        reacts = design.rule in ("markov", "replan")
        self.stepper = Stepper(solution, "feedback" if reacts else design.rule, design.agents)
        rule = self.stepper.rule
        self.catalog = solution.catalog
        # Triggers are taken to fire when the mean field's do. `chance_of_other_firings` says how safe that is.
        self._solution = solution
        unarmed = solution.triggers._replace(armed_in=design.horizon)
        rule.plan = rule.plan._replace(fear=rule.plan.fear.copy(), triggers=unarmed)
        economy = rule.plan.economy
        record = solution.record
        (cells, states) = design.counts.shape
        (horizon, fears) = rule.plan.fear.shape
        state_rows = solution.state_rows.ravel()
        self.masses = cells * states
        size = cells * states + cells
        self._lay_out_flows(economy)
        flows = len(self.is_recorded)

        nudges = DIFFERENCE_STEP * np.eye(size + fears)  # of the state, then of the cost of infection
        nudges[size:] *= FEAR_STEP / DIFFERENCE_STEP
        is_living = np.arange(self.masses) % states < states - 1
        moving = np.flatnonzero(is_living).tolist()
        if reacts:
            moving += range(size, size + fears)
        slopes = np.zeros((horizon, size + len(record), len(nudges)))  # of the next state, then of the record
        slopes[:, size + state_rows[~is_living], np.flatnonzero(~is_living)] = 1.0
        self.noise = np.empty((horizon, flows, flows))  # V
        for t in range(horizon):
            masses = record[state_rows, t]
            rule.until[:] = solution.until_before(t + 1)
            covariances, expected = self._period(t, masses, np.zeros(fears))
            self.noise[t] = block_diag(*covariances)
            for i in moving:
                nudged = self._period(t, masses + nudges[i, : self.masses], nudges[i, size:])[1]
                slopes[t, :, i] = (nudged - expected) / nudges[i, i]
        slopes[:, :size, :size] += np.eye(size)
        self.step, self.sensitivity = np.split(slopes[..., :size], [size], axis=1)  # J, and the record's slopes
        if reacts:
            self._let_fear_react(design, slopes[..., size:], np.flatnonzero(is_living))

        self.covariance = np.zeros(self.step.shape)  # Σ′ = J Σ Jᵀ + B V Bᵀ
        for t in range(horizon - 1):
            carried = self.step[t] @ self.covariance[t] @ self.step[t].T
            self.covariance[t + 1] = carried + self.effect @ self.noise[t] @ self.effect.T

    def _lay_out_flows(self, economy: Economy) -> None:
        """Each cell has a flow for each state, and then those that have rows of their own in the record."""
        cells = len(economy.cells)
        states = economy.course.states.shape[1] + 1
        channels = len(economy.channels)
        rows = [[channel_row(economy, g, k) for k in range(channels)] for g in range(cells)]
        flows = np.eye(states + channels)
        no_entries = np.zeros((states, states + channels))
        loads = np.vstack([flows[:states], no_entries, flows[states:]])  # as `add_moments` takes them
        for order, state in enumerate(economy.course.counted):
            rows = [[*own, entry_row(economy, g, order)] for g, own in enumerate(rows)]
            loads = np.column_stack([loads, np.arange(len(loads)) == states + state])
        self._loads = loads
        self.flow_rows = np.ravel(rows)
        place = np.arange(loads.shape[1])
        self.is_recorded = np.tile(place >= states, cells)
        infections = np.kron(np.eye(cells), (place >= states) & (place < states + channels))
        self.effect = np.vstack([np.eye(len(self.is_recorded))[~self.is_recorded], infections])  # B

    def _period(self, t: int, state: Array, more_fear: Array) -> tuple[Array, Array]:
        """The covariance of each cell's flows; and the expected change in the state, then the record."""
        plan = self.stepper.rule.plan
        course = plan.economy.course
        planned_fear = plan.fear[t].copy()
        masses = state.reshape(len(course.states), -1)
        plan.fear[t] += more_fear
        choices = self.stepper.decide(t, masses)
        plan.fear[t] = planned_fear
        living = masses[:, :-1].copy()
        totals = self.stepper.work.totals
        size = self._loads.shape[1]
        moments = np.zeros((len(living), 1 + size, size))
        scratch = np.empty((2, size))
        for g, own in enumerate(moments):
            add_moments(course, totals.queues, choices, totals.pressure, living, g, self._loads, own, scratch)
        flows = moments[:, 0].ravel()
        recorded = self.stepper.record[:, t].copy()
        recorded[self.flow_rows] = flows[self.is_recorded]
        return moments[:, 1:], np.concatenate([self.effect @ flows, recorded])

    def _let_fear_react(self, design: Design, by_fear: Array, living: Array) -> None:
        """Fear responds to the deviation. Under replan it misses the surprise since the last plan, a further state."""
        responses = design.solution.fear_responses()
        size = self.step.shape[1]
        through_fear = np.zeros((*by_fear.shape[:2], size))
        through_fear[..., living] = by_fear @ responses
        of_masses, of_record = np.split(through_fear, [size], axis=1)
        if design.rule == "markov":
            self.step = self.step + of_masses
            self.sensitivity = self.sensitivity + of_record
            return
        unplanned = (np.arange(design.horizon) % design.replan_every != 0)[:, None, None]
        unplanned[[leg.start for leg in design.solution.legs]] = False
        self.step = np.block([[self.step + of_masses, -of_masses * unplanned], [0 * self.step, self.step * unplanned]])
        self.sensitivity = np.block([self.sensitivity + of_record, -of_record * unplanned])
        self.effect = np.vstack([self.effect, self.effect])

    def _loadings(self, name: str) -> tuple[Array, Array]:
        """A series' deviation in period t is on_state[t] · δx + on_flows · (that period's flow noise)."""
        kind, _, part = name.partition(".")
        on_flows = np.zeros(len(self.is_recorded))
        if kind == "debt" and self.catalog.borrows:
            raise InputError("Theory has no band for the debt. Ask for borrowed or debt_service, or simulate it.")
        if kind == "ever_infected":
            on_state = np.zeros(self.step.shape[:2])
            on_state[:, self.masses + np.array(self.catalog.members(part))] = 1.0
            return on_state, on_flows
        scale = 1 / (self.catalog.level_before(name) or np.nan) if kind.endswith("_change") else 1.0
        return self._loadings_of_rows(self.catalog.rows_of(name), scale)

    def _loadings_of_rows(self, rows: list[int], scale: float = 1.0) -> tuple[Array, Array]:
        on_flows = np.zeros(len(self.is_recorded))
        on_flows[self.is_recorded] = np.isin(self.flow_rows, rows)
        return scale * self.sensitivity[:, rows].sum(axis=1), on_flows

    def path_variance(self, name: str) -> Array:
        return self._variance(*self._loadings(name))

    def _variance(self, on_state: Array, on_flows: Array) -> Array:
        variance = np.einsum("ti,tij,tj->t", on_state, self.covariance, on_state) + self.noise @ on_flows @ on_flows
        return np.maximum(variance, 0.0)

    def chance_of_other_firings(self, agents: float) -> float:
        """An upper bound on the chance that a replicate's trigger fires at other times than the mean field's."""
        return float(special.ndtr(-self._margins * np.sqrt(agents)).sum())

    @cached_property
    def _margins(self) -> Array:
        """Of each decision of each watch, in sds for N = 1."""
        solution = self._solution
        thresholds = [solution.thresholds(t) for t in range(solution.scenario.horizon)]
        margins = []
        for w, lag in enumerate(solution.triggers.watches["lag"]):
            rows = solution.watched_rows(w)
            values = solution.record[rows].sum(axis=0)
            sds = np.sqrt(self._variance(*self._loadings_of_rows(rows)))
            for t in range(lag, len(values)):
                if sd := sds[t - lag]:
                    margins.append(abs(values[t - lag] - thresholds[t][w]) / sd)
        return np.array(margins)

    def covariance_of_sums(self, name: str, weights: Array, at_end: Iterable[tuple[int, float]] = ()) -> Array:
        """The covariance of several weighted sums (n, H) of a series over time, by one backward pass.

        Each sum also takes the last values of the masses in the rows `at_end`, with their weights.
        """
        finally_on_state = sum(weight * self.sensitivity[-1, row] for row, weight in at_end)
        on_state, on_flows = self._loadings(name)
        later = np.zeros((len(weights), on_state.shape[1]))
        total = np.zeros((len(weights), len(weights)))
        for t in range(len(on_state) - 1, -1, -1):
            on_noise = later @ self.effect + np.outer(weights[:, t], on_flows)
            total += on_noise @ self.noise[t] @ on_noise.T
            later = later @ self.step[t] + np.outer(weights[:, t], on_state[t])
            if t == len(on_state) - 1:
                later += finally_on_state
        return total
