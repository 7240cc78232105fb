"""`report`: a folder's page, made again from what is stored there."""

import os
from pathlib import Path

from experiments.reports.page import REPORT, render_page
from experiments.storage import files
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.run_folder import RunFolder
from experiments.storage.study_folder import StudyFolder
from experiments.studies.basics.run.saving import save_results
from meanfield import InputError


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html in the folder of a run or a study, and return its path."""
    folder = Path(folder)
    if (folder / RUN_MANIFEST).exists():
        _report_run(folder)
    else:
        _report_study(folder)
    return folder / REPORT


def _report_run(folder: Path) -> None:
    """Its tables and figures are made again too, from its paths."""
    stored = RunFolder(folder)
    ensemble = stored.load()
    with files.sole_writer(folder):
        save_results(stored, ensemble, report=True)


def _report_study(folder: Path) -> None:
    stored = StudyFolder(folder)
    if not stored.manifest:
        raise InputError(f"{folder} holds no run and no study. Give a folder that a sirmacro command wrote.")
    if not stored.is_finished:
        raise InputError(f"The study in {folder} did not finish. Run its command again.")
    with files.sole_writer(folder):
        files.write_file(folder / REPORT, render_page(stored.manifest["page"], folder))
