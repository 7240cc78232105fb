"""The folder of a study: its tables as CSV, its figures, its report, and `study.json`, which lists them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.reports.contents import Contents, versions
from experiments.storage import files
from experiments.storage.identity import Identity
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.run_folder import STUDY_MANIFEST as MANIFEST
from meanfield import InputError

FORMAT_VERSION = 1
POINTS = "points.jsonl"  # the checkpoint: what an unfinished sweep has computed, or an estimate's chains
FIGURE_KINDS = ("png", "pdf")


@dataclass(frozen=True, kw_only=True)
class StudyIdentity(Identity):
    order: list[str]  # of the keys that it varies, by which its points and draws are numbered

    @property
    def entries(self) -> dict[str, Any]:
        """As the manifest has them."""
        return {"identity": self.earlier, "work": self.own, "order": self.order}


class StudyFolder:
    """`manifest` is empty until a study has begun in the folder, and has a `page` once that study has finished."""

    def __init__(self, folder: Path) -> None:
        if (folder / RUN_MANIFEST).exists():
            raise InputError(f"{folder} holds a run, which is never overwritten. Choose another folder.")
        self.folder = folder
        self.manifest: dict[str, Any] = {}
        if (folder / MANIFEST).exists():
            self.manifest = files.read_manifest(folder / MANIFEST, FORMAT_VERSION)

    @property
    def is_finished(self) -> bool:
        return "page" in self.manifest

    def holds(self, identity: Identity | None) -> bool:
        """A study that the library saves has no identity, so no folder is known to hold it."""
        recorded = Identity(own=self.manifest.get("work"), earlier=self.manifest.get("identity"))
        return identity is not None and identity.matches(recorded)

    def check(self, identity: Identity | None, overwrite: bool) -> None:
        """Refuses a folder that holds another study, unless that may be overwritten."""
        if self.manifest and not overwrite and not self.holds(identity):
            what = self.manifest["title"] if self.is_finished else "unfinished; its own command resumes it"
            raise InputError(
                f"{self.folder} holds another study ({what}). Choose another folder, or discard that one with "
                "--overwrite (overwrite=True in the library)."
            )

    def begin(self, identity: StudyIdentity, seed: int | None, draws_version: int) -> Path:
        """Mark the folder as this study's before it has results. Returns the path of its checkpoint."""
        can_resume = self.holds(identity) and self.manifest.get("draws_version", 1) == draws_version
        if not can_resume:
            (self.folder / POINTS).unlink(missing_ok=True)
            owned = self.manifest.get("files", [])
            self._write_manifest(identity.entries | {"seed": seed, "draws_version": draws_version, "files": owned})
        return self.folder / POINTS

    def write(
        self,
        study: Contents,
        identity: StudyIdentity | None,
        overwrite: bool,
        report: bool = True,
        keeps_points: bool = False,
    ) -> None:
        """Write the study's files in place of any earlier study's. `keeps_points` is for one that can be extended."""
        from experiments.reports.page import REPORT, page_of, render_page

        names = _file_names(study, report)
        owned = self.manifest.get("files", [])
        if not overwrite:
            self._refuse_to_replace([name for name in names if name not in owned])
        entries = identity.entries if identity else {"identity": None}
        entries |= {"seed": study.summary.get("seed"), "title": study.title}
        # The files are listed before they are written, so that after a crash none is taken for the user's.
        self._write_manifest(entries | {"files": sorted({*owned, *names})})
        self._write_results(study)
        page = page_of(study)
        if report:
            files.write_file(self.folder / REPORT, render_page(page, self.folder))
        for name in set(owned) - set(names):
            (self.folder / Path(name).name).unlink(missing_ok=True)  # never outside the folder
        if not keeps_points:
            (self.folder / POINTS).unlink(missing_ok=True)
        self._write_manifest(entries | {"files": names, "summary": study.summary, "page": page})

    def _refuse_to_replace(self, names: list[str]) -> None:
        for name in names:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} has a {name} of its own. Choose another folder, or pass --overwrite.")

    def _write_results(self, study: Contents) -> None:
        from experiments.reports.figures.rendering import render_files

        for name, table in study.tables.items():
            files.write_csv(self.folder / f"{name}.csv", table)
        for name, text in study.files.items():
            files.write_file(self.folder / name, text)
        for name, content in render_files(study.figures, FIGURE_KINDS, study.cover).items():
            files.write_file(self.folder / name, content)

    def _write_manifest(self, entries: dict[str, Any]) -> None:
        self.manifest = {
            "format": "sirmacro study",
            "format_version": FORMAT_VERSION,
            "versions": versions(),
            **entries,
        }
        files.write_json(self.folder / MANIFEST, self.manifest)


def _file_names(study: Contents, report: bool) -> list[str]:
    from experiments.reports.page import REPORT

    names = [f"{name}.csv" for name in study.tables]
    if report:
        names.append(REPORT)
    names += study.files
    for figure in study.figures:
        names += [f"{figure}.{kind}" for kind in FIGURE_KINDS]
    return names
