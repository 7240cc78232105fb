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


def require_disk(folder: Path, design: Design) -> None:
    replicates, catalog = design.settings.replicates, design.solution.catalog
    missing = max(0, replicates - chunk_files.count_stored(folder / "paths"))
    each = 8.0 * design.horizon * (1 + len(catalog.totals) + len(catalog.stored))
    if missing * (each + ROW_BYTES) > _free(folder):  # then it matters how well they compress
        trial = first_chunk(design)
        each = len(chunk_files.encode(catalog, trial)) / len(trial.numbers)
    _require(missing * (each + ROW_BYTES), folder, f"{missing:,} replicates", "choose another folder, or run fewer")
    scratch = scratch_bytes(replicates, design.horizon)
    _require(scratch, Path(tempfile.gettempdir()), "The bands", "or set TMPDIR to another folder")


def _free(folder: Path) -> float:
    with writing_in(folder):
        usage = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists()))
    return usage.free if usage.total else math.inf  # some network file systems do not say


def _require(needed: float, folder: Path, what: str, fix: str) -> None:
    if needed > (free := _free(folder)):
        raise InputError(
            f"{what} would take about {needed / 2**30:,.2f} GiB in {folder}, and {free / 2**30:,.2f} GiB is free. "
            f"Make room, {fix}."
        )
