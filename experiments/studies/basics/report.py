"""`report`: a folder's page, made again from what is stored there."""

import os
from pathlib import Path

from experiments.reports.page import REPORT, render_page
from experiments.storage import files
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.study_folder import StudyFolder
from experiments.studies.basics.run import report_run
from meanfield import InputError


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html in the folder of a run or a study, and return its path."""
    folder = Path(folder)
    if (folder / RUN_MANIFEST).exists():
        report_run(folder)
        return folder / REPORT
    manifest = StudyFolder(folder).manifest
    if not manifest:
        raise InputError(f"{folder} holds no run and no study. Give a folder that a sirmacro command wrote.")
    if "page" not in manifest:
        raise InputError(f"The study in {folder} did not finish. Run its command again.")
    with files.sole_writer(folder):
        files.write_file(folder / REPORT, render_page(manifest["page"], folder))
    return folder / REPORT
