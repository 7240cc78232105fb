"""Whether a run will fit on the disk, decided before it starts."""

import math
import shutil
import tempfile
from pathlib import Path

from abm.execution.chunks import first_chunk
from abm.results.by_period import scratch_bytes
from abm.settings.design import Design
from experiments.storage import chunk_files
from experiments.storage.files import writing_in
from meanfield import InputError

ROW_BYTES = 400  # of outcomes.csv
VALUE_BYTES = 8
GIB = 2**30


def require_disk(folder: Path, design: Design) -> None:
    """Refuses a run whose missing replicates, or the scratch file for its bands, would not fit."""
    replicates = design.settings.replicates
    missing = max(0, replicates - chunk_files.count_stored(folder / chunk_files.FOLDER))
    needed: float = missing * (_uncompressed_bytes(design) + ROW_BYTES)
    if needed > _free(folder):  # only then is it worth a trial, to see how well they compress
        needed = missing * (_compressed_bytes(design) + ROW_BYTES)
    _require(needed, folder, f"{missing:,} replicates", "choose another folder, or run fewer")
    scratch = scratch_bytes(replicates, design.horizon)
    _require(scratch, Path(tempfile.gettempdir()), "The bands", "or set TMPDIR to another folder")


def _uncompressed_bytes(design: Design) -> int:
    """Of one replicate's paths."""
    catalog = design.solution.catalog
    values = 1 + len(catalog.totals) + len(catalog.stored)  # the replicate and the period take half a value each
    return VALUE_BYTES * design.horizon * values


def _compressed_bytes(design: Design) -> float:
    """Of one replicate's paths, judged by running the first chunk."""
    trial = first_chunk(design)
    return len(chunk_files.encode(design.solution.catalog, trial)) / len(trial.numbers)


def _free(folder: Path) -> float:
    """In bytes, on the disk where the folder is or will be."""
    with writing_in(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        usage = shutil.disk_usage(existing)
    return usage.free if usage.total else math.inf  # some network file systems do not say


def _require(needed: float, folder: Path, what: str, fix: str) -> None:
    free = _free(folder)
    if needed > free:
        raise InputError(
            f"{what} would take about {needed / GIB:,.2f} GiB in {folder}, and {free / GIB:,.2f} GiB is free. "
            f"Make room, {fix}."
        )
