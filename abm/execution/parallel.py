"""Runs tasks on threads, on local processes or on a Dask cluster, with a bounded number in flight."""

import collections
import concurrent.futures
import contextlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import cloudpickle
import loky

from meanfield import InputError, SirmacroError
from meanfield.bridge import warn

Result = TypeVar("Result")
CONNECT_SECONDS = 5


def run_tasks(
    tasks: Iterable[Callable[[], Result]], workers: int, client: Any = None, processes: bool = False
) -> Iterator[Result]:
    """Each task's result, in order. `processes` is for tasks that hold the GIL; loky's need no `__main__` guard."""
    if client is not None:
        yield from _on_cluster(tasks, client)
    elif workers == 1:
        yield from (task() for task in tasks)
    elif processes:
        pool = loky.get_reusable_executor(workers)
        try:
            yield from _in_order(pool.submit, tasks, lambda: 2 * workers)
        except loky.BrokenProcessPool:
            raise SirmacroError("A worker process died, perhaps for lack of memory. Use fewer workers.") from None
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise
    else:
        threads = concurrent.futures.ThreadPoolExecutor(workers)
        try:
            yield from _in_order(threads.submit, tasks, lambda: 2 * workers)
        finally:
            threads.shutdown(cancel_futures=True)


def _in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], window: Callable[[], int]) -> Iterator[Any]:
    """It cancels nothing: loky cannot shut down over a cancelled future, and Dask cancels those that are let go."""
    pending: collections.deque[Any] = collections.deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            while len(pending) > window():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pending.clear()  # an exception would keep them


def _call_pickled(task: bytes) -> Any:
    return pickle.loads(task)()


def _on_cluster(tasks: Iterable[Callable[[], Result]], client: Any) -> Iterator[Result]:
    import distributed

    def submit(task: Callable[[], Result]) -> Any:
        # Dask's own serialiser may hand back read-only arrays, for which numba would compile everything again.
        return client.submit(_call_pickled, cloudpickle.dumps(task), pure=False)

    try:
        if not cluster_threads(client):
            warn("The Dask scheduler has no workers yet, so the run waits for some. Start them with `dask worker`.")
        yield from _in_order(submit, tasks, lambda: 3 * max(1, cluster_threads(client)))
    except distributed.KilledWorker:
        raise SirmacroError(
            "A task ended every Dask worker that took it. Check that they have sirmacro installed, and enough memory."
        ) from None
    except (concurrent.futures.CancelledError, distributed.comm.CommClosedError, OSError, RuntimeError) as error:
        if isinstance(error, SirmacroError) or (isinstance(error, RuntimeError) and client.status == "running"):
            raise
        raise SirmacroError("The connection to the Dask scheduler was lost. Restart it and run again.") from None


def cluster_threads(client: Any) -> int:
    return int(sum(client.nthreads().values()))


@contextlib.contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give its address like "
            "tcp://HOST:8786. Without --scheduler everything runs on this machine."
        ) from None
    with client:
        yield client
