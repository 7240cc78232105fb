"""Runs tasks on threads, on local processes or on a Dask cluster, with a bounded number in flight."""

import collections
import concurrent.futures
import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

import loky

from abm.execution.cluster import on_cluster
from abm.execution.transport import Reply, pack, perform, unpack
from meanfield import SirmacroError

Result = TypeVar("Result")


def run_tasks(
    tasks: Iterable[Callable[[], Result]], workers: int, client: Any = None, processes: bool = False
) -> Iterator[Result]:
    """Each task's result, in order. `processes` is for tasks that hold the GIL; loky's need no `__main__` guard."""
    if client is not None:
        yield from _unpacked(on_cluster(map(pack, tasks), client))
    elif workers == 1:
        yield from (task() for task in tasks)
    elif processes:
        yield from _unpacked(_on_processes(map(pack, tasks), workers))
    else:
        threads = concurrent.futures.ThreadPoolExecutor(workers)
        try:
            yield from _in_order(threads.submit, tasks, 2 * workers)
        finally:
            threads.shutdown(cancel_futures=True)


def _unpacked(replies: Generator[Reply, None, None]) -> Iterator[Any]:
    with contextlib.closing(replies):  # which stops the other tasks when one has failed
        for reply in replies:
            yield unpack(reply)


def _on_processes(tasks: Iterable[bytes], workers: int) -> Generator[Reply, None, None]:
    pool = loky.get_reusable_executor(workers)
    try:
        yield from _in_order(functools.partial(pool.submit, perform), tasks, 2 * workers)
    except loky.BrokenProcessPool as error:
        raise SirmacroError("A worker process died, perhaps for lack of memory. Use fewer workers.") from error
    except BaseException:
        pool.shutdown(wait=False, kill_workers=True)
        raise


def _in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], window: int) -> Iterator[Any]:
    """It cancels nothing: loky cannot shut down over a cancelled future."""
    pending: collections.deque[Any] = collections.deque()
    for task in tasks:
        pending.append(submit(task))
        if len(pending) > window:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
