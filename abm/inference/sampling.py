"""From a likelihood and priors to draws: the filter's choice, the warm-up, and when to stop."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from abm.inference import diagnostics
from abm.inference.chains import STEPS, Chains, Run, log_mean
from abm.inference.likelihood import Likelihood
from abm.inference.posterior import OF_DRAWS, Posterior
from abm.inference.priors import Prior
from abm.settings.options import Settings
from abm.settings.progress import progress_bar
from abm.settings.seeds import independent_seed
from meanfield import SirmacroError, SolveError
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly, warn

SHORTEST_WARM_UP, LONGEST_WARM_UP, MOST_DRAWS = 3 * STEPS, 25 * STEPS, 3000
AGREED = 1.3  # the R-hat that ends the warm-up
FILTER_RUNS = 10
FIRST_PARTICLES, FEWEST_PARTICLES, MOST_PARTICLES = 500, 200, 10_000


class Work(Protocol):
    """Runs batches of tasks, and may remember their results, so that an estimate resumes."""

    settings: Settings

    def __call__(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]: ...

    def afresh(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """Without remembering them."""

    @property
    def has_more(self) -> bool:
        """Whether it remembers more than was asked for."""


@dataclass(frozen=True)
class Target:
    likelihood: Likelihood
    priors: Sequence[Prior]

    def values(self, scores: Array) -> dict[str, Any]:
        return {prior.key: prior.value(score).item() for prior, score in zip(self.priors, scores, strict=True)}

    def __call__(self, scores: Array, seed: int) -> tuple[float, str]:
        try:
            with quietly():
                return self.likelihood.filtered(self.likelihood.design_at(self.values(scores)), seed).log_likelihood, ""
        except SirmacroError as failure:
            return -np.inf, str(failure)

    def filter_run(self, scores: Array, seed: int) -> dict[str, Any]:
        with quietly():
            run = self.likelihood.filtered(self.likelihood.design_at(self.values(scores)), seed)
        return {name: getattr(run, name) for name in ("log_likelihood", "fewest", "weakest_period")} | {"seed": seed}


def _filter_runs(
    target: Target, scores: Array, run: Run, seed: int, purpose: int
) -> tuple[list[dict[str, Any]], float]:
    """Several at one point, and the sd of their log-likelihoods."""
    seeds = [
        independent_seed(seed, purpose, number) for number in range(FILTER_RUNS if target.likelihood.particles else 1)
    ]
    runs = run([functools.partial(target.filter_run, scores, own) for own in seeds])
    logs = np.array([one["log_likelihood"] for one in runs])
    return runs, float(logs.std(ddof=len(logs) > 1)) if np.isfinite(logs).all() else np.inf


def _impossible(likelihood: Likelihood, where: str) -> SolveError:
    collapse = "The particle filter collapsed: no particle" if likelihood.particles else "No path"
    return SolveError(
        f"{collapse} could give the data {where}, so the likelihood is 0. A count may come sooner than the "
        "disease allows, or be far from the model. Leave early counts out with --from, or check start and "
        "disease.initial_share" + ("; or raise --particles." if likelihood.particles else ".")
    )


def without_priors(likelihood: Likelihood, work: Work) -> tuple[Posterior, dict[str, float]]:
    """Its draws are the filter's runs."""
    runs, sd = _filter_runs(Target(likelihood, ()), np.zeros(0), work, work.settings.seed, 0)
    possible = [
        (0, n, run["log_likelihood"], run["seed"]) for n, run in enumerate(runs) if run["log_likelihood"] > -np.inf
    ]
    if not possible:
        raise _impossible(likelihood, "in this scenario")
    diagnostics.warn_about_filter(likelihood, runs, sd)
    value, error = log_mean([run["log_likelihood"] for run in runs])
    return Posterior(likelihood, pd.DataFrame(possible, columns=OF_DRAWS)), {
        "log_likelihood": value,
        "log_likelihood_se": error,
    }


def sample(
    target: Target, work: Work, chains: int, draws: int | None, ess: int, tune: bool
) -> tuple[Posterior, pd.DataFrame]:
    """The posterior and its table. `tune` lets the number of particles be chosen."""
    settings, priors = work.settings, target.priors
    sampler = Chains(target, len(priors), chains, settings.seed, work)
    if not sampler.is_possible:
        if len(sampler.failures) == 100 * chains:
            raise SolveError(f"No draw from the priors could be solved. The first: {sampler.failures[0]}")
        raise _impossible(target.likelihood, "under any draw from the priors")
    with progress_bar("Warm-up steps of each chain, at most", LONGEST_WARM_UP, settings.progress) as advance:
        while len(sampler) < SHORTEST_WARM_UP or (len(sampler) < LONGEST_WARM_UP and not _agree(sampler)):
            sampler.play_round()
            advance(STEPS)
            if tune and len(sampler) // STEPS in (2, 8):
                sampler.target = target = _with_enough_particles(target, sampler, work)
    sampler.end_warm_up()
    first, done, label = len(sampler), 0, "Draws of each chain" if draws else "Effective draws"
    with progress_bar(label, draws or ess, settings.progress) as advance:
        while True:
            sampler.play_round()
            scores = sampler.scores(first)[:, :draws]
            table = diagnostics.posterior_table(priors, scores)
            reached = scores.shape[1] if draws else min(ess - 1, int(table["ess"].min()))
            advance(reached - done)
            done, is_enough = reached, diagnostics.has_mixed(table["rhat"].max(), table["ess"].min(), ess)
            if scores.shape[1] >= (draws or MOST_DRAWS) or (is_enough and not draws):
                break
    kept = [
        (chain, n, *state[1:])
        for chain, states in enumerate(sampler.states)
        for n, state in enumerate(states[first:][:draws])
    ]
    values = {prior.key: prior.value(scores[..., i]).ravel() for i, prior in enumerate(priors)}
    posterior = Posterior(target.likelihood, pd.DataFrame(kept, columns=OF_DRAWS).assign(**values))
    diagnostics.warn_about_chains(table, ess)
    diagnostics.warn_about_edges(priors, posterior.draws)
    runs, sd = _filter_runs(target, _central(scores), work.afresh, settings.seed, len(sampler))
    diagnostics.warn_about_filter(target.likelihood, runs, sd)
    if work.has_more:
        warn(f"The chains were once run for more than these {scores.shape[1]:,} draws. Raise --draws to use them all.")
    if sampler.failures:
        warn(
            f"{len(sampler.failures):,} of {chains * (len(sampler) - first):,} proposed draws could not be solved, so "
            "the estimate rules out such values. If they are plausible, change the scenario or the priors. "
            f"The first failure: {sampler.failures[0]}"
        )
    return posterior, table


def _agree(sampler: Chains) -> bool:
    recent = sampler.scores(len(sampler) // 2)
    return all(diagnostics.mixing(recent[..., i])[0] < AGREED for i in range(recent.shape[-1]))


def _central(scores: Array) -> Array:
    """The draw nearest to the medians, which themselves may lie off a curved ridge."""
    draws = np.concatenate(scores)
    return draws[(np.abs(draws - np.median(draws, axis=0)) / (draws.std(axis=0) + 1e-300)).sum(axis=1).argmin()]


def _with_enough_particles(target: Target, sampler: Chains, work: Work) -> Target:
    """Chains are cheapest where the log-likelihood's sd is about 1 (Doucet and others, 2015)."""
    typical = _central(sampler.scores(len(sampler) // 2))
    sd = _filter_runs(target, typical, work, work.settings.seed, len(sampler))[1]
    wanted = np.clip((target.likelihood.particles or 0) * min(sd / 0.8, 2.5) ** 2, FEWEST_PARTICLES, MOST_PARTICLES)
    return Target(dataclasses.replace(target.likelihood, particles=int(round(wanted, -2))), target.priors)
