"""The files that hold an estimate, in its own folder and in that of a run from it. docs/estimates.md has the format."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import pandas as pd

from abm.inference.likelihood import Likelihood
from abm.inference.posterior import Posterior
from experiments.storage import files
from experiments.storage.identity import identity_of
from meanfield import InputError, Scenario
from meanfield.scenario.course import course_of
from meanfield.scenario.overrides import parse_toml
from meanfield.support.errors import warn

FORMAT_VERSION = 1
FILTER_VERSION = 2
BLIND_TO_TRIGGER = (
    "This estimate is from sirmacro 1.1, whose filter never fired a trigger on new infections. Its posterior is wrong: "
    "estimate again."
)
MANIFEST, DRAWS, DATA = "estimate.json", "draws.parquet", "data.parquet"
OF_DATA = ["report", "first", "last", "covered", "count"]
SETTINGS = ("agents", "rule", "filter", "particles", "scales")


def is_estimate(path: str | Path) -> bool:
    return Path(path, MANIFEST).is_file()


def contents(posterior: Posterior, fit: pd.DataFrame, about: dict[str, Any]) -> dict[str, str | bytes]:
    """By file name. `fit` is the data with their bands, and `about` whatever else is to be read back."""
    likelihood, tables = posterior.likelihood, {DRAWS: posterior.draws.to_parquet(), DATA: fit.to_parquet()}
    manifest = {
        "format": "sirmacro estimate",
        "format_version": FORMAT_VERSION,
        **{name: getattr(likelihood, name) for name in SETTINGS},
        "scenario": likelihood.scenario.to_toml(),
        "changes": posterior.changes,
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in tables.items()},
        "about": about,
    }
    return tables | {MANIFEST: json.dumps(files.jsonable(manifest), indent=1, ensure_ascii=False) + "\n"}


def read(folder: Path) -> tuple[Posterior, pd.DataFrame, dict[str, Any]]:
    """The arguments of `contents`."""
    if not is_estimate(folder):
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder of a finished `sirmacro estimate`.")
    manifest, tables = files.read_manifest(folder / MANIFEST, FORMAT_VERSION), []
    if missing := [key for key in (*SETTINGS, "scenario", "changes", "sha256", "about") if key not in manifest]:
        raise InputError(f"{folder / MANIFEST} is damaged: it lacks '{missing[0]}'. Restore it.")
    for name in (DRAWS, DATA):
        content = (folder / name).read_bytes() if (folder / name).is_file() else b""
        if hashlib.sha256(content).hexdigest() != manifest["sha256"].get(name):
            raise InputError(f"{folder / name} is missing or damaged. Restore it, or estimate again.")
        tables.append(pd.read_parquet(io.BytesIO(content)))
    (draws, fit), scenario = tables, Scenario.from_dict(parse_toml(manifest["scenario"], str(folder / MANIFEST)))
    likelihood = Likelihood(scenario, fit.loc[fit["used"], OF_DATA], **{name: manifest[name] for name in SETTINGS})
    return Posterior(likelihood, draws, manifest["changes"]), fit, _with_known_faults(manifest["about"], scenario)


def watches_flow(scenario: Scenario) -> bool:
    return course_of(scenario).watches_flow


def _with_known_faults(about: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    if "filter_version" in about or not watches_flow(scenario) or BLIND_TO_TRIGGER in about["warnings"]:
        return about
    warn(BLIND_TO_TRIGGER)
    return about | {"warnings": [BLIND_TO_TRIGGER, *about["warnings"]]}


def repeat_warnings(about: dict[str, Any]) -> None:
    """No result comes from an estimate without them."""
    for message in about["warnings"]:
        warn(f"In the estimate: {message}")


def identity(posterior: Posterior) -> str:
    """Equal for two posteriors if their replicates are."""
    return identity_of(posterior.likelihood, posterior.draws, posterior.scenario, sorted(posterior.changes))


def digest(posterior: Posterior) -> str:
    """How a run's manifest, and the folders of version 1.1, know a posterior."""
    likelihood = posterior.likelihood
    parts = [*(getattr(likelihood, name) for name in SETTINGS), likelihood.scenario.to_dict(), posterior.changes]
    return hashlib.sha256(json.dumps(files.jsonable([*parts, likelihood.data, posterior.draws])).encode()).hexdigest()[
        :16
    ]
