"""The run folder: everything needed to read a run, to resume it and to extend it. docs/runs.md has the format."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import meanfield
from abm.chunks import outcome_table, run_chunks
from abm.design import Design, make_design
from abm.ensemble import Ensemble
from abm.progress import progress_bar
from experiments.storage import chunk_files, files
from experiments.storage.chunk_files import ChunkFile
from meanfield import InputError, Scenario
from meanfield.errors import warn

FORMAT_VERSION = 1
# Raise this when a seed would give other replicates. Older folders then still load, but are not extended.
DRAWS_VERSION = 1
MANIFEST, STUDY_MANIFEST = "run.json", "study.json"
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
        settings = {key: self.manifest[key] for key in ("seed", "engine", "rule", "initial", "replan_every")}
        return make_design(meanfield.solve(self.scenario()), self.manifest["agents"], **settings)

    def claim(self, design: Design, initial: int | None, replicates: int) -> None:
        """Make the folder this run's, or confirm that it is. Call it while holding the lock."""
        scenario = design.equilibrium.scenario
        if self.manifest:
            self._check_same_run(design)
        else:
            for name in (STUDY_MANIFEST, *OWN_NAMES):
                if (self.folder / name).exists():
                    raise InputError(f"{self.folder} has a {name} that is not from this run. Choose another folder.")
            self.manifest = {
                "format": "sirmacro run",
                "format_version": FORMAT_VERSION,
                "draws_version": DRAWS_VERSION,
                **{key: getattr(design, key) for key in SETTINGS},
                "initial": initial,
                "replicates": 0,
                "versions": files.versions(),
            }
        if replicates > self.manifest["replicates"]:
            self.update(replicates=replicates)
        if not (self.folder / "scenario.toml").exists():
            files.write_file(self.folder / "scenario.toml", scenario.to_toml())

    def command(self, replicates: int) -> str:
        """What makes the same run again, from inside the folder."""
        settings = {key: self.manifest[key] for key in ("agents", "seed", "engine", "rule", "initial")}
        settings |= {
            "replicates": replicates,
            "replan-every": self.manifest["replan_every"] * (settings["rule"] == "replan") or None,
        }
        return "sirmacro run scenario.toml " + " ".join(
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
        if started and _contents(self.scenario()) != _contents(design.equilibrium.scenario):
            differences.insert(0, "scenario differs")
        if differences:
            raise InputError(
                f"{self.folder} holds another run: its {'; its '.join(differences)}. Choose another folder."
            )

    def complete(
        self, design: Design, replicates: int, workers: int | None, client: Any, progress: bool | None
    ) -> Ensemble:
        """Compute whatever is missing of the first `replicates`."""
        paths, catalog = self.folder / "paths", design.equilibrium._catalog
        chunks, unusable = chunk_files.find_chunks(paths)
        spans = chunk_files.missing_spans(chunks, replicates)
        if spans and self.manifest["draws_version"] != DRAWS_VERSION:
            raise InputError(
                f"{self.folder} was made by sirmacro "
                f"{self.manifest['versions']['sirmacro']}, whose random draws differ. "
                "It loads, but to add to it install that version."
            )
        for path in unusable:
            warn(f"{path} is damaged, so its replicates are computed again.")
            with files.writing_in(paths):
                path.unlink()
        done = replicates - sum(map(len, spans))
        with progress_bar(f"Replicates of {design.agents:,} agents", replicates, progress, done) as advance:
            for chunk in run_chunks(design, spans, workers, client) if spans else ():
                chunks.append(chunk_files.write_chunk(paths, catalog, chunk))
                advance(len(chunk.numbers))
        return _ensemble(design, sorted(chunks, key=lambda chunk: chunk.numbers.start), replicates)

    def load(self) -> Ensemble:
        design, wanted = self.design(), self.manifest["replicates"]
        chunks, _ = chunk_files.find_chunks(self.folder / "paths")
        spans = chunk_files.missing_spans(chunks, wanted)
        fix = "Run the same command again to complete it."
        if spans and spans[0].start == 0:
            raise InputError(f"The first replicates in {self.folder} are missing or damaged. {fix}")
        if spans:
            warn(f"Only the first {spans[0].start:,} of {wanted:,} replicates in {self.folder} are whole. {fix}")
        return _ensemble(design, chunks, spans[0].start if spans else wanted)


def _contents(scenario: Scenario) -> tuple[Any, ...]:
    """The order of groups and sectors counts, and the spelling of defaults does not."""
    return [getattr(scenario, key) for key in Scenario.model_fields], list(scenario.groups), list(scenario.sectors)


def _ensemble(design: Design, chunks: Sequence[ChunkFile], replicates: int) -> Ensemble:
    needed = [chunk._replace(path=chunk.path.absolute()) for chunk in chunks if chunk.numbers.start < replicates]
    outcomes = outcome_table([chunk.outcomes() for chunk in needed]).iloc[:replicates]
    return Ensemble(
        design, outcomes, functools.partial(chunk_files.read_rows, needed, design.equilibrium._catalog, replicates)
    )
