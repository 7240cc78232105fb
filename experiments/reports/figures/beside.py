"""A second core for Matplotlib, which holds Python's lock. A new process would take longer to start than to draw."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import Pipe
from typing import TypeVar

Result = TypeVar("Result")
PATIENCE_SECONDS = 60


@contextlib.contextmanager
def beside(task: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Starts the task in a copy of this process, and yields what waits for its result.

    Where a copy is not safe, or it fails, the task is done here when its result is asked for.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        yield task
        return
    here, there = Pipe(duplex=False)
    child = None
    with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()  # Python warns of the idle threads of BLAS and Arrow, which the task does not use
    if child == 0:
        try:
            here.close()
            warnings.simplefilter("error")  # so that a warning is raised again where it is noted
            there.send_bytes(pickle.dumps(task()))
        finally:
            os._exit(0)
    there.close()

    def result() -> Result:
        with contextlib.suppress(EOFError, OSError):
            if here.poll(PATIENCE_SECONDS):
                return pickle.loads(here.recv_bytes())
        return task()

    try:
        yield result
    finally:
        here.close()
        if child:
            with contextlib.suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
