"""From a likelihood and priors to draws: the warm-up, the number of particles, and when to stop."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from abm.inference import diagnostics
from abm.inference.chains import MOST_STARTS, STEPS, Chains, RunTasks, log_mean
from abm.inference.gaussian import GaussianFilter
from abm.inference.likelihood import FilterRun, Likelihood
from abm.inference.particles import ParticleFilter
from abm.inference.posterior import OF_DRAWS, Posterior
from abm.inference.priors import Prior, values_at
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from abm.settings.seeds import independent_seed
from meanfield import SirmacroError, SolveError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly, warn

# In steps of each chain.
SHORTEST_WARM_UP = 3 * STEPS
LONGEST_WARM_UP = 25 * STEPS
MOST_DRAWS = 3000  # unless more are asked for
AGREED = 1.3  # the R-hat that ends the warm-up

FILTER_RUNS = 10  # that measure the particle filter's noise
TUNING_ROUNDS = (2, 8)  # of the warm-up, after which the number of particles is chosen again
WANTED_SD = 0.8  # of the log-likelihood
MOST_CUT = 2.5  # the factor by which one tuning may lower that sd
FEWEST_PARTICLES = 200
MOST_PARTICLES = 10_000


class Work(Protocol):
    """Runs batches of tasks, and may remember their results, so that an estimate resumes."""

    settings: Settings

    def __call__(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]: ...

    def afresh(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """Without remembering them."""

    @property
    def has_more(self) -> bool:
        """Whether it remembers more than was asked for."""


class LikelihoodValue(NamedTuple):
    log_likelihood: float
    log_likelihood_se: float


@dataclass(frozen=True)
class Target:
    """The likelihood as the chains see it: a function of the priors' scores, and of the filter's seed."""

    likelihood: Likelihood
    priors: Sequence[Prior]

    def __call__(self, scores: Array, seed: int) -> tuple[float, str]:
        """The log-likelihood, and why there is none if the scenario could not be solved."""
        try:
            return self._filtered(scores, seed).log_likelihood, ""
        except SirmacroError as failure:
            return -np.inf, str(failure)

    def filter_run(self, scores: Array, seed: int) -> FilterRun:
        run = self._filtered(scores, seed)
        return FilterRun(
            log_likelihood=run.log_likelihood, fewest=run.fewest, weakest_period=run.weakest_period, seed=seed
        )

    def _filtered(self, scores: Array, seed: int) -> ParticleFilter | GaussianFilter:
        with quietly():
            design = self.likelihood.design_at(values_at(self.priors, scores))
            return self.likelihood.filtered(design, seed)


def without_priors(likelihood: Likelihood, work: Work) -> tuple[Posterior, LikelihoodValue]:
    """Where nothing varies. The posterior's draws are the filter's runs."""
    runs = _filter_runs(Target(likelihood, ()), np.zeros(0), work, work.settings.seed, purpose=0)
    chain = 0
    draws = [
        (chain, number, run["log_likelihood"], run["seed"])
        for number, run in enumerate(runs)
        if run["log_likelihood"] > -np.inf
    ]
    if not draws:
        raise _impossible(likelihood, "in this scenario")
    diagnostics.warn_about_filter(likelihood, runs, _sd_of(runs))
    value, error = log_mean([run["log_likelihood"] for run in runs])
    return Posterior(likelihood, pd.DataFrame(draws, columns=OF_DRAWS)), LikelihoodValue(value, error)


def sample(
    target: Target, work: Work, *, chains: int, draws: int | None, ess: int, tune: bool
) -> tuple[Posterior, pd.DataFrame]:
    """The posterior, and its `diagnostics.posterior_table`.

    Each chain gives so many `draws`; or by default they go on until every key's effective sample is `ess`.
    `tune` lets the number of particles be chosen.
    """
    sampler = _started(target, work, chains)
    target = _warm_up(sampler, target, work, tune)
    first = len(sampler)
    scores, table = _draw(sampler, target.priors, draws, ess, work.settings.progress)
    posterior = Posterior(target.likelihood, _table_of_draws(sampler, first, target.priors, scores))

    diagnostics.warn_about_chains(table, ess)
    runs = _filter_runs(target, _central(scores), work.afresh, work.settings.seed, purpose=len(sampler))
    diagnostics.warn_about_filter(target.likelihood, runs, _sd_of(runs))
    if work.has_more:
        warn(f"The chains were once run for more than these {scores.shape[1]:,} draws. Raise --draws to use them all.")
    if sampler.failures:
        proposed = chains * (len(sampler) - first)
        warn(
            f"{len(sampler.failures):,} of {proposed:,} proposed draws could not be solved, so "
            "the estimate rules out such values. If they are plausible, change the scenario or the priors. "
            f"The first failure: {sampler.failures[0]}"
        )
    return posterior, table


def _started(target: Target, work: Work, chains: int) -> Chains:
    sampler = Chains(target, len(target.priors), chains, work.settings.seed, work)
    if sampler.is_possible:
        return sampler
    if len(sampler.failures) == MOST_STARTS * chains:
        raise SolveError(f"No draw from the priors could be solved. The first: {sampler.failures[0]}")
    raise _impossible(target.likelihood, "under any draw from the priors")


def _warm_up(sampler: Chains, target: Target, work: Work, tune: bool) -> Target:
    """Plays until the chains agree. Returns the target, with the number of particles that it ended on."""
    with progress_bar("Warm-up steps of each chain, at most", LONGEST_WARM_UP, work.settings.progress) as advance:
        while not _is_warm(sampler):
            sampler.play_round()
            advance(STEPS)
            if tune and len(sampler) // STEPS in TUNING_ROUNDS:
                target = _with_enough_particles(target, sampler, work)
                sampler.target = target
    sampler.end_warm_up()
    return target


def _is_warm(sampler: Chains) -> bool:
    if len(sampler) < SHORTEST_WARM_UP:
        return False
    if len(sampler) >= LONGEST_WARM_UP:
        return True
    recent = sampler.scores(len(sampler) // 2)
    return all(diagnostics.mixing(recent[..., i]).rhat < AGREED for i in range(recent.shape[-1]))


def _with_enough_particles(target: Target, sampler: Chains, work: Work) -> Target:
    """Chains are cheapest where the log-likelihood's sd is about 1 (Doucet and others, 2015).

    Its variance falls as one over the number of particles.
    """
    typical = _central(sampler.scores(len(sampler) // 2))
    sd = _sd_of(_filter_runs(target, typical, work, work.settings.seed, purpose=len(sampler)))
    growth = min(sd / WANTED_SD, MOST_CUT) ** 2
    wanted = np.clip((target.likelihood.particles or 0) * growth, FEWEST_PARTICLES, MOST_PARTICLES)
    in_hundreds = int(round(wanted, -2))
    return Target(dataclasses.replace(target.likelihood, particles=in_hundreds), target.priors)


def _draw(
    sampler: Chains, priors: Sequence[Prior], draws: int | None, ess: int, progress: bool | None
) -> tuple[Array, pd.DataFrame]:
    """Plays until there are enough draws. Returns their scores (chains, steps, d), and their posterior table."""
    first = len(sampler)
    label = "Draws of each chain" if draws else "Effective draws"
    shown = 0
    is_enough = False
    with progress_bar(label, draws or ess, progress) as advance:
        while not is_enough:
            sampler.play_round()
            scores = sampler.scores(first)[:, :draws]
            steps = scores.shape[1]
            table = diagnostics.posterior_table(priors, scores)
            if draws:
                reached = steps
                is_enough = steps >= draws
            else:
                reached = min(ess - 1, int(table["ess"].min()))  # the bar stays open, since R-hat may ask for more
                is_enough = steps >= MOST_DRAWS or diagnostics.has_mixed(table["rhat"].max(), table["ess"].min(), ess)
            advance(reached - shown)
            shown = reached
    return scores, table


def _table_of_draws(sampler: Chains, first: int, priors: Sequence[Prior], scores: Array) -> pd.DataFrame:
    """OF_DRAWS and each key's value, for the `scores` that were kept from the step `first` on."""
    end = first + scores.shape[1]
    rows = []
    for chain, states in enumerate(sampler.states):
        for number, state in enumerate(states[first:end]):
            rows.append((chain, number, state.log_likelihood, state.seed))
    values = {prior.key: prior.value(scores[..., i]).ravel() for i, prior in enumerate(priors)}
    return pd.DataFrame(rows, columns=OF_DRAWS).assign(**values)


def _central(scores: Array) -> Array:
    """The draw nearest to the medians, which themselves may lie off a curved ridge."""
    draws = np.concatenate(scores)
    sds = draws.std(axis=0) + 1e-300  # never 0
    distances = (np.abs(draws - np.median(draws, axis=0)) / sds).sum(axis=1)
    return draws[distances.argmin()]


def _filter_runs(target: Target, scores: Array, run: RunTasks, seed: int, purpose: int) -> list[FilterRun]:
    """Several at one point; or one of the Gaussian filter, which draws nothing. Each `purpose` has its own seeds."""
    count = FILTER_RUNS if target.likelihood.particles else 1
    seeds = [independent_seed(seed, purpose, number) for number in range(count)]
    return run([functools.partial(target.filter_run, scores, own) for own in seeds])


def _sd_of(runs: Sequence[FilterRun]) -> float:
    """Of their log-likelihoods; infinite if one run collapsed."""
    logs = np.array([run["log_likelihood"] for run in runs])
    if not np.isfinite(logs).all():
        return np.inf
    return float(logs.std(ddof=1)) if len(logs) > 1 else 0.0


def _impossible(likelihood: Likelihood, where: str) -> SolveError:
    subject = "The particle filter collapsed: no particle" if likelihood.particles else "No path"
    more_advice = "; or raise --particles" if likelihood.particles else ""
    return SolveError(
        f"{subject} could give the data {where}, so the likelihood is 0. A count may come sooner than the "
        "disease allows, or be far from the model. Leave early counts out with --from, or check start and "
        f"disease.initial_share{more_advice}."
    )
