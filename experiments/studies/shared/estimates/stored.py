"""The numbers of an estimate, as its folder holds them, and the design of replicates from them."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from abm.inference.diagnostics import NOISY
from abm.inference.posterior import Posterior, PosteriorDesign, posterior_design
from abm.inference.priors import Prior
from abm.settings.options import Settings
from experiments.storage import estimate_files
from experiments.studies.shared.estimates import carried_drift
from meanfield import Scenario
from meanfield.scenario.later_changes import check_later_change, warn_about_later_change
from meanfield.solving.solver import warn_about_r0, warn_about_values

POSTERIOR_COLUMNS = ["mean", "sd", "q05", "q50", "q95", "rhat", "ess"]


class Stored(NamedTuple):
    posterior: Posterior
    fit: pd.DataFrame  # the data, with the quantiles of what the posterior expects of each count that was used
    about: dict[str, Any]  # as in estimate.json: seed, read, warnings, results, given, drift, filter_version, priors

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
        """Empty if nothing varied."""
        by_key = self.results.get("posterior", {})
        return pd.DataFrame.from_dict(by_key, orient="index", columns=POSTERIOR_COLUMNS, dtype=float).rename_axis("key")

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
    if "drift" not in about:  # version 1.1 did not keep it
        about = about | {"drift": carried_drift.so_far(posterior, about["seed"])}
    return Stored(posterior, fit, about)


def checked_design(stored: Stored, settings: Settings, measures_welfare: bool) -> PosteriorDesign:
    """For replicates. It repeats the estimate's warnings, and refuses changes that cannot come after the data."""
    posterior = stored.posterior
    estimate_files.repeat_warnings(stored.about)
    check_later_change(posterior.fitted, posterior.scenario, measures_welfare)
    warn_about_later_change(posterior.fitted, posterior.scenario, posterior.likelihood.periods)
    design = posterior_design(posterior, settings)
    if posterior.news:
        warn_about_values(design.solution.steady)
    if "transmission.r0" in posterior.changes:
        warn_about_r0(posterior.scenario, design.solution.steady)
    return design
