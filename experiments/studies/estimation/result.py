"""`Estimate`: what `estimate` returns, and what `forecast`, `run` and `compare` take."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.inference.posterior import Posterior, PosteriorDesign, posterior_design
from abm.results.ensemble import EVERYTHING, QUANTILES
from abm.settings.options import Settings
from experiments.reports.formatting import moment, with_range
from experiments.storage import estimate_files
from experiments.studies.estimation.priors import Prior
from experiments.studies.study import Study
from meanfield import InputError, Scenario
from meanfield.scenario.overrides import changes_between, parse_toml, value_at
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

HEADERS = {
    "mean": "Mean",
    "sd": "SD",
    "q05": "5%",
    "q50": "Median",
    "q95": "95%",
    "rhat": "R-hat",
    "ess": "Effective draws",
}


class Usual(int):
    """A default number of agents, which gives way to an estimate's own."""


class Stored(NamedTuple):
    posterior: Posterior
    fit: pd.DataFrame
    about: dict[str, Any]


@dataclass(repr=False, kw_only=True)
class Estimate(Study):
    """A Study whose `scenario` has each estimated key at its posterior median."""

    _stored: Stored

    @property
    def posterior(self) -> pd.DataFrame:
        """By key: mean, sd, quantiles, R-hat and effective sample size."""
        return self.tables["posterior"]

    @property
    def draws(self) -> pd.DataFrame:
        """One row a draw: its chain, its number, its log-likelihood, the filter's seed and each key."""
        return self._stored.posterior.draws.copy()

    def replace(self, changes: Mapping[str, Any]) -> "Estimate":
        """A copy in which these dotted keys change where the data end, as news. The past stays as it was."""
        posterior, fit, about = self._stored
        for key in changes.keys() & set(posterior.keys):
            warn(f"{key} was estimated. From the end of the data it is now {changes[key]}, with no uncertainty.")
        if not changes:
            return self
        # Through a scenario, which checks the keys and reads any files.
        changed = posterior.scenario.replace(changes).to_dict()
        found = changes_between(posterior.likelihood.scenario_at(posterior.medians).to_dict(), changed)
        asked = {key: value_at(changed, key) for key in (*posterior.changes, *changes) if key in posterior.keys}
        return described(dataclasses.replace(posterior, changes=found | asked), fit, about)


def stored_in(estimate: Estimate) -> Stored:
    return estimate._stored  # noqa: SLF001


def load_estimate(folder: str | os.PathLike[str]) -> Estimate:
    """The Estimate in the folder that `sirmacro estimate` or `Estimate.save` wrote."""
    return described(*estimate_files.read(Path(folder)))


def under(estimate: Estimate, scenario: Scenario) -> Estimate:
    """With whatever this scenario changes of the one that was estimated. The estimated keys keep their draws."""
    posterior, _, about = stored_in(estimate)
    fitted = posterior.likelihood.scenario_at(posterior.medians).to_dict()
    as_given, other = parse_toml(about["given"], "The estimate"), scenario.to_dict()
    of_given, of_fitted = changes_between(as_given, other), changes_between(fitted, other)
    changes = {key: of_fitted[key] for key in of_fitted if key in of_given and key not in (*posterior.keys, "name")}
    if others := [key for key in changes if key.partition(".")[0] != "policy"]:
        warn(f"{scenario.name} also differs from the estimate in {', '.join(others)}, which change where the data end.")
    return estimate.replace(changes | {"name": scenario.name})


def design_of(estimate: Estimate, settings: Settings) -> PosteriorDesign:
    posterior, _, about = stored_in(estimate)
    estimate_files.repeat_warnings(about)
    return posterior_design(posterior, settings)


def own_options(estimate: Estimate, options: Mapping[str, Any]) -> dict[str, Any]:
    """With the estimate's engine and rule where none is named."""
    return {"engine": "counts", **options, "rule": options.get("rule") or estimate.summary["rule"]}


def check_population(estimate: Estimate, agents: int) -> None:
    """For results in persons, which take one population."""
    if "population" in stored_in(estimate).posterior.keys:
        raise InputError("This estimate varies the population, so it has no one size to run at. Use forecast.")
    if not isinstance(agents, Usual) and agents != estimate.summary["agents"]:
        raise InputError(
            f"This estimate is for {estimate.summary['agents']:,} people, and runs at that size. Drop agents."
        )


def quantile_table(values: Array) -> pd.DataFrame:
    """Of each row."""
    columns = {f"q{round(100 * q):02}": np.quantile(values, q, axis=1) for q in QUANTILES}
    return pd.DataFrame(columns | {"mean": values.mean(axis=1), "sd": values.std(axis=1, ddof=1)})


def described(posterior: Posterior, fit: pd.DataFrame, about: dict[str, Any]) -> Estimate:
    from experiments.reports.figures.estimates import fit_chart, prior_chart

    likelihood, scenario, results = posterior.likelihood, posterior.scenario, about["results"]
    priors, used = [Prior(**prior) for prior in about["priors"]], likelihood.data
    agents = likelihood.agents or scenario.population
    table = pd.DataFrame.from_dict(results.get("posterior", {}), orient="index", columns=list(HEADERS), dtype=float)
    summary = {"seed": about["seed"], "agents": agents, "rule": likelihood.rule, "filter": likelihood.filter}
    summary |= {"particles": likelihood.particles, "periods": likelihood.periods, "counts": len(used), **results}
    summary |= {"warnings": about["warnings"], "intervals": {"people": [agents], "cover": EVERYTHING}}
    findings = [
        f"Given the data, {key} is {with_range(row[['q50', 'q05', 'q95']], '.3g')}." for key, row in table.iterrows()
    ] or [f"The log-likelihood is {results['log_likelihood']:,.2f} ± {results['log_likelihood_se']:.2f}."]
    findings.append(
        f"That rests on {len(used):,} reported counts among {agents:,} people, the last of them "
        f"{moment(scenario, likelihood.periods - 1)}. It takes the model, and every key not estimated, to be right."
    )
    which = f"particle filter with {likelihood.particles:,} particles" if likelihood.particles else "Gaussian filter"
    notes = [*about["read"], f"It used a {which}, the {likelihood.rule} rule, and seed {about['seed']}."]
    if priors:
        notes.append(f"There are {len(posterior.draws):,} draws, in {posterior.draws['chain'].nunique()} chains.")
    figures = {"fit": functools.partial(fit_chart, scenario, fit)}
    if priors:
        figures["posterior"] = functools.partial(prior_chart, priors, posterior.draws)
    view = table.rename(columns=HEADERS).assign(Prior=list(map(str, priors))).rename_axis("Key")
    return Estimate(
        f"{scenario.name}: estimate from reported {' and '.join(dict.fromkeys(used['report']))}",
        summary,
        {"posterior": table.rename_axis("key"), "fit": dated(fit, scenario, "first")},
        figures,
        findings,
        scenario,
        list(about["warnings"]),
        views={"The posterior of each key": view} if priors else {},
        files=estimate_files.contents(posterior, fit, about),
        notes=notes,
        _stored=Stored(posterior, fit, about),
    )


def dated(table: pd.DataFrame, scenario: Scenario, periods: str) -> pd.DataFrame:
    return table.assign(date=table[periods].map(scenario.calendar.date_of)) if scenario.start else table
