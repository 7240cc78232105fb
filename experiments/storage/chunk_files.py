"""One Parquet file for each chunk of replicates, named `FIRST-LAST.CRC32.parquet`.

It has a row for each replicate and period. Its metadata holds the chunk's outcomes, so one atomic write saves both.
"""

import json
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from abm.execution.chunks import Chunk
from experiments.storage.files import write_file
from meanfield import InputError
from meanfield.results.series import Catalog
from meanfield.support.arrays import Array

OUTCOMES_KEY = b"sirmacro.outcomes"
_NAME = re.compile(r"(\d+)-(\d+)\.([0-9a-f]{8})\.parquet")


class ChunkFile(NamedTuple):
    numbers: range
    path: Path

    def outcomes(self) -> dict[str, Array]:
        stored = json.loads(pq.read_metadata(self.path).metadata[OUTCOMES_KEY])
        return {name: np.array(values) for name, values in stored.items()}


def encode(catalog: Catalog, chunk: Chunk) -> bytes:
    horizon, numbers = chunk.records.shape[-1], chunk.numbers
    columns = {  # the totals are for readers without sirmacro
        "replicate": np.repeat(np.array(numbers, np.int32), horizon),
        "period": np.tile(np.arange(horizon, dtype=np.int32), len(numbers)),
    } | {name: catalog.read(name, chunk.records).ravel() for name in (*catalog.totals, *catalog.stored)}
    buffer, table = pa.BufferOutputStream(), pa.table(columns)
    with pq.ParquetWriter(
        buffer, table.schema, compression="zstd", use_dictionary=False, write_statistics=["replicate"]
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({OUTCOMES_KEY: json.dumps({k: v.tolist() for k, v in chunk.outcomes.items()})})
    return buffer.getvalue().to_pybytes()


def write_chunk(folder: Path, catalog: Catalog, chunk: Chunk) -> ChunkFile:
    content, numbers = encode(catalog, chunk), chunk.numbers
    path = folder / f"{numbers[0]:08}-{numbers[-1]:08}.{zlib.crc32(content):08x}.parquet"
    write_file(path, content)
    return ChunkFile(numbers, path)


def find_chunks(folder: Path) -> tuple[list[ChunkFile], list[Path]]:
    """The whole chunks in order, and the files that are damaged or repeat replicates."""
    whole, unusable = list[ChunkFile](), []
    for path in sorted(folder.glob("*.parquet")):
        if match := _NAME.fullmatch(path.name):
            numbers = range(int(match[1]), int(match[2]) + 1)
            if zlib.crc32(path.read_bytes()) == int(match[3], 16) and (
                not whole or whole[-1].numbers.stop <= numbers.start
            ):
                whole.append(ChunkFile(numbers, path))
            else:
                unusable.append(path)
    return whole, unusable


def count_stored(folder: Path) -> int:
    """The replicates, by the files' names alone."""
    names = (_NAME.fullmatch(path.name) for path in folder.glob("*.parquet"))
    return sum(int(name[2]) + 1 - int(name[1]) for name in names if name)


def missing_spans(chunks: list[ChunkFile], replicates: int) -> list[range]:
    starts, stops = [0, *(c.numbers.stop for c in chunks)], [*(c.numbers.start for c in chunks), replicates]
    return [span for start, stop in zip(starts, stops, strict=True) if (span := range(start, min(stop, replicates)))]


def read_rows(chunks: list[ChunkFile], catalog: Catalog, replicates: int, rows: list[int]) -> Iterator[Array]:
    """The sum of these stored rows, chunk by chunk, for the first `replicates`."""
    names = [catalog.stored[row] for row in rows] or ["period"]
    for numbers, path in chunks:
        try:
            with pq.ParquetFile(path) as file:
                if absent := set(names) - set(file.schema_arrow.names):
                    raise InputError(f"{path} is from a release without the series {min(absent)}. Start a new run.")
                # By position: a name with a dot in it would be taken for a path into a nested column.
                table = file.reader.read_all(
                    [file.schema_arrow.get_field_index(name) for name in names], use_threads=False
                )
        except (OSError, pa.ArrowException):
            raise InputError(f"{path} was moved or damaged after the run was loaded. Load the run again.") from None
        first, *others = (column.to_numpy() for column in table.columns)
        yield sum(others, first if rows else 0.0 * first).reshape(len(numbers), -1)[: replicates - numbers.start]
