"""The files that hold an estimate, in its own folder and in that of a run from it. docs/estimates.md has the format."""

import hashlib
import io
from pathlib import Path
from typing import Any

import pandas as pd

from abm.inference.likelihood import Likelihood
from abm.inference.posterior import Posterior
from experiments.storage import earlier_releases, files
from experiments.storage.identity import identity_of
from meanfield import InputError, Scenario
from meanfield.scenario.course import course_of
from meanfield.scenario.overrides import parse_toml
from meanfield.support.errors import warn

FORMAT_VERSION = 2
FILTER_VERSION = 3
MANIFEST = "estimate.json"
DRAWS = "draws.parquet"
DATA = "data.parquet"
PAST = "past.parquet"
OF_DATA = ["report", "first", "last", "covered", "count"]  # the columns that a likelihood takes
OF_SPANS = ["first_day", "end_day"]  # and these, where the economy is observed
SETTINGS = ("agents", "rule", "filter", "particles", "scales")  # a likelihood's, as the manifest has them


def is_estimate(path: str | Path) -> bool:
    return Path(path, MANIFEST).is_file()


def used_in(data: pd.DataFrame) -> pd.DataFrame:
    """As a likelihood takes them."""
    return data[data["used"]].filter([*OF_DATA, *OF_SPANS])


def contents(
    posterior: Posterior, fit: pd.DataFrame, about: dict[str, Any], past: pd.DataFrame
) -> dict[str, str | bytes]:
    """By file name. `fit` is the data with their bands, and `about` whatever else is to be read back."""
    likelihood = posterior.likelihood
    tables = {DRAWS: posterior.draws.to_parquet(), DATA: fit.to_parquet(), PAST: past.to_parquet()}
    manifest = {
        "format": "sirmacro estimate",
        "format_version": FORMAT_VERSION,
        **{name: getattr(likelihood, name) for name in SETTINGS},
        "scenario": likelihood.scenario.to_toml(),
        "changes": posterior.changes,
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in tables.items()},
        "about": about,
    }
    return tables | {MANIFEST: files.json_text(manifest)}


def read(folder: Path) -> tuple[Posterior, pd.DataFrame, dict[str, Any]]:
    """The posterior, the fit and `about`, as `contents` took them."""
    if not is_estimate(folder):
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder of a finished `sirmacro estimate`.")
    required = (*SETTINGS, "scenario", "changes", "sha256", "about")
    manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION, required)
    draws = _read_table(folder / DRAWS, manifest["sha256"].get(DRAWS))
    fit = _read_table(folder / DATA, manifest["sha256"].get(DATA))
    scenario = Scenario.from_dict(parse_toml(manifest["scenario"], str(folder / MANIFEST)))
    settings = {name: manifest[name] for name in SETTINGS}
    likelihood = Likelihood(scenario, used_in(fit), **settings)
    posterior = Posterior(likelihood, draws, manifest["changes"])
    return posterior, fit, earlier_releases.with_known_faults(manifest["about"], posterior)


def read_past(folder: Path) -> pd.DataFrame | None:
    """The table of the past's series, which format version 1 lacks."""
    manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION, ("sha256",))
    return _read_table(folder / PAST, manifest["sha256"][PAST]) if PAST in manifest["sha256"] else None


def _read_table(path: Path, sha256: str | None) -> pd.DataFrame:
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(f"{path} is missing or damaged. Restore it, or estimate again.")
    return pd.read_parquet(io.BytesIO(content))


def watches_flow(scenario: Scenario) -> bool:
    """Whether its trigger watches a flow, such as new infections."""
    return course_of(scenario).watches_flow


def repeat_warnings(about: dict[str, Any]) -> None:
    """Gives the estimate's warnings again, so that no result comes from it without them."""
    for message in about["warnings"]:
        warn(f"In the estimate: {message}")


def identity(posterior: Posterior) -> str:
    """Equal for two posteriors if their replicates are."""
    return identity_of(posterior.likelihood, posterior.draws, posterior.scenario, sorted(posterior.changes))
