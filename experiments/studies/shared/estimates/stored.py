"""The numbers of an estimate, as its folder holds them, and the design of replicates from them."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from abm.inference.diagnostics import NOISY, POSTERIOR_COLUMNS, warn_about_economy
from abm.inference.posterior import Posterior, PosteriorDesign, posterior_design
from abm.inference.predictive import draw_past
from abm.inference.priors import Prior
from abm.settings.design import keys_of
from abm.settings.options import Settings
from experiments.storage import estimate_files
from experiments.studies.shared.estimates import carried_drift
from experiments.studies.shared.estimates.tables import past_table
from meanfield import Scenario
from meanfield.scenario.later_changes import check_later_change, check_later_fatigue, warn_about_later_change
from meanfield.solving.solver import warn_about_r0, warn_about_values

DRAWS_OF_PAST = 10  # for an estimate that did not keep its past


class Stored(NamedTuple):
    posterior: Posterior
    fit: pd.DataFrame  # the data, with the quantiles of what the posterior expects of each count that was used
    about: dict[str, Any]  # as in estimate.json: seed, read, warnings, results, given, drift, filter_version, priors
    past: pd.DataFrame  # as `past_table` gives it

    @property
    def priors(self) -> list[Prior]:
        return [Prior(**prior) for prior in self.about["priors"]]

    @property
    def scenario(self) -> Scenario:
        """At the medians, with the changes and the drift so far."""
        return carried_drift.added_to(self.posterior.scenario, self.about["drift"])

    @property
    def results(self) -> dict[str, Any]:
        """The "posterior" by key. Or, if nothing varied, the "log_likelihood", with an error of None if not known."""
        results = self.about["results"]
        if "log_likelihood" in results and not _runs_agree(self.posterior):
            return results | {"log_likelihood_se": None}
        return results

    @property
    def posterior_table(self) -> pd.DataFrame:
        """Empty if nothing varied. Version 1.1 kept no `ess_tail`."""
        by_key = self.results.get("posterior", {})
        table = pd.DataFrame.from_dict(by_key, orient="index", dtype=float)
        return table.reindex(columns=POSTERIOR_COLUMNS).rename_axis("key")

    def with_changes(self, changes: Mapping[str, Any]) -> "Stored":
        """In place of those that it has."""
        return self._replace(posterior=dataclasses.replace(self.posterior, changes=changes))


def _runs_agree(posterior: Posterior) -> bool:
    """Otherwise the best run outweighs the rest, and the standard error is near 1 however far apart they are."""
    if not posterior.likelihood.particles:
        return True
    logs = posterior.draws["log_likelihood"]
    return len(logs) > 2 and logs.std() < NOISY


def read_stored(folder: Path) -> Stored:
    posterior, fit, about = estimate_files.read(folder)
    past = estimate_files.read_past(folder)
    if past is None:  # version 1.1 kept neither this nor the drift
        pasts = [draw_past(posterior, key) for key in keys_of(about["seed"], range(DRAWS_OF_PAST))]
        about = {"drift": carried_drift.of_medians(posterior, [one.log_rates for one in pasts])} | about
        past = past_table(pasts)
    return Stored(posterior, fit, about, past)


def checked_design(stored: Stored, settings: Settings, measures_welfare: bool) -> PosteriorDesign:
    """For replicates. It repeats the estimate's warnings, and refuses changes that cannot come after the data."""
    posterior = stored.posterior
    estimate_files.repeat_warnings(stored.about)
    check_later_change(posterior.fitted, posterior.scenario, measures_welfare)
    check_later_fatigue(posterior.fitted, posterior.scenario, posterior.likelihood.periods)
    warn_about_later_change(posterior.fitted, posterior.scenario, posterior.likelihood.periods)
    design = posterior_design(posterior, settings)
    if measures_welfare:  # a forecast says this among its answers
        warn_about_economy(posterior)
    if posterior.news:
        warn_about_values(design.solution.steady)
    if "transmission.r0" in posterior.changes:
        warn_about_r0(posterior.scenario, design.solution.steady)
    return design
