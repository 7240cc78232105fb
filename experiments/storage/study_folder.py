"""The folder of a study: its tables as CSV, its figures, its report, and `study.json`, which lists them."""

import json
from pathlib import Path
from typing import Any

from experiments.reports.contents import Contents, versions
from experiments.storage import files
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.run_folder import STUDY_MANIFEST as MANIFEST
from meanfield import InputError

FORMAT_VERSION = 1
POINTS = "points.jsonl"  # what an unfinished sweep has computed


class StudyFolder:
    def __init__(self, folder: Path) -> None:
        if (folder / RUN_MANIFEST).exists():
            raise InputError(f"{folder} holds a run, which is never overwritten. Choose another folder.")
        self.folder = folder
        self.manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION) if (folder / MANIFEST).exists() else {}

    def check(self, identity: str | None, overwrite: bool) -> None:
        """`identity` is the same for two studies only if their results are."""
        if self.manifest and not overwrite and (identity is None or self.manifest.get("identity") != identity):
            raise InputError(
                f"{self.folder} holds another study ({self.manifest.get('title', 'unfinished')}). Choose another "
                "folder, or replace it with --overwrite (overwrite=True in the library)."
            )

    def begin(self, identity: str, seed: int | None, draws_version: int) -> Path:
        """Mark the folder as this study's before it has results. Returns the file for its finished points."""
        if (self.manifest.get("identity"), self.manifest.get("draws_version", 1)) != (identity, draws_version):
            (self.folder / POINTS).unlink(missing_ok=True)
            entries = {"identity": identity, "seed": seed, "draws_version": draws_version}
            self._write_manifest(entries | {"files": self.manifest.get("files", [])})
        return self.folder / POINTS

    def write(self, study: Contents, identity: str | None, overwrite: bool, report: bool = True) -> None:
        from experiments.reports.figures.rendering import render_files
        from experiments.reports.page import REPORT, page_of, render_page

        names = [f"{name}.csv" for name in study.tables] + [REPORT] * report + list(study.files)
        names += [f"{name}.{kind}" for name in study.figures for kind in ("png", "pdf")]
        owned = self.manifest.get("files", [])
        for name in names:
            if name not in owned and not overwrite and (self.folder / name).exists():
                raise InputError(f"{self.folder} has a {name} of its own. Choose another folder, or pass --overwrite.")
        entries = {"identity": identity, "seed": study.summary.get("seed"), "title": study.title}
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
        for name in {POINTS, *owned} - set(names):
            (self.folder / Path(name).name).unlink(missing_ok=True)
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
