"""The folder of a study: its tables as CSV, its figures, its report, and `study.json`, which lists them."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from experiments.reports.contents import Contents, versions
from experiments.storage import files
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.run_folder import STUDY_MANIFEST as MANIFEST
from meanfield import InputError

FORMAT_VERSION = 1
POINTS = "points.jsonl"  # what an unfinished sweep has computed, or an estimate's chains


class Identity(NamedTuple):
    work: str  # what the study computes
    typed: str  # its command as typed, which is all that versions 1.0 and 1.1 kept
    order: list[str]  # of the keys that it varies, by which its points and draws are numbered

    @property
    def entries(self) -> dict[str, Any]:
        return {"identity": self.typed, "work": self.work, "order": self.order}


class StudyFolder:
    def __init__(self, folder: Path) -> None:
        if (folder / RUN_MANIFEST).exists():
            raise InputError(f"{folder} holds a run, which is never overwritten. Choose another folder.")
        self.folder = folder
        self.manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION) if (folder / MANIFEST).exists() else {}

    def holds(self, identity: Identity | None) -> bool:
        if identity is None:
            return False
        return self.manifest.get("work") == identity.work or self.manifest.get("identity") == identity.typed

    def check(self, identity: Identity | None, overwrite: bool) -> None:
        if self.manifest and not overwrite and not self.holds(identity):
            finished = "page" in self.manifest
            what = self.manifest["title"] if finished else "unfinished; its own command resumes it"
            raise InputError(
                f"{self.folder} holds another study ({what}). Choose another folder, or discard that one with "
                "--overwrite (overwrite=True in the library)."
            )

    def begin(self, identity: Identity, seed: int | None, draws_version: int) -> Path:
        """Mark the folder as this study's before it has results. Returns the file for its finished points."""
        if not self.holds(identity) or self.manifest.get("draws_version", 1) != draws_version:
            (self.folder / POINTS).unlink(missing_ok=True)
            entries = identity.entries | {"seed": seed, "draws_version": draws_version}
            self._write_manifest(entries | {"files": self.manifest.get("files", [])})
        return self.folder / POINTS

    def write(
        self,
        study: Contents,
        identity: Identity | None,
        overwrite: bool,
        report: bool = True,
        keeps_points: bool = False,
    ) -> None:
        """`keeps_points` is for a study that can be extended."""
        from experiments.reports.figures.rendering import render_files
        from experiments.reports.page import REPORT, page_of, render_page

        names = [f"{name}.csv" for name in study.tables] + [REPORT] * report + list(study.files)
        names += [f"{name}.{kind}" for name in study.figures for kind in ("png", "pdf")]
        owned = self.manifest.get("files", [])
        for name in names:
            if name not in owned and not overwrite and (self.folder / name).exists():
                raise InputError(f"{self.folder} has a {name} of its own. Choose another folder, or pass --overwrite.")
        entries = identity.entries if identity else {"identity": None}
        entries |= {"seed": study.summary.get("seed"), "title": study.title}
        self._write_manifest(entries | {"files": sorted({*owned, *names})})
        for name, table in study.tables.items():
            files.write_csv(self.folder / f"{name}.csv", table)
        for name, text in study.files.items():
            files.write_file(self.folder / name, text)
        for name, content in render_files(study.figures, ("png", "pdf"), study.cover).items():
            files.write_file(self.folder / name, content)
        page = page_of(study)
        if report:
            files.write_file(self.folder / REPORT, render_page(page, self.folder))
        for name in set(owned) - set(names):
            (self.folder / Path(name).name).unlink(missing_ok=True)
        if not keeps_points:
            (self.folder / POINTS).unlink(missing_ok=True)
        self._write_manifest(entries | {"files": names, "summary": study.summary, "page": page})

    def _write_manifest(self, entries: dict[str, Any]) -> None:
        self.manifest = {
            "format": "sirmacro study",
            "format_version": FORMAT_VERSION,
            "versions": versions(),
            **entries,
        }
        files.write_json(self.folder / MANIFEST, self.manifest)


def read_points(path: Path | None) -> dict[int, Any]:
    """A line that a crash cut short is computed again."""
    points = {}
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines() if path and path.exists() else ():
        try:
            number, result = json.loads(line)
        except (ValueError, TypeError):
            continue
        points[number] = result
    return points


def append_point(path: Path | None, number: int, result: Any) -> None:
    if path:
        with files.writing_in(path.parent), path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([number, result]))
