"""Where machine code is kept between runs: one file for each kernel, signature and processor, under its checksum.

numba's own cache misses a change to a function that a kernel calls, fails on a damaged index, and can swap the entries
of two processes that write at once. All compiled code lives in meanfield/model and abm/kernels, and the folder is named
after their contents.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from meanfield.support.errors import warn

CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()).absolute() / "sirmacro"
        self._folder, self._name = root / _fingerprint(function.__module__.partition(".")[0]), function.__name__

    def _path(self, signature: Any, codegen: Any) -> Path:
        checks = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        identity = repr((signature, codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag, checks))
        return self._folder / f"{self._name}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None, if it must be compiled."""
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[CHECKSUM_BYTES:]).digest() != content[:CHECKSUM_BYTES]:
            return None
        rtsys.initialize(context)  # all that it needs: numba's own cache spends 0.2 s on loading the whole compiler
        return compiler.CompileResult._rebuild(context, *pickle.loads(content[CHECKSUM_BYTES:]))  # noqa: SLF001

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        content, partial = serialize.dumps(result._reduce()), self._folder / f"{uuid.uuid4().hex}.partial"  # noqa: SLF001
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(self._path(signature, result.codegen))
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            warn(
                f"Compiled code cannot be kept in {self._folder.parent} ({error.strerror}), so every run compiles "
                "again. Make room there, or set NUMBA_CACHE_DIR to another folder."
            )


@functools.cache
def _fingerprint(package: str) -> str:
    here = Path(__file__)
    sources = sorted(here.parent.glob("*.py"))
    if package == "abm":
        sources += sorted((here.parents[2] / "abm" / "kernels").glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
