"""Keeps BLAS on one thread: the matrices are small, and its threads would fight the workers for the cores."""

import functools
from contextlib import AbstractContextManager
from typing import Any

import threadpoolctl


@functools.cache
def _controller() -> Any:
    return threadpoolctl.ThreadpoolController()


def single_blas_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")
