"""From a function that draws to a figure, and to its files."""

import io
import json
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from abm.results.ensemble import CHANCE_ALONE
from experiments.reports.contents import PIECES
from experiments.reports.figures.beside import beside
from experiments.reports.figures.fonts import fonts_for
from experiments.reports.figures.style import styled

DPI = 150
_NOTE_LETTERS_AN_INCH = 13


def drawn(draw: Callable[[], Figure], cover: str = CHANCE_ALONE) -> Figure:
    """In the house style. A note of whose spreads it shows gains what they `cover`."""
    with styled():
        figure = draw()
    letters = int(_NOTE_LETTERS_AN_INCH * figure.get_figwidth())
    for legend in figure.legends:
        note = legend.get_title()
        if note.get_text():
            note.set_text(textwrap.fill(f"{note.get_text()} They cover {cover}.", letters))
    add_fonts(figure)
    return figure


def add_fonts(artist: Any) -> None:
    """Installed ones, for any letters of the user's that the usual font lacks."""
    texts = artist.findobj(Text)
    fallbacks = fonts_for("".join(text.get_text() for text in texts))
    if fallbacks:
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


def render(draw: Callable[[], Figure], kinds: Iterable[str], cover: str = CHANCE_ALONE) -> dict[str, bytes]:
    """The figure's files by kind, such as "png" or "pdf"."""
    figure = drawn(draw, cover)
    files = {}
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # said once already
        figure.set_dpi(DPI)
        renderer = FigureCanvasAgg(figure).get_renderer()
        if layout := figure.get_layout_engine():  # once for all kinds; savefig would draw each twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        for kind in kinds:
            buffer = io.BytesIO()
            metadata = {"CreationDate": None} if kind == "pdf" else {PIECES: json.dumps(_pieces(figure, renderer))}
            figure.savefig(buffer, format=kind, dpi=DPI, metadata=metadata)
            files[kind] = buffer.getvalue()
    return files


def _pieces(figure: Figure, renderer: Any) -> dict[str, Any]:
    """What a narrow page needs to set the figure in one column. Boxes are left, top, width and height, in pixels."""

    def box(*artists: Any) -> list[int]:
        whole = Bbox.union([artist.get_tightbbox(renderer) for artist in artists]).padded(2)
        return [round(value) for value in (whole.x0, figure.bbox.height - whole.y1, whole.width, whole.height)]

    def panel(axes: Axes) -> dict[str, Any]:
        words = ", ".join(filter(None, (axes.get_title(), axes.get_ylabel(), axes.get_xlabel())))
        return {"words": words, "box": box(axes, *_colour_bars(axes))}

    colour_bars = [bar for axes in figure.axes for bar in _colour_bars(axes)]
    keys = []
    for legend in figure.legends:
        legend.draw(renderer)  # only that places its entries
        font_pixels = renderer.points_to_pixels(legend.prop.get_size())
        handle = round((legend.handlelength + legend.handletextpad) * font_pixels)  # the width of an entry's sample
        for text in legend.get_texts():
            left, top, _, height = box(text)
            keys.append({"words": text.get_text(), "box": [left - handle, top, handle, height]})
    return {
        "title": figure.get_suptitle(),
        "panels": [panel(axes) for axes in figure.axes if axes not in colour_bars],
        "keys": keys,
        "note": " ".join(legend.get_title().get_text() for legend in figure.legends),
    }


def _colour_bars(axes: Axes) -> list[Axes]:
    return [image.colorbar.ax for image in axes.images if image.colorbar]


def render_files(figures: Mapping[str, Callable[[], Figure]], kinds: Sequence[str], cover: str) -> dict[str, bytes]:
    """By file name, two figures at a time."""

    def files_of(names: Sequence[str]) -> dict[str, bytes]:
        files = {}
        for name in names:
            for kind, file in render(figures[name], kinds, cover).items():
                files[f"{name}.{kind}"] = file
        return files

    names = list(figures)
    half = len(names) // 2
    if not half:
        return files_of(names)
    with beside(lambda: files_of(names[:half])) as first_half:
        return files_of(names[half:]) | first_half()
