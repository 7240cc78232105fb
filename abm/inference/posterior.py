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
from meanfield import Equilibrium, InputError, Scenario, SolveError
from meanfield.bridge import DRIFT_KEYS, changed_later, resuming, solution_of
from meanfield.support.arrays import Array
from meanfield.support.errors import quietly

OF_DRAWS = ["chain", "draw", "log_likelihood", "filter_seed"]  # the columns of the draws that are not keys


class Paths(NamedTuple):
    """Replicates of one draw, played so far."""

    run: CountsRun
    flows: Array  # (G, S + 2, periods, R), as shares of the population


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
    def news(self) -> list[str]:
        """The keys that change, but for the name."""
        return [key for key in self.changes if key != "name"]

    @property
    def fitted(self) -> Scenario:
        """At the medians."""
        return self.likelihood.scenario_at(self.medians)

    @property
    def scenario(self) -> Scenario:
        """At the medians, with the changes."""
        return self.fitted.replace(self.changes)

    def past(self, key: Any, width: int) -> Paths:
        """The key picks a draw, and `width` of its paths given the data. They come from running its filter again."""
        likelihood = self.likelihood
        rng = generator(key, random.POSTERIOR)
        number = rng.integers(len(self.draws))
        values = {name: self.draws[name].iloc[number].item() for name in self.keys}
        filter_seed = int(self.draws["filter_seed"].iloc[number])

        design = likelihood.design_at(values)
        play_period = likelihood.filtered(design, filter_seed).guide(width, rng)
        run = CountsRun(design, rng.integers(2**63, size=width, dtype=np.uint64), likelihood.periods)
        flows = []
        for _ in range(likelihood.periods):
            play_period(run)
            flows.append(_take_flows(run))
        return Paths(run, np.stack(flows, axis=2))

    def outlook(self, past: Paths) -> Design:
        """The plans from the end of the data on, where people learn of the changes.

        A pulled drift would undo those, so its path is that of a future which has only the drift's own changes.
        """
        outlook = self._plans_after(past)
        of_drift = {key: self.changes[key] for key in self.news if key.removeprefix("transmission.") in DRIFT_KEYS}
        if not outlook.pulls_drift or len(of_drift) == len(self.news):
            return outlook
        return dataclasses.replace(outlook, leader=dataclasses.replace(self, changes=of_drift).outlook(past))

    def _plans_after(self, past: Paths) -> Design:
        run = past.run
        design = run.design
        now = run.period
        has_news = bool(self.news)
        if design.rule == "markov" and not design.drifts:  # the first path's own plan is near to all of them
            masses = run.state()[0, :, :-1] / design.agents
            fired_until = run.rule.until[0]
        elif has_news:  # marches under drift need no plan nearby, and the other rules go by the mean field's
            masses = design.solution.path.masses[now]
            fired_until = design.solution.until_before(now)
        else:
            return design
        equilibrium = changed_later(design.equilibrium, self.changes) if has_news else design.equilibrium
        fired_until = solution_of(equilibrium).until_from(design.solution, fired_until)
        equilibrium = resuming(equilibrium, now, masses, fired_until, has_news)
        return dataclasses.replace(design, equilibrium=equilibrium, carries_drift=design.drifts)


def _take_flows(run: CountsRun) -> Array:
    """Those since they were last taken, as shares of the population."""
    flows = run.flows / run.design.agents
    run.flows[:] = 0
    return flows


def future(
    past: Paths, outlook: Design, key: Any, stop: int, walks: int = 1, each: int = 1, agents: int | None = None
) -> Paths:
    """Each path goes on to `stop` with so many `walks` of drift, and `each` of those by so many chances.

    Among another number of `agents`, it goes on from the same shares.
    """
    sources = np.arange(past.flows.shape[-1]).repeat(walks * each)
    counts = past.run.state()[sources]
    if agents is not None:
        outlook = dataclasses.replace(outlook, settings=dataclasses.replace(outlook.settings, agents=agents))
        group_sizes = apportion(agents, counts[0].sum(axis=1))
        counts = rounded_by_chance(group_sizes, counts, generator(key, random.IDENTITY))

    lanes = np.arange(len(sources))
    keys = random.subkey(np.array([key]), lanes)
    drift_keys = keys[lanes - lanes % each]
    if outlook.leader:
        led = future(past, outlook.leader, key, stop, walks, each, agents)
        outlook = outlook.following(outlook.leader, keys, led.run.records)
        drift_keys = keys
    run = CountsRun(outlook, keys, stop)
    run.drift_keys[:] = drift_keys

    so_far = past.flows[..., sources]
    run.go_on_from(past.run, sources, counts, so_far)
    flows = [so_far]
    while run.period < stop:
        run.run_to(run.period + 1)
        flows.append(_take_flows(run)[:, :, None])
    return Paths(run, np.concatenate(flows, axis=2))


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorDesign(Design):
    """Each replicate has a draw of its own. `equilibrium` is that of the medians, and only names the series."""

    posterior: Posterior

    @property
    def has_mean_field(self) -> bool:
        return False

    def as_estimated(self) -> Equilibrium:
        """At the medians, without the changes."""
        posterior = self.posterior
        if not posterior.news:
            return self.equilibrium
        return posterior.likelihood.design_at(posterior.medians).equilibrium

    def play(self, key: Any) -> CountsRun:
        """The replicate with this key, from period 0 to the horizon."""
        with quietly():
            past = self.posterior.past(key, 1)
            try:
                run = future(past, self.posterior.outlook(past), key, self.horizon).run
            except SolveError as failure:
                raise SolveError(f"One of the estimate's draws cannot be carried to the horizon. {failure}") from None
        own_levels = run.design.solution.catalog.before
        if not np.allclose(self.solution.catalog.before, own_levels, rtol=1e-6, atol=1e-9, equal_nan=True):
            raise InputError(
                "This estimate varies the economy before the epidemic, so a run has no one level to measure its "
                "changes from. Use forecast, which can."
            )
        return run


def posterior_design(posterior: Posterior, settings: Settings) -> PosteriorDesign:
    """Its population is the estimate's own, whatever `settings.agents` is. The caller has checked the changes."""
    likelihood = posterior.likelihood
    scenario = posterior.scenario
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
        equilibrium = fitted.equilibrium
        if posterior.changes:
            equilibrium = changed_later(equilibrium, posterior.changes)
    settings = dataclasses.replace(settings, agents=fitted.agents, engine="counts")
    return PosteriorDesign(equilibrium, fitted.counts, settings, posterior=posterior)


def design_to_read(posterior: Posterior, settings: Settings) -> PosteriorDesign:
    """For replicates that version 1.1 stored. It calibrated the changed scenario afresh, and took any change."""
    with quietly():
        design = design_of_draw(posterior.scenario, settings)
    return PosteriorDesign(design.equilibrium, design.counts, settings, posterior=posterior)
