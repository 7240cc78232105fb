"""Runs tasks on threads, on local processes or on a Dask cluster, with a bounded number in flight."""

import collections
import concurrent.futures
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import loky

from abm.execution.cluster import on_cluster
from meanfield import SirmacroError

Result = TypeVar("Result")


def run_tasks(
    tasks: Iterable[Callable[[], Result]], workers: int, client: Any = None, processes: bool = False
) -> Iterator[Result]:
    """Each task's result, in order. `processes` is for tasks that hold the GIL; loky's need no `__main__` guard."""
    if client is not None:
        yield from on_cluster(tasks, client)
    elif workers == 1:
        yield from (task() for task in tasks)
    elif processes:
        pool = loky.get_reusable_executor(workers)
        try:
            yield from _in_order(pool.submit, tasks, 2 * workers)
        except loky.BrokenProcessPool:
            raise SirmacroError("A worker process died, perhaps for lack of memory. Use fewer workers.") from None
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise
    else:
        threads = concurrent.futures.ThreadPoolExecutor(workers)
        try:
            yield from _in_order(threads.submit, tasks, 2 * workers)
        finally:
            threads.shutdown(cancel_futures=True)


def _in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], window: int) -> Iterator[Any]:
    """It cancels nothing: loky cannot shut down over a cancelled future."""
    pending: collections.deque[Any] = collections.deque()
    for task in tasks:
        pending.append(submit(task))
        if len(pending) > window:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
