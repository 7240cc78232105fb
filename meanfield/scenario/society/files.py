"""The files that describe a society, read into the scenario's tables so that those stand alone."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from meanfield.support.errors import InputError, suggest
from meanfield.tables.cells.frames import Frame
from meanfield.tables.grids import Grid
from meanfield.tables.options import TableOptions

READING_KEYS = ("sheet", "decimal", "encoding")


def tables_in(data: Any, key: str) -> dict[str, dict[str, Any]]:
    """The tables under a key, by name. Anything else is left for the schema to refuse."""
    inner = data.get(key)
    return {name: table for name, table in inner.items() if isinstance(table, dict)} if isinstance(inner, dict) else {}


def society_files(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each `{ file = … }` of a census, of people by age or of a matrix. A name alone is first written so."""
    places = [(data, "census")]
    places += [(split, "people") for split in tables_in(data, "splits").values()]
    places += [(mixing, "matrix") for mixing in tables_in(data, "mixing").values()]
    for table, key in places:
        if isinstance(table.get(key), str):
            table[key] = {"file": table[key]}
        if is_file(table.get(key)):
            yield table[key]


def is_file(entry: Any) -> bool:
    return isinstance(entry, dict) and "file" in entry


def locate(entry: dict[str, Any], folder: str | os.PathLike[str]) -> None:
    """Make a file's name hold from any working folder."""
    if not isinstance(entry["file"], Frame):
        entry["file"] = os.fspath(Path(folder, os.path.expanduser(str(entry["file"]))).absolute())


def grid_of(key: str, entry: dict[str, Any], other_keys: tuple[str, ...] = ()) -> Grid:
    known = ("file", *READING_KEYS, *other_keys)
    for name in entry:
        if name not in known:
            raise InputError(f"{key} has an unknown key '{name}'. {suggest(name, known)}")
    options: dict[str, Any] = {name: str(entry[name]) for name in READING_KEYS if name in entry}
    return Grid(entry["file"], TableOptions(**options))
