"""What the engines and the filter are measured against: plain code for one model alone."""

import math

import numba
import numpy as np

import meanfield


def calendar_rates(equilibrium: meanfield.Equilibrium) -> tuple[np.ndarray, float, float]:
    """For one group: τ over the share infectious by period and channel, the chance of leaving, and the fatality."""
    paths, disease = equilibrium.paths, equilibrium.scenario.disease
    rates = paths.filter(like="via.").div(paths["susceptible"] * paths["infected"], axis=0)
    return rates.to_numpy(), equilibrium.scenario.period_days / disease.infectious_days, disease.fatality


@numba.njit(fastmath=True, error_model="numpy")
def per_agent_loop(rng, agents, first_cases, rates, leave, fatality):
    """One draw per agent per period from a passed Generator: a byte of state, no branches, no tree, no economy."""
    state = np.zeros(agents, np.uint8)
    state[:first_cases] = 1
    infectious = np.zeros(len(rates) + 1, np.int64)
    infectious[0] = first_cases
    move, die = np.array([0.0, leave, 0.0, 0.0]), np.array([0.0, leave * fatality, 0.0, 0.0])
    for t in range(len(rates)):
        move[0], count = rates[t] * infectious[t] / agents, 0
        for i in range(agents):
            luck, now = rng.random(), state[i]
            now += np.uint8(luck < move[now]) + np.uint8(luck < die[now])
            state[i] = now
            count += now == 1
        infectious[t + 1] = count
    return infectious


def binomial_chain(rng, agents, first_cases, replicates, rates, leave, fatality, channels):
    """NumPy, vectorised over replicates, keeping the paths. With `channels` it also draws each infection's channel."""
    horizon, kinds = rates.shape
    paths = np.zeros((3 + kinds * channels, horizon, replicates), np.int64)
    susceptible, infectious = np.full(replicates, agents - first_cases), np.full(replicates, first_cases)
    dead = np.zeros(replicates, np.int64)
    for t in range(horizon):
        paths[0, t], paths[1, t], paths[2, t] = susceptible, infectious, dead
        infected = rng.binomial(susceptible, rates[t].sum() / agents * infectious)
        leaving = rng.binomial(infectious, leave)
        dead += rng.binomial(leaving, fatality)
        susceptible -= infected
        infectious += infected - leaving
        if channels:
            paths[3:, t] = rng.multinomial(infected, rates[t] / rates[t].sum()).T
    return paths


@numba.njit(fastmath={"contract", "arcp"}, error_model="numpy")
def measles_filter(rng, counts, particles, people, susceptible, contact, leave, reported, size):
    """A bootstrap filter for a daily SIR chain whose recoveries are reported weekly. Returns the log-likelihood."""
    state, total = np.empty((particles, 2), np.int64), 0.0
    state[:, 0], state[:, 1] = susceptible, 1
    weights, copies = np.empty(particles), np.empty_like(state)
    for count in counts:
        for r in range(particles):
            at_risk, infectious, recoveries = state[r, 0], state[r, 1], 0
            for _ in range(7):
                if infectious:
                    new, gone = rng.binomial(at_risk, contact * infectious / people), rng.binomial(infectious, leave)
                    at_risk, infectious, recoveries = at_risk - new, infectious + new - gone, recoveries + gone
            state[r, 0], state[r, 1], mean = at_risk, infectious, reported * recoveries
            weights[r] = (size / (size + mean)) ** size * (mean / (size + mean)) ** count
        total += math.log(weights.mean()) + math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
        reached, step, parent, luck = weights[0], weights.mean(), 0, rng.random()
        for r in range(particles):
            while reached < (r + luck) * step and parent < particles - 1:
                parent += 1
                reached += weights[parent]
            copies[r, 0], copies[r, 1] = state[parent, 0], state[parent, 1]
        state, copies = copies, state
    return total
