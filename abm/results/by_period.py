"""Paths come a chunk of replicates at a time, and quantiles need every replicate of a period."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from meanfield import SirmacroError
from meanfield.support.arrays import Array

HELD_VALUES = 2_000_000


def scratch_bytes(replicates: int, periods: int) -> int:
    return 8 * replicates * periods if replicates * periods > HELD_VALUES else 0


def blocks_of_periods(chunks: Iterable[Array], replicates: int, periods: int) -> Iterator[Array]:
    """From chunks (some replicates, H), blocks (R, some periods) in order. Each chunk is read once.

    What is too much for memory is turned around in a temporary file, which has one period after another.
    """
    if not scratch_bytes(replicates, periods):
        yield np.concatenate(list(chunks))
        return
    try:
        with tempfile.TemporaryFile() as file:
            first = 0
            for batch in _batches(chunks):
                for period, values in enumerate(batch.T):
                    file.seek(8 * (period * replicates + first))
                    file.write(values.astype(float).tobytes())
                first += len(batch)
            file.seek(0)
            while content := file.read(8 * replicates * max(1, HELD_VALUES // replicates)):
                yield np.frombuffer(content).reshape(-1, replicates).T
    except OSError as error:
        raise SirmacroError(
            f"Bands of {replicates:,} replicates need {scratch_bytes(replicates, periods) / 2**30:,.2f} GiB in the "
            f"folder for temporary files ({error.strerror}). Make room there, or set TMPDIR to another folder."
        ) from None


def _batches(chunks: Iterable[Array]) -> Iterator[Array]:
    held = []
    size = 0
    for chunk in chunks:
        held.append(chunk)
        size += chunk.size
        if size >= HELD_VALUES:
            yield np.concatenate(held)
            held = []
            size = 0
    if held:
        yield np.concatenate(held)
