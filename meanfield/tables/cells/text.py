"""Opening a user's text file, whatever its encoding."""

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path

from meanfield.support.errors import InputError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextlib.contextmanager
def reading(path: Path, limit: int) -> Iterator[None]:
    """Checks the file's size, and turns failures to read it into clear errors."""
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Give the path of a file.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} has {size / 2**20:,.0f} MiB, above the limit of {limit / 2**20:,.0f} MiB for such a file. "
                "Check that it is the right one, or keep only the rows that you need."
            )
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    except UnicodeError:
        raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.") from None


def detect_encoding(path: Path) -> str:
    with path.open("rb") as file:
        block = file.read(2**20)
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding
        if b"\0" in block:  # UTF-16 without a mark has a zero beside each ASCII letter
            even, odd = block[::2].count(0), block[1::2].count(0)
            if max(even, odd) < len(block) / 4:
                raise UnicodeError
            return "utf-16-be" if even > odd else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(2**20)
        except UnicodeDecodeError:
            return "cp1252"  # code pages differ only in letters, so numbers and dates read the same in all
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    with reading(path, limit):
        encoding = detect_encoding(path)
        text = path.read_text(encoding, errors="replace" if encoding == "cp1252" else "strict")
    if encoding == "cp1252" and any(not line.partition("#")[0].isascii() for line in text.splitlines()):
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. If its names look wrong, save it as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
