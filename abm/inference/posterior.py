"""From draws of the parameters to replicates: a past that agrees with the data, and then a future."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.engines.counts import CountsRun
from abm.inference.likelihood import Likelihood, check_can_filter
from abm.kernels import random
from abm.settings.design import Design, design_of_draw, generator
from abm.settings.options import Settings
from abm.settings.population import apportion, rounded_by_chance
from meanfield import InputError, Scenario, SolveError
from meanfield.bridge import NEVER_FIRED, Array, quietly, resuming

OF_DRAWS = ["chain", "draw", "log_likelihood", "filter_seed"]


class Paths(NamedTuple):
    """Replicates of one draw, played so far."""

    run: CountsRun
    flows: Array  # (S + 2, periods, R), as shares of the population


@dataclass(frozen=True, eq=False)
class Posterior:
    likelihood: Likelihood
    draws: pd.DataFrame  # the keys, and OF_DRAWS
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the scenario, from the end of the data on

    @property
    def keys(self) -> list[str]:
        return [name for name in self.draws if name not in OF_DRAWS]

    @property
    def medians(self) -> dict[str, Any]:
        """Each is a value that was drawn, so a whole number stays whole."""
        return {key: self.draws[key].quantile(0.5, "nearest").item() for key in self.keys}

    @property
    def scenario(self) -> Scenario:
        """At the medians, with the changes."""
        return self.likelihood.scenario_at(self.medians).replace(self.changes)

    def past(self, key: Any, width: int) -> Paths:
        """The key picks a draw, and so many of its paths given the data."""
        rng, likelihood = generator(key, random.POSTERIOR), self.likelihood
        number = rng.integers(len(self.draws))
        design = likelihood.design_at({name: self.draws[name].iloc[number].item() for name in self.keys})
        steer = likelihood.filtered(design, int(self.draws["filter_seed"].iloc[number])).guide(width, rng)
        run, flows = CountsRun(design, rng.integers(2**63, size=width, dtype=np.uint64), likelihood.periods), []
        steer(run)
        while run.period < likelihood.periods:
            flows.append(_play_period(run))
            steer(run)
        return Paths(run, np.stack(flows, axis=1))

    def outlook(self, past: Paths) -> Design:
        """The plans from the end of the data on, where people learn of the changes."""
        run = past.run
        design, solution, t = run.design, run.design.solution, run.period
        if design.rule == "markov":  # the first path's own plan is near to all of them
            masses, until = run.state()[0, :, :-1] / design.agents, int(run.rule.until[0])
        elif self.changes:  # the other rules go by the mean field's plans, wherever a path is
            masses, until = solution.path.masses[t], max(leg.until for leg in solution.legs if leg.start < t)
        else:
            return design
        if self.changes:
            design = design_of_draw(design.equilibrium.scenario.replace(self.changes), design.settings)
        until = until if design.solution.catalog.has_trigger else NEVER_FIRED
        return dataclasses.replace(design, equilibrium=resuming(design.equilibrium, t, masses, until))


def _play_period(run: CountsRun) -> Array:
    run.flows[:] = 0
    run.run_to(run.period + 1)
    return run.flows / run.design.agents


def future(past: Paths, outlook: Design, key: Any, stop: int, walks: int = 1, each: int = 1, agents: int = 0) -> Paths:
    """Each path goes on to `stop` with so many `walks` of drift, and `each` of those by so many chances.

    Among other `agents`, it goes on from the same shares.
    """
    sources = np.arange(past.flows.shape[-1]).repeat(walks * each)
    counts, lanes = past.run.state()[sources], np.arange(len(sources))
    if agents:
        outlook = dataclasses.replace(outlook, settings=dataclasses.replace(outlook.settings, agents=agents))
        counts = rounded_by_chance(apportion(agents, counts[0].sum(axis=1)), counts, generator(key, random.IDENTITY))
    keys = random.subkey(np.array([key]), lanes)
    run = CountsRun(outlook, keys, stop)
    run.drift_keys[:] = keys[lanes - lanes % each]
    run.go_on_from(past.run, sources, counts)
    flows = [_play_period(run)[:, None] for _ in range(run.period, stop)]
    return Paths(run, np.concatenate([past.flows[..., sources], *flows], axis=1))


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorDesign(Design):
    """Each replicate has a draw of its own. `equilibrium` is that of the medians, and only names the series."""

    posterior: Posterior

    @property
    def has_mean_field(self) -> bool:
        return False

    def play(self, key: Any) -> CountsRun:
        with quietly():
            past = self.posterior.past(key, 1)
            try:
                run = future(past, self.posterior.outlook(past), key, self.horizon).run
            except SolveError as failure:
                raise SolveError(f"One of the estimate's draws cannot be carried to the horizon. {failure}") from None
        if not np.allclose(self.solution.catalog.before, run.design.solution.catalog.before, 1e-6, 1e-9, True):
            raise InputError(
                "This estimate varies the economy before the epidemic, so a run has no one level to measure its "
                "changes from. Use forecast, which can."
            )
        return run


def posterior_design(posterior: Posterior, settings: Settings) -> PosteriorDesign:
    """Its population is the estimate's own, whatever `settings.agents` is."""
    likelihood, scenario = posterior.likelihood, posterior.scenario
    if settings.engine not in (None, "counts") or settings.initial:
        raise InputError("An estimate has its own first cases, and runs on the counts engine. Drop engine and initial.")
    if settings.rule != likelihood.rule:
        raise InputError(
            f"The estimate was made under the {likelihood.rule} rule, and under {settings.rule} people's behaviour "
            f"would jump where the data end. Drop the rule, or estimate again with --rule {settings.rule}."
        )
    check_can_filter(scenario, settings.rule, None)
    with quietly():
        fitted = likelihood.design_at(posterior.medians)
        settings = dataclasses.replace(settings, agents=fitted.agents, engine="counts")
        design = design_of_draw(scenario, settings)
    fixed = {
        name: (getattr(fitted.equilibrium.scenario, name), getattr(scenario, name))
        for name in ("period", "start", "horizon", "population")
    }
    fixed["list of groups, states or channels"] = fitted.solution.catalog.stored, design.solution.catalog.stored
    for name, (before, after) in fixed.items():
        if before != after:
            raise InputError(
                f"The {name} cannot change after the data end. "
                "Start from the estimate's scenario.toml, or estimate again."
            )
    return PosteriorDesign(design.equilibrium, design.counts, settings, posterior=posterior)
