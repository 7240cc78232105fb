"""Writing files so that a crash leaves the old file or the new one, and a spreadsheet never runs a user's text."""

import contextlib
import datetime
import errno
import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import filelock
import pandas as pd

from meanfield import InputError, SirmacroError
from meanfield.support.display import flat
from meanfield.support.errors import warn

LOCK = ".lock"
PARTIAL_PREFIX = ".partial-"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Turns the system's refusals into clear errors."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise SirmacroError(
                f"There is no room left to write in {folder} ({error.strerror}). What was saved before is safe: "
                "free some space and run the same command again."
            ) from None
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another folder.") from None


def _can_lock(folder: Path) -> bool:
    """Some network file systems cannot. filelock would then crash, blame another process, or leave a stale lock."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Makes the folder, locks it, and clears away half-written files.

    The system releases the lock when its holder ends, however it ends.
    """
    with writing_in(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / LOCK, timeout=0)
        try:
            if _can_lock(folder):
                lock.acquire()
            else:
                warn(f"The file system of {folder} has no locks. Make sure that no other process writes there.")
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing in {folder}. Wait for it, or choose another folder."
            ) from None
    try:
        for leftover in (*folder.glob(f"{PARTIAL_PREFIX}*"), *folder.glob(f"*/{PARTIAL_PREFIX}*")):
            leftover.unlink()
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once it is whole and on disk."""
    partial = path.with_name(f"{PARTIAL_PREFIX}{os.getpid()}-{path.name}")
    with writing_in(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def _never_a_formula(value: Any) -> Any:
    """A leading apostrophe makes a spreadsheet take a cell for text."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(path: Path, table: pd.DataFrame) -> None:
    table = flat(table)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(_never_a_formula)
    with replacing(path) as file:
        table.rename(columns=_never_a_formula).to_csv(file, index=False, lineterminator="\n")


def jsonable(value: Any) -> Any:
    """Plain JSON, in which NaN and infinity become null."""
    if isinstance(value, pd.DataFrame):
        value = flat(value).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, datetime.date | os.PathLike):
        return str(value)
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def json_text(value: Any) -> str:
    return json.dumps(jsonable(value), indent=1, ensure_ascii=False) + "\n"


def write_json(path: Path, value: Any) -> None:
    write_file(path, json_text(value))


def read_manifest(path: Path, version: int, required: Sequence[str] = ()) -> dict[str, Any]:
    """A folder's JSON file. It is refused if its format is later than `version`, or it lacks a `required` key."""
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        found = manifest["format_version"]
        is_newer = found > version
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged or is not sirmacro's. Restore it, or choose another folder.") from None
    if is_newer:
        raise InputError(f"{path} has format version {found}, and this sirmacro reads up to {version}. Upgrade it.")
    missing = [key for key in required if key not in manifest]
    if missing:
        raise InputError(f"{path} is damaged: it lacks '{missing[0]}'. Restore it.")
    return manifest
