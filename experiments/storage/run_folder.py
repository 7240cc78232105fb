"""The run folder: everything needed to read a run, to resume it and to extend it. docs/runs.md has the format."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import meanfield
from abm.execution.chunks import for_each_chunk, takeoff_of
from abm.inference.posterior import Posterior, PosteriorDesign, design_to_read, posterior_design
from abm.results.ensemble import Ensemble
from abm.results.outcomes import endings, outcome_table
from abm.results.takeoff import Takeoff
from abm.settings.design import Design, make_design
from abm.settings.options import Settings
from abm.settings.traits import individuals_differ
from experiments.reports.contents import versions
from experiments.storage import chunk_files, estimate_files, files
from experiments.storage.chunk_files import ChunkFile
from experiments.storage.identity import identity_of
from meanfield import InputError, Scenario
from meanfield.results.series import Catalog
from meanfield.support.arrays import Array
from meanfield.support.errors import warn

FORMAT_VERSION = 2  # for a run from an estimate, which version 1 would misread; any other is still written as 1
OUTCOMES_VERSION = 2  # version 1 judged take-off by the mean field alone, and elimination from period 0
MANIFEST, STUDY_MANIFEST = "run.json", "study.json"
ESTIMATE = "estimate"  # the folder with a copy of it
OWN_NAMES = (
    "scenario.toml",
    "outcomes.csv",
    "paths",
    "meanfield.csv",
    "summary.csv",
    "bands.csv",
    "report.html",
    "fan_chart.png",
    "outcomes.png",
    "groups.png",
)
SETTINGS = ("seed", "agents", "first_cases", "engine", "rule", "replan_every")


def draws_version(of_differing_agents: bool) -> int:
    """Raise this where a seed would give other replicates. Older folders then still load, but are not extended."""
    return 2 if of_differing_agents else 1


def _draws_from(posterior: Posterior) -> int:
    """3 where version 1.1 went wrong: in a Gaussian past, a trigger on a flow, or a change that it calibrated away."""
    likelihood = posterior.likelihood
    is_policy = all(key.partition(".")[0] in ("policy", "reports") for key in posterior.news)
    is_as_released = likelihood.particles and is_policy and not estimate_files.watches_flow(likelihood.scenario)
    return 1 if is_as_released else 3


def _draws_of(design: Design) -> int:
    if isinstance(design, PosteriorDesign):
        return _draws_from(design.posterior)
    return draws_version(design.engine == "agents" and individuals_differ(design.equilibrium.scenario))


class RunFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest: dict[str, Any] = {}
        if (folder / MANIFEST).exists():
            self.manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION)
            if missing := [
                key for key in (*SETTINGS, "replicates", "initial", "draws_version") if key not in self.manifest
            ]:
                raise InputError(f"{folder / MANIFEST} is damaged: it lacks '{missing[0]}'. Restore it.")

    def scenario(self) -> Scenario:
        if not (self.folder / "scenario.toml").exists():
            raise InputError(f"{self.folder} lacks its scenario.toml. Restore it, or run the same command again.")
        return meanfield.load(self.folder / "scenario.toml")

    def design(self) -> Design:
        if not self.manifest:
            raise InputError(
                f"{self.folder} is not a run folder: it has no {MANIFEST}. Give the folder that a run wrote."
            )
        stored = {key: self.manifest[key] for key in (*SETTINGS, "initial") if key != "first_cases"}
        if "estimate" in self.manifest:
            posterior, _, about = estimate_files.read(self.folder / ESTIMATE)
            estimate_files.repeat_warnings(about)
            if self.manifest["draws_version"] == _draws_from(posterior):
                return posterior_design(posterior, Settings(**stored))
            self._warn_of_earlier_draws()
            return design_to_read(posterior, Settings(**stored))
        return make_design(meanfield.solve(self.scenario()), Settings(**stored))

    def _warn_of_earlier_draws(self) -> None:
        warn(
            f"{self.folder} is a run from an estimate by sirmacro {self.manifest['versions']['sirmacro']}, which could "
            "miscount the past's infections, and misread changes other than policy. CHANGELOG.md says how. "
            "Run it again in a new folder."
        )

    def filling_in(self, **given: Any) -> Settings:
        """These settings, with the folder's own seed and rule where none is named."""
        for key in ("seed", "rule", "replan_every"):
            if given.get(key) is None and (key != "replan_every" or given["rule"] == self.manifest.get("rule")):
                given[key] = self.manifest.get(key)
        return Settings(**given)

    def claim(self, design: Design, estimate: Mapping[str, str | bytes]) -> None:
        """Make the folder this run's, or confirm that it is, while holding the lock. `estimate` has any one's files."""
        scenario, replicates = design.equilibrium.scenario, design.settings.replicates
        if self.manifest:
            self._check_same_run(design)
        else:
            for name in (
                STUDY_MANIFEST,
                *OWN_NAMES,
                *["states.png"] * bool(scenario.disease.states),
                *[ESTIMATE] * bool(estimate),
            ):
                if (self.folder / name).exists():
                    raise InputError(f"{self.folder} has a {name} that is not from this run. Choose another folder.")
            self.manifest = {
                "format": "sirmacro run",
                "format_version": FORMAT_VERSION if estimate else 1,
                **_estimate_entry(design),
                "draws_version": _draws_of(design),
                "outcomes_version": OUTCOMES_VERSION,
                **{key: getattr(design, key) for key in SETTINGS},
                "initial": design.settings.initial,
                "replicates": 0,
                "versions": versions(),
            }
        if replicates > self.manifest["replicates"]:
            self._require_same_draws(design)
            self.update(replicates=replicates)
        if not (self.folder / "scenario.toml").exists():
            files.write_file(self.folder / "scenario.toml", scenario.to_toml())
        for name in estimate.keys() & {estimate_files.MANIFEST, estimate_files.DRAWS, estimate_files.DATA}:
            files.write_file(self.folder / ESTIMATE / name, estimate[name])

    def command(self, replicates: int) -> str:
        """What makes the same run again, from inside the folder."""
        settings = {key: self.manifest[key] for key in ("agents", "seed", "engine", "rule", "initial")}
        settings |= {
            "replicates": replicates,
            "replan-every": self.manifest["replan_every"] * (settings["rule"] == "replan") or None,
        }
        return f"sirmacro run {ESTIMATE if 'estimate' in self.manifest else 'scenario.toml'} " + " ".join(
            f"--{key} {value}" for key, value in settings.items() if value is not None
        )

    def update(self, **entries: Any) -> None:
        self.manifest |= entries
        files.write_json(self.folder / MANIFEST, self.manifest)

    def _check_same_run(self, design: Design) -> None:
        differences = [
            f"{key} is {self.manifest[key]}, not {getattr(design, key)}"
            for key in SETTINGS
            if self.manifest[key] != getattr(design, key)
        ]
        # Only a run that stopped before its first replicate can lack its scenario harmlessly.
        started = (self.folder / "scenario.toml").exists() or (self.folder / "paths").exists()
        if started and identity_of(self.scenario()) != identity_of(design.equilibrium.scenario):
            differences.insert(0, "scenario differs")
        if not self._has_estimate_of(design):
            differences.insert(0, "estimate differs")
        if differences:
            raise InputError(
                f"{self.folder} holds another run: its {'; its '.join(differences)}. Choose another folder."
            )

    def _has_estimate_of(self, design: Design) -> bool:
        """Or neither has one. The manifest's digest also depends on the order in which changes were given."""
        if self.manifest.get("estimate") == _estimate_entry(design).get("estimate"):
            return True
        if not isinstance(design, PosteriorDesign) or not estimate_files.is_estimate(self.folder / ESTIMATE):
            return False
        stored = estimate_files.read(self.folder / ESTIMATE)[0]
        return estimate_files.identity(stored) == estimate_files.identity(design.posterior)

    def _require_same_draws(self, design: Design) -> None:
        if self.manifest["draws_version"] != _draws_of(design):
            raise InputError(
                f"{self.folder} was made by sirmacro {self.manifest['versions']['sirmacro']}, whose random draws "
                "differ. It loads, but to add to it install that version."
            )

    def complete(self, design: Design) -> Ensemble:
        """Compute whatever is missing of the design's replicates."""
        paths, catalog, replicates = self.folder / "paths", design.solution.catalog, design.settings.replicates
        chunks, unusable = chunk_files.find_chunks(paths)
        spans = chunk_files.missing_spans(chunks, replicates)
        if spans:
            self._require_same_draws(design)
        if isinstance(design, PosteriorDesign) and self.manifest["draws_version"] != _draws_of(design):
            self._warn_of_earlier_draws()
        for path in unusable:
            warn(f"{path} is damaged, so its replicates are computed again.")
            with files.writing_in(paths):
                path.unlink()
        if spans:
            chunks += for_each_chunk(design, functools.partial(chunk_files.write_chunk, paths, catalog), spans)
        return self._ensemble(design, sorted(chunks, key=lambda chunk: chunk.numbers.start), replicates)

    def load(self) -> Ensemble:
        design, wanted = self.design(), self.manifest["replicates"]
        chunks, _ = chunk_files.find_chunks(self.folder / "paths")
        spans = chunk_files.missing_spans(chunks, wanted)
        fix = "Run the same command again to complete it."
        if spans and spans[0].start == 0:
            raise InputError(f"The first replicates in {self.folder} are missing or damaged. {fix}")
        if spans:
            warn(f"Only the first {spans[0].start:,} of {wanted:,} replicates in {self.folder} are whole. {fix}")
        return self._ensemble(design, chunks, spans[0].start if spans else wanted)

    def _ensemble(self, design: Design, chunks: Sequence[ChunkFile], replicates: int) -> Ensemble:
        catalog = design.solution.catalog
        needed = [chunk._replace(path=chunk.path.absolute()) for chunk in chunks if chunk.numbers.start < replicates]
        if self.manifest.get("outcomes_version", 1) < OUTCOMES_VERSION:
            takeoff = takeoff_of(design)
            parts = [_judged_again(chunk, catalog, takeoff) for chunk in needed]
        else:
            parts = [chunk.outcomes() for chunk in needed]
        reader = functools.partial(chunk_files.read_rows, needed, catalog, replicates)
        return Ensemble(design, outcome_table(parts).iloc[:replicates], reader)


def _estimate_entry(design: Design) -> dict[str, str]:
    return {"estimate": estimate_files.digest(design.posterior)} if isinstance(design, PosteriorDesign) else {}


def _judged_again(chunk: ChunkFile, catalog: Catalog, takeoff: Takeoff) -> dict[str, Array]:
    """Its outcomes, with take-off and elimination read from its paths as they are defined now."""

    def read(name: str) -> Array:
        (row_sum,) = chunk_files.read_rows([chunk], catalog, chunk.numbers.stop, catalog.rows_of(name))
        return catalog.finish(name, row_sum)

    outcomes = chunk.outcomes()
    stored = outcomes["takeoff_period"]
    outcomes["takeoff_period"] = np.where(np.isnan(stored), takeoff.periods(read), stored)
    corrected = endings(read("carriers"), outcomes["takeoff_period"])
    return {name: corrected.get(name, values) for name, values in outcomes.items()}
