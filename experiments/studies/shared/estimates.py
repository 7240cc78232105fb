"""`Estimate`: what `estimate` returns, and what `forecast`, `run` and `compare` take."""

import dataclasses
import functools
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.inference.diagnostics import NOISY
from abm.inference.posterior import Posterior, PosteriorDesign, posterior_design
from abm.inference.priors import Prior
from abm.results.ensemble import EVERYTHING, QUANTILES
from abm.settings.options import Settings
from experiments.reports.formatting import moment, with_range
from experiments.storage import estimate_files
from experiments.studies.shared import carried_drift
from experiments.studies.shared.study import Study
from meanfield import InputError, Scenario
from meanfield.scenario.later_changes import check_later_change, resets_contact, warn_about_later_change
from meanfield.scenario.overrides import changes_between, parse_toml, value_at
from meanfield.solving.solver import warn_about_r0, warn_about_values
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
    """A Study whose `scenario` has each estimated key at its posterior median, and the drift so far in its path of
    `transmission.change`.
    """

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
        found = changes_between(posterior.fitted.to_dict(), changed)
        # These say something even at the value that they had: a draw has another, or the disease has changed.
        telling = [key for key in (*posterior.changes, *changes) if key in posterior.keys or resets_contact([key])]
        asked = {key: value for key in telling if (value := value_at(changed, key)) is not None}
        return described(dataclasses.replace(posterior, changes=found | asked), fit, about)


def stored_in(estimate: Estimate) -> Stored:
    return estimate._stored  # noqa: SLF001


def load_estimate(folder: str | os.PathLike[str]) -> Estimate:
    """The Estimate in the folder that `sirmacro estimate` or `Estimate.save` wrote."""
    posterior, fit, about = estimate_files.read(Path(folder))
    if "drift" not in about:  # version 1.1 did not keep it
        about = about | {"drift": carried_drift.so_far(posterior, about["seed"])}
    return described(posterior, fit, about)


def under(estimate: Estimate, scenario: Scenario, stated: Collection[str] = ()) -> Estimate:
    """With what this scenario changes, in place of any changes of its own.

    A value is no change if the estimate was given it, or has it in its scenario.toml, unless its key is `stated`.
    """
    posterior, fit, about = stored_in(estimate)
    other = carried_drift.taken_from(scenario, posterior.fitted, about["drift"]).to_dict()
    of_given = changes_between(parse_toml(about["given"], "The estimate"), other)
    of_fitted = changes_between(posterior.fitted.to_dict(), other)
    changes = {key: value for key, value in of_fitted.items() if key in of_given and key != "name"}
    changes |= {key: value for key in stated if key in posterior.keys and (value := value_at(other, key)) is not None}
    if others := [key for key in changes if key.partition(".")[0] != "policy"]:
        warn(f"{scenario.name} also differs from the estimate in {', '.join(others)}, from where the data end.")
    unchanged = described(dataclasses.replace(posterior, changes={}), fit, about)
    return unchanged.replace(changes | {"name": scenario.name})


def design_of(estimate: Estimate, settings: Settings, measures_welfare: bool = True) -> PosteriorDesign:
    posterior, _, about = stored_in(estimate)
    estimate_files.repeat_warnings(about)
    check_later_change(posterior.fitted, posterior.scenario, measures_welfare)
    warn_about_later_change(posterior.fitted, posterior.scenario, posterior.likelihood.periods)
    design = posterior_design(posterior, settings)
    if posterior.news:
        warn_about_values(design.solution.steady)
    if "transmission.r0" in posterior.changes:
        warn_about_r0(posterior.scenario, design.solution.steady)
    return design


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

    likelihood, results = posterior.likelihood, about["results"]
    scenario = carried_drift.added_to(posterior.scenario, about["drift"])
    if "log_likelihood" in results and not _runs_agree(posterior):
        results = results | {"log_likelihood_se": None}
    priors, used = [Prior(**prior) for prior in about["priors"]], likelihood.data
    agents = likelihood.agents or scenario.population
    table = pd.DataFrame.from_dict(results.get("posterior", {}), orient="index", columns=list(HEADERS), dtype=float)
    summary = {"seed": about["seed"], "agents": agents, "rule": likelihood.rule, "filter": likelihood.filter}
    summary |= {"particles": likelihood.particles, "periods": likelihood.periods, "counts": len(used), **results}
    summary |= {"warnings": about["warnings"], "intervals": {"people": [agents], "cover": EVERYTHING}}
    findings = [
        f"Given the data, {key} is {with_range(row[['q50', 'q05', 'q95']])}." for key, row in table.iterrows()
    ] or [_log_likelihood(results, posterior)]
    findings.append(
        f"That rests on {len(used):,} reported counts among {agents:,} people, the last of them "
        f"{moment(scenario, likelihood.periods - 1)}. It takes the model, and every key not estimated, to be right."
    )
    which = f"particle filter with {likelihood.particles:,} particles" if likelihood.particles else "Gaussian filter"
    notes = [*about["read"], f"It used a {which}, the {likelihood.rule} rule, and seed {about['seed']}."]
    if priors:
        notes.append(f"There are {len(posterior.draws):,} draws, in {posterior.draws['chain'].nunique()} chains.")
    notes += carried_drift.notes(posterior.scenario, about["drift"])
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


def _runs_agree(posterior: Posterior) -> bool:
    """Otherwise the best run outweighs the rest, and the standard error is near 1 however far apart they are."""
    logs = posterior.draws["log_likelihood"]
    return not posterior.likelihood.particles or (len(logs) > 2 and logs.std() < NOISY)


def _log_likelihood(results: Mapping[str, Any], posterior: Posterior) -> str:
    value, error = results["log_likelihood"], results["log_likelihood_se"]
    if error is not None:
        return f"The log-likelihood is {value:,.2f} ± {error:.2f}."
    low, high = posterior.draws["log_likelihood"].agg(["min", "max"])
    return (
        f"The log-likelihood is not known. The filter's runs give from {low:,.0f} to {high:,.0f}, another seed may "
        "give more or less, and the true value is probably higher."
    )


def dated(table: pd.DataFrame, scenario: Scenario, periods: str) -> pd.DataFrame:
    return table.assign(date=table[periods].map(scenario.calendar.date_of)) if scenario.start else table
