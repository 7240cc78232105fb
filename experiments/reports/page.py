"""One self-contained HTML page for a run or a study."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from experiments.reports.contents import Contents, versions
from experiments.reports.formatting import cell, flat
from meanfield import InputError

REPORT = "report.html"
MOST_ROWS = 300


def page_of(study: Contents) -> dict[str, Any]:
    """The page's content as plain JSON, which a study folder keeps so that its report can be made again."""
    tables = []
    for title, view in study.views.items():
        table = flat(view)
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
        "versions": versions(),
    }


def render_page(page: dict[str, Any], folder: Path) -> str:
    """The figures are read from the folder."""
    images = {}
    for name in page["figures"]:
        path = folder / f"{Path(name).name}.png"
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the study's command again to restore it.")
        images[name] = base64.b64encode(path.read_bytes()).decode()
    template = (resources.files("experiments.reports") / "report.html.jinja").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template).render(**page, images=images)
