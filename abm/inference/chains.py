"""Adaptive Metropolis chains that run in rounds, on standard normal priors.

A step is a random walk, or a jump to a draw from a mixture of t laws: one fitted to each chain, and one to them all.
Jumps make draws nearly independent, and let a chain leave a poor mode that another has bettered. The proposals are
fitted again between rounds to a growing past, so they settle, and no number depends on who ran which chain. A noisy
likelihood keeps its estimate until a step is accepted, which leaves the posterior exact (Andrieu and Roberts, 2009).

A point is a vector of d `scores`, one for each prior.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import special

from meanfield.support.arrays import Array

# Of scores and a seed: the log-likelihood, and why there is none if the scenario could not be solved.
LogLikelihood = Callable[[Array, int], tuple[float, str]]
RunTasks = Callable[[Sequence[Callable[[], Any]]], list[Any]]  # its results must survive JSON

STEPS = 40  # in a round
STARTS_PER_KEY = 5  # draws from the prior among which a chain's start is chosen
MOST_STARTS = 100  # if none of those could give the data
FIRST_VARIANCE = 0.1  # of the proposals, where the prior's is 1
JITTER = 1e-14  # keeps a covariance positive definite

WALK_SCALE = 2.38  # over √d, the best size of a walk on a normal law, in its sds
ACCEPTED = 0.2  # the share of walks that the warm-up tunes them to
TUNING_SPEED = 0.5

FREEDOM = 6  # of the t laws
POOLED = 0.6  # the weight of the law fitted to all chains
JUMPS_IN_WARM_UP = 0.3  # as a share of the steps
JUMPS_AFTER_WARM_UP = 0.75


class State(NamedTuple):
    scores: list[float]
    log_likelihood: float
    seed: int  # of the filter's run that gave it

    @property
    def log_posterior(self) -> float:
        """Up to a constant."""
        return self.log_likelihood - float(np.square(self.scores).sum()) / 2

    @property
    def is_possible(self) -> bool:
        return self.log_posterior > -np.inf


class Stretch(TypedDict):
    """One task's part of a chain. Checkpoints hold it as JSON, from which each state comes back as a list."""

    states: list[State]
    stride: float  # the factor by which it tuned the size of walks
    failures: list[str]


class Proposal(NamedTuple):
    """A law for each chain, and last the pooled one."""

    centres: Array  # (chains + 1, d)
    roots: Array  # (chains + 1, d, d): the Cholesky factors of the covariances
    jumps: float  # their share of the steps

    @property
    def weights(self) -> Array:
        chains = len(self.centres) - 1
        return np.append(np.full(chains, (1 - POOLED) / chains), POOLED)

    def walk(self, chain: int, stride: float, rng: np.random.Generator) -> Array:
        """A step to add to the chain's scores."""
        size = self.centres.shape[1]
        root = stride * WALK_SCALE / np.sqrt(size) * self.roots[chain]
        return root @ rng.standard_normal(size)

    def jump(self, rng: np.random.Generator) -> Array:
        """Scores drawn from the mixture."""
        part = rng.choice(len(self.centres), p=self.weights)
        normal = self.roots[part] @ rng.standard_normal(self.centres.shape[1])
        return self.centres[part] + normal * np.sqrt(FREEDOM / rng.chisquare(FREEDOM))

    def log_density(self, scores: Array) -> float:
        """Of the mixture, up to a constant."""
        standardised = np.linalg.solve(self.roots, (scores - self.centres)[..., None])
        distances = (standardised**2).sum(axis=(1, 2))
        log_volumes = np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        by_part = np.log(self.weights) - log_volumes - (FREEDOM + len(scores)) / 2 * np.log1p(distances / FREEDOM)
        return float(np.logaddexp.reduce(by_part))


def _best(states: Sequence[State]) -> State:
    return max(states, key=lambda state: state.log_posterior)


def _evaluate(target: LogLikelihood, scores: Array, rng: np.random.Generator, failures: list[str]) -> State:
    """The state at these scores, under a new seed. If it cannot be solved, the reason is added to `failures`."""
    seed = int(rng.integers(2**53))  # any reader of JSON keeps it exactly
    log_likelihood, failure = target(scores, seed)
    if failure:
        failures.append(failure)
    return State(scores.tolist(), log_likelihood, seed)


def _start(target: LogLikelihood, size: int, seed: list[int]) -> Stretch:
    """The best of some draws from the prior, and of more if none of them could give the data."""
    rng = np.random.default_rng(seed)
    failures: list[str] = []

    def draw() -> State:
        return _evaluate(target, rng.standard_normal(size), rng, failures)

    tried = [draw() for _ in range(STARTS_PER_KEY * (size + 1))]
    while len(tried) < MOST_STARTS and _best(tried).log_posterior == -np.inf:
        tried.append(draw())
    return Stretch(states=[_best(tried)], stride=1.0, failures=failures)


def _round(
    target: LogLikelihood, state: State, proposal: Proposal, chain: int, warming_up: bool, seed: list[int]
) -> Stretch:
    """One chain's next STEPS states after `state`."""
    rng = np.random.default_rng(seed)
    states: list[State] = []
    failures: list[str] = []
    stride = 1.0
    if warming_up:  # a lucky estimate far from the mode would hold the chain there
        again = _evaluate(target, np.array(state.scores), rng, failures)
        if again.is_possible or not state.is_possible:
            state = again
    for _ in range(STEPS):
        here = np.array(state.scores)
        is_jump = rng.random() < proposal.jumps
        walk = proposal.walk(chain, stride, rng)  # drawn before a jump too: stored chains rest on this order of draws
        there = proposal.jump(rng) if is_jump else here + walk
        trial = _evaluate(target, there, rng, failures)

        log_odds = trial.log_posterior - state.log_posterior
        if is_jump:  # Hastings' correction. A walk is symmetric, and needs none
            log_odds += proposal.log_density(here) - proposal.log_density(there)
        chance = np.exp(min(log_odds, 0.0))
        if rng.random() < chance:
            state = trial
        states.append(state)

        if warming_up and not is_jump:
            stride *= np.exp(TUNING_SPEED * (chance - ACCEPTED))
    return Stretch(states=states, stride=stride, failures=failures)


class Chains:
    """So many `chains` on `size` scores. Making them finds their starts, and `play_round` takes them further."""

    def __init__(self, target: LogLikelihood, size: int, chains: int, seed: int, run: RunTasks) -> None:
        self.target = target
        self.states: list[list[State]] = [[] for _ in range(chains)]
        self.failures: list[str] = []  # since the warm-up
        self.warm_up: int | None = None  # its steps, once it is over
        self._seed = seed
        self._run = run
        self._covariances = np.tile(FIRST_VARIANCE * np.eye(size), (chains + 1, 1, 1))

        self._extend(run([functools.partial(_start, target, size, [seed, 0, chain]) for chain in range(chains)]))
        best = _best([states[0] for states in self.states])
        self.is_possible = best.log_likelihood > -np.inf
        for states in self.states:
            if states[0].log_likelihood == -np.inf:
                states[0] = best

    def __len__(self) -> int:
        """The steps of each chain so far."""
        return len(self.states[0])

    def scores(self, first: int) -> Array:
        """(chains, steps, d), from the step `first` on."""
        return np.array([[state.scores for state in states[first:]] for states in self.states])

    def end_warm_up(self) -> None:
        self.warm_up = len(self)
        self.failures = []

    def play_round(self) -> None:
        proposal = self._fit_proposal()
        warming_up = self.warm_up is None
        tasks = []
        for chain, states in enumerate(self.states):
            seed = [self._seed, len(self), chain]
            tasks.append(functools.partial(_round, self.target, states[-1], proposal, chain, warming_up, seed))
        self._extend(self._run(tasks))

    def _extend(self, stretches: list[Stretch]) -> None:
        for chain, stretch in enumerate(stretches):
            self.states[chain] += [State(*state) for state in stretch["states"]]
            self.failures += stretch["failures"]
            self._covariances[chain] *= stretch["stride"] ** 2

    def _fit_proposal(self) -> Proposal:
        """To all but the first half of the warm-up.

        A chain that has hardly moved keeps most of the covariance that its last round tuned.
        """
        recent = self.scores((self.warm_up or len(self)) // 2)
        size = recent.shape[-1]
        parts = [*recent, np.concatenate(recent)]
        for part, covariance in zip(parts, self._covariances, strict=True):
            distinct = len(np.unique(part, axis=0))
            trust = 1 - (size + 1) / (size + distinct)
            covariance += trust * (np.cov(part.T, ddof=0) - covariance)
        centres = np.array([part.mean(axis=0) for part in parts])
        roots = np.linalg.cholesky(self._covariances + JITTER * np.eye(size))
        return Proposal(centres, roots, self._share_of_jumps())

    def _share_of_jumps(self) -> float:
        if self.warm_up is not None:
            return JUMPS_AFTER_WARM_UP
        if len(self) == 1:  # the starts alone say nothing of where to jump
            return 0.0
        return JUMPS_IN_WARM_UP


def log_mean(logs: Sequence[float]) -> tuple[float, float]:
    """The log of the mean of estimates of a likelihood, and its standard error."""
    value = float(special.logsumexp(logs) - np.log(len(logs)))
    if len(logs) == 1:
        return value, 0.0
    over_mean = special.softmax(logs) * len(logs)
    return value, float(over_mean.std(ddof=1) / np.sqrt(len(logs)))
