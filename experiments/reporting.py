"""One self-contained HTML page for a run or a study."""

import base64
import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from experiments.formatting import cell
from experiments.storage import files
from experiments.storage.run_folder import MANIFEST as RUN_MANIFEST
from experiments.storage.study_folder import StudyFolder
from experiments.study import Study
from meanfield import InputError

REPORT = "report.html"
MOST_ROWS = 300


def page_of(study: Study) -> dict[str, Any]:
    """The page's content as plain JSON, which a study folder keeps so that its report can be made again."""
    tables = []
    for title, view in study.views.items():
        table = files.flat(view)
        columns = [{"name": str(name), "numeric": pd.api.types.is_numeric_dtype(table[name])} for name in table.columns]
        rows = [[cell(value) for value in row] for row in table.head(MOST_ROWS).itertuples(index=False)]
        tables.append({"title": title, "columns": columns, "rows": rows, "left_out": len(table) - len(rows)})
    return {
        "title": study.title,
        "findings": study.findings,
        "warnings": study.warnings,
        "command": study.command,
        "seed": study.summary.get("seed"),
        "scenario": study.scenario.to_toml() if study.scenario else None,
        "tables": tables,
        "figures": list(study.figures),
        "files": [f"{name}.csv" for name in study.tables],
        "versions": files.versions(),
    }


def render_page(page: dict[str, Any], folder: Path) -> str:
    """The figures are read from the folder."""
    images = {}
    for name in page["figures"]:
        path = folder / f"{Path(name).name}.png"
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the study's command again to restore it.")
        images[name] = base64.b64encode(path.read_bytes()).decode()
    template = (resources.files("experiments") / "report.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template).render(**page, images=images)


def report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html in the folder of a run or a study, and return its path."""
    folder = Path(folder)
    if (folder / RUN_MANIFEST).exists():
        from experiments.runs import report_run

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
