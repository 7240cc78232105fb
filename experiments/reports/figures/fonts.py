"""Fonts for names in scripts that Matplotlib's own font lacks."""

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from meanfield.support.errors import warn


def fonts_for(text: str) -> list[str]:
    """The installed families to fall back on. Warns, always in the same words, if they do not cover the text."""
    if text.isascii():
        return []
    families, is_covered = _cover(frozenset(letter for letter in text if letter.isprintable()))
    if not is_covered:
        warn(
            "No installed font has all the letters of your names, so figures show some as boxes. Install one, such as "
            "Noto Sans for that script, and delete Matplotlib's list of fonts in its cache folder. Tables are whole."
        )
    return families


@functools.cache
def _cover(letters: frozenset[str]) -> tuple[list[str], bool]:
    """The families that add letters to the usual font's, and whether that makes all of them."""
    usual = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    missing = {letter for letter in letters if not usual.get_char_index(ord(letter))}
    families = []
    sans_first = sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name))
    for font in sans_first:
        if not missing:
            break
        if font.style != "normal" or "Last Resort" in font.name:  # that one has a box for everything
            continue
        with contextlib.suppress(OSError, RuntimeError):
            face = FT2Font(font.fname)
            found = {letter for letter in missing if face.get_char_index(ord(letter))}
            if found:
                missing -= found
                families.append(font.name)
    return families, not missing
