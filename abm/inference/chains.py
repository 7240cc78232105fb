"""Adaptive Metropolis chains that run in rounds, on standard normal priors.

A step is a random walk, or a jump to a draw from a mixture of t laws: one fitted to each chain, and one to them all.
Jumps make draws nearly independent, and let a chain leave a poor mode that another has bettered. The proposals are
fitted again between rounds to a growing past, so they settle, and no number depends on who ran which chain. A noisy
likelihood keeps its estimate until a step is accepted, which leaves the posterior exact (Andrieu and Roberts, 2009).
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from meanfield.support.arrays import Array

# Of scores and a seed: the log-likelihood, and why there is none if the scenario could not be solved.
Target = Callable[[Array, int], tuple[float, str]]
Run = Callable[[Sequence[Callable[[], Any]]], list[Any]]  # its results must survive JSON

STEPS = 40  # in a round
FREEDOM = 6  # of the t laws
ACCEPTED = 0.2  # what the warm-up tunes walks to
POOLED = 0.6  # the weight of the law fitted to all chains


class State(NamedTuple):
    scores: list[float]
    log_likelihood: float
    seed: int


class Proposal(NamedTuple):
    centres: Array  # (chains + 1, d)
    roots: Array  # (chains + 1, d, d)
    jumps: float  # their share of the steps

    @property
    def weights(self) -> Array:
        return np.append(np.full(len(self.centres) - 1, (1 - POOLED) / (len(self.centres) - 1)), POOLED)

    def jump(self, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.centres), p=self.weights)
        normal = self.roots[part] @ rng.standard_normal(self.centres.shape[1])
        return self.centres[part] + normal * np.sqrt(FREEDOM / rng.chisquare(FREEDOM))

    def log_density(self, scores: Array) -> float:
        distances = (np.linalg.solve(self.roots, (scores - self.centres)[..., None]) ** 2).sum(axis=(1, 2))
        sizes = np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        heights = np.log(self.weights) - sizes - (FREEDOM + len(scores)) / 2 * np.log1p(distances / FREEDOM)
        return float(np.logaddexp.reduce(heights))


def _height(state: State) -> float:
    return state.log_likelihood - float(np.square(state.scores).sum()) / 2


def _try(target: Target, scores: Array, rng: np.random.Generator, failures: list[str]) -> State:
    seed = int(rng.integers(2**53))
    log_likelihood, failure = target(scores, seed)
    failures += [failure] * bool(failure)
    return State(scores.tolist(), log_likelihood, seed)


def _start(target: Target, size: int, seed: list[int]) -> dict[str, Any]:
    """The best of some draws from the prior, and of more if none of them could give the data."""
    rng, tried, failures = np.random.default_rng(seed), list[State](), list[str]()
    while len(tried) < 5 * (size + 1) or (len(tried) < 100 and max(map(_height, tried)) == -np.inf):
        tried.append(_try(target, rng.standard_normal(size), rng, failures))
    return {"states": [max(tried, key=_height)], "stride": 1.0, "failures": failures}


def _round(target: Target, state: State, proposal: Proposal, chain: int, warm: bool, seed: list[int]) -> dict[str, Any]:
    rng, states, failures, stride, size = np.random.default_rng(seed), [], list[str](), 1.0, len(state.scores)
    if not warm:  # a lucky estimate far from the mode would hold the chain there
        state = max(_try(target, np.array(state.scores), rng, failures), state, key=lambda one: _height(one) > -np.inf)
    for _ in range(STEPS):
        here, jumps = np.array(state.scores), rng.random() < proposal.jumps
        walk = stride * 2.38 / np.sqrt(size) * proposal.roots[chain] @ rng.standard_normal(size)
        there = proposal.jump(rng) if jumps else here + walk
        trial = _try(target, there, rng, failures)
        odds = _height(trial) - _height(state) + jumps * (proposal.log_density(here) - proposal.log_density(there))
        chance = np.exp(min(odds, 0.0))
        state = trial if rng.random() < chance else state
        stride *= 1.0 if warm or jumps else np.exp(0.5 * (chance - ACCEPTED))
        states.append(state)
    return {"states": states, "stride": stride, "failures": failures}


class Chains:
    def __init__(self, target: Target, size: int, chains: int, seed: int, run: Run) -> None:
        self.target, self._seed, self._run = target, seed, run
        self.states: list[list[State]] = [[] for _ in range(chains)]
        self.failures: list[str] = []  # since the warm-up
        self.warm_up: int | None = None  # its steps, once it is over
        self._covariances = np.tile(0.1 * np.eye(size), (chains + 1, 1, 1))
        self._take(run([functools.partial(_start, target, size, [seed, 0, chain]) for chain in range(chains)]))
        best = max((states[0] for states in self.states), key=_height)
        self.is_possible = best.log_likelihood > -np.inf
        self.states = [[best] if states[0].log_likelihood == -np.inf else states for states in self.states]

    def __len__(self) -> int:
        return len(self.states[0])

    def scores(self, first: int) -> Array:
        """(chains, steps, d)"""
        return np.array([[state.scores for state in states[first:]] for states in self.states])

    def end_warm_up(self) -> None:
        self.warm_up, self.failures = len(self), []

    def play_round(self) -> None:
        warm, proposal = self.warm_up is not None, self._fit()
        tasks = [
            functools.partial(_round, self.target, states[-1], proposal, chain, warm, [self._seed, len(self), chain])
            for chain, states in enumerate(self.states)
        ]
        self._take(self._run(tasks))

    def _take(self, results: list[dict[str, Any]]) -> None:
        for chain, result in enumerate(results):
            self.states[chain] += [State(*state) for state in result["states"]]
            self.failures += result["failures"]
            self._covariances[chain] *= result["stride"] ** 2

    def _fit(self) -> Proposal:
        """A chain that has hardly moved keeps most of the covariance that its last round tuned."""
        recent = self.scores((self.warm_up or len(self)) // 2)
        parts, size = [*recent, np.concatenate(recent)], recent.shape[-1]
        for part, covariance in zip(parts, self._covariances, strict=True):
            trust = 1 - (size + 1) / (size + len(np.unique(part, axis=0)))
            covariance += trust * (np.cov(part.T, ddof=0) - covariance)
        centres, roots = (
            np.array([part.mean(axis=0) for part in parts]),
            np.linalg.cholesky(self._covariances + 1e-14 * np.eye(size)),
        )
        return Proposal(centres, roots, 0.75 if self.warm_up else 0.3 * (len(self) > 1))


def log_mean(logs: Sequence[float]) -> tuple[float, float]:
    """The log of the mean of estimates of a likelihood, and its standard error."""
    ratios = special.softmax(logs) * len(logs)
    error = ratios.std(ddof=1) / np.sqrt(len(logs)) if len(logs) > 1 else 0.0
    return float(special.logsumexp(logs) - np.log(len(logs))), float(error)
