"""Tasks on a Dask cluster, whose workers must run the same code."""

import collections
import concurrent.futures
import contextlib
import functools
import hashlib
import importlib.metadata
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from abm.execution.transport import Reply
from meanfield import InputError, SirmacroError
from meanfield.support.errors import warn

CONNECT_SECONDS = 5
TASKS_PER_THREAD = 3
RECENT_SECONDS = 10  # an adaptive cluster grows when its queue holds over 5 seconds of work for each thread


@functools.cache
def code_identity() -> str:
    """The version alone would miss two checkouts of it. Workers of other releases are asked for this by name."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for package in ("meanfield", "abm", "experiments"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            if not any(part.startswith(".") for part in path.relative_to(root).parts):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{importlib.metadata.version('sirmacro')} ({digest.hexdigest()[:8]})"


def _checked_call() -> Callable[[str, bytes], tuple[str, Any]]:
    """An inner function travels whole, so the scheduler needs no sirmacro, and a worker with any or none can answer."""

    def sirmacro_task(wanted: str, task: bytes) -> tuple[str, Any]:
        import importlib

        try:
            found = importlib.import_module("abm.execution.cluster").code_identity()
        except ImportError as error:
            return f"an earlier one, or none that it can import ({error})", None
        if found != wanted:
            return found, None
        return found, importlib.import_module("abm.execution.transport").perform(task)

    return sirmacro_task


def on_cluster(tasks: Iterable[bytes], client: Any) -> Generator[Reply, None, None]:
    """While results are waited for, twice as many tasks are queued as ended lately. Unread results never pile up."""
    if not cluster_threads(client):
        warn("The Dask scheduler has no workers yet, so the run waits for some. Start them with `dask worker`.")
    pending = collections.deque[Any]()
    ended = collections.deque[float]()
    call = _checked_call()

    def is_full() -> bool:
        while ended and ended[0] < time.monotonic() - RECENT_SECONDS:
            ended.popleft()
        spare = len(pending) - TASKS_PER_THREAD * max(1, cluster_threads(client))
        return spare > 0 and (pending[0].done() or spare > 2 * len(ended))

    def oldest() -> Reply:
        with _explaining_failures(client):
            found, reply = pending.popleft().result()
        if found != code_identity():
            raise InputError(
                f"This is sirmacro {code_identity()}, and a Dask worker has {found}, so the same seed could give other "
                "numbers. Install the same on every worker, and restart them."
            )
        ended.append(time.monotonic())
        return reply

    try:
        for task in tasks:
            with _explaining_failures(client):
                pending.append(client.submit(call, code_identity(), task, pure=False))
            while is_full():
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pending.clear()  # Dask cancels the tasks that are let go, and an exception would keep them


def cluster_threads(client: Any) -> int:
    with _explaining_failures(client):
        return int(sum(client.nthreads().values()))


@contextlib.contextmanager
def _explaining_failures(client: Any) -> Iterator[None]:
    """Around calls of Dask alone, so that nobody else's error is taken for one of the cluster."""
    import distributed

    if client.status == "closed":
        raise SirmacroError(
            "The Dask client has been closed, or has closed itself for want of a scheduler. "
            "Connect a new one and run again."
        )
    try:
        yield
    except distributed.KilledWorker as error:
        raise SirmacroError("A task ended every Dask worker that took it. Give them more memory.") from error
    except Exception as error:
        reason = getattr(error, "reason", "unknown")
        if reason == "scheduler-connection-lost" or not _scheduler_answers(client):
            raise SirmacroError("The connection to the Dask scheduler was lost. Restart it and run again.") from error
        if isinstance(error, concurrent.futures.CancelledError):
            raise SirmacroError(f"The run's tasks were cancelled on Dask (reason: {reason}). Run again.") from error
        raise


def _scheduler_answers(client: Any) -> bool:
    if client.status != "running":
        return False
    try:
        client.nthreads()
    except Exception:
        return False
    return True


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
