"""One self-contained HTML page for a run or a study: the answer, the main figure, tables, and then the method."""

import base64
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from experiments.reports.contents import PIECES, Contents, versions
from experiments.reports.formatting import table_as_text, words_in
from experiments.reports.terms import Explainer
from meanfield import InputError

REPORT = "report.html"
MOST_ROWS = 300
LETTER_PIXELS = 8.5  # generous, since fonts differ
CELL_PIXELS = 18  # of padding
PAGE_PIXELS = 1056
MARGIN_PIXELS = 48
ANY_SCREEN_PIXELS = 100_000
WRAPPED_LETTERS = 14  # the least that a column of longer text is given


def page_of(study: Contents) -> dict[str, Any]:
    """The page's content as plain JSON, which a study folder keeps so that its report can be made again."""
    return {
        "title": study.title,
        "findings": study.findings,
        "notes": study.notes,
        "warnings": study.warnings,
        "command": study.command,
        "seed": study.summary.get("seed"),
        "scenario": study.scenario.to_toml() if study.scenario else None,
        "tables": [table_as_text(title, view, MOST_ROWS) for title, view in study.views.items()],
        "figures": list(study.figures),
        "files": [f"{name}.csv" for name in study.tables],
        "versions": versions(),
    }


def render_page(page: dict[str, Any], folder: Path) -> str:
    """The figures are read from the folder."""
    explain = Explainer()
    notes = page.get("notes", [])  # the first release had none
    answer_terms = explain([page["title"], *page["findings"], *page["warnings"]])
    figures = [_figure(folder / f"{Path(name).name}.png") for name in page["figures"]]
    tables = [table | {"words": words_in(table), "stacked_below": _needed_pixels(table)} for table in page["tables"]]
    blocks = [block | {"terms": explain(block["words"])} for block in (*figures[:1], *tables, *figures[1:])]
    template = (resources.files("experiments.reports") / "report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    parts = {"blocks": blocks, "notes": notes, "answer_terms": answer_terms, "method_terms": explain(notes)}
    return environment.from_string(template).render(page | parts)


def _figure(path: Path) -> dict[str, Any]:
    try:
        with Image.open(path) as image:
            size = image.size
            pieces = json.loads(image.info.get(PIECES, "{}"))
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. Run the study's command again to restore it.") from None
    title = " ".join(pieces.get("title", path.stem.replace("_", " ")).split())
    parts = [*pieces.get("panels", ()), *pieces.get("keys", ())]
    for part in parts:
        part["style"] = _cropping(size, part["box"])
    words = [title, *(part["words"] for part in parts)]
    encoded = base64.b64encode(path.read_bytes()).decode()
    return pieces | {"title": title, "image": encoded, "words": words, "width": size[0]}


def _cropping(size: tuple[int, int], box: list[int]) -> str:
    """CSS that shows this box of a background image, at any scale."""
    image_width, image_height = size
    left, top, width, height = map(int, box)
    # A position in percent is of the room that the image has to slide in.
    x = 100 * left / max(1, image_width - width)
    y = 100 * top / max(1, image_height - height)
    scale = 100 * image_width / width
    return f"aspect-ratio:{width}/{height};background-size:{scale:.3f}%;background-position:{x:.3f}% {y:.3f}%"


def _needed_pixels(table: dict[str, Any]) -> int:
    """The width of screen below which each row is set as a block of its own."""

    def letters(place: int, column: dict[str, Any]) -> Iterator[int]:
        yield from map(len, column["name"].split())
        for row in table["rows"]:
            yield len(row[place]) if column["numeric"] else min(WRAPPED_LETTERS, len(row[place]))
            yield from map(len, row[place].split())

    widths = (max(letters(place, column), default=0) for place, column in enumerate(table["columns"]))
    needed = round(sum(LETTER_PIXELS * width + CELL_PIXELS for width in widths))
    return needed + MARGIN_PIXELS if needed <= PAGE_PIXELS else ANY_SCREEN_PIXELS
