"""Keeps BLAS on one thread: the matrices are small, and its threads would fight the workers for the cores."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import threadpoolctl

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each caller inside; the first restores the user's setting


@functools.cache
def _controller() -> Any:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def single_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it holds until the last of several threads has left."""
    with _lock:
        is_first = not _limits
        _limits.append(_controller().limit(limits=1, user_api="blas") if is_first else None)
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
